"""Minimise a program's objective with its binding sides held as equalities (LS_E and LS_C)."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from ..arrays cimport dot, larger, largest
from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport FREE, Outcome, Program
from .thresholds cimport BINDING_PIVOT, ON_LIMIT

import numpy as np

# Residual forces: none is left to refine, against the step and against q; good enough to use.
cdef double SETTLED = 1e-10, LEAST_RESIDUAL = 1e-15, FAIR = 1e-7
cdef double PLAIN = 1e-4  # of the step: a violation that no refinement would remove
cdef double REFINEMENT_GAIN = 0.1  # a refinement that leaves more of the residual is the last
cdef double ROW_REGULARISATION = 1e-8, ACCURACY = 1e-8  # for dependent rows; of one correction


cdef class LeastSquares:
    """Solves for the change from the multipliers in `anchor`.

    That keeps the right-hand side small near a solution, and where rows are dependent it picks
    the multipliers nearest to the anchor. `held` marks the rows in the factorisation.
    """

    def __init__(self, Program program):
        self.program, self.version = program, -1
        self.anchor, self.held = program.pool.doubles(program.size), np.zeros(program.size, np.int8)

    cdef int prepare(self) except -1 nogil:
        """Make the factorisation match the binding set. Returns whether H is convex on it."""
        return False

    cdef int correct(self, bint refine) except -1 nogil:
        """Turn `residual` into `change`: of x, then of the rows' multipliers.

        With `refine`, a plain solve has not sufficed.
        """
        return 0

    cdef double _find_residuals(self) noexcept nogil:
        """Returns the worst miss of a binding limit, beyond its slack."""
        cdef int n = self.program.n, i
        cdef double worst = 0, miss
        cdef bint moved = dot(&self.program.v[0], &self.program.v[0], n) != 0
        if moved:
            self.program.A.multiply(self.program.v, self.program.v, n)
        else:
            self.program.v[:] = 0
        for i in range(self.program.size):
            miss = 0
            if binds(self.program.side[i]):
                miss = self.program.upper[i] if self.program.side[i] > 0 else self.program.lower[i]
                miss -= self.program.v[i]
                if not self.program.factored:  # whose updates leave dependent rows out instead
                    miss += self.program.softness[i] * (self.program.y[i] - self.anchor[i])
                worst = larger(worst, fabs(miss) - self.program.slack[i])
            self.residual[i] = miss
        if moved:
            self.program.hessian_times(self.program.v, self.residual)
        self.program.A.add_transposed(self.program.y, n, self.residual)
        for i in range(n):
            self.residual[i] = -self.residual[i] - self.program.q[i]
        return worst

    cdef bint _violates_by(self, double margin) noexcept nogil:
        cdef int i
        cdef double v, excess
        for i in range(self.program.size):
            v = self.program.v[i]
            excess = larger(v - self.program.upper[i], self.program.lower[i] - v)
            if excess > margin + self.program.slack[i] and self.program.side[i] == FREE:
                return True
        return False

    cdef int solve(self, bint provisional=False) except -1 nogil:
        """Set the program's v and y. INEXACT means that the binding rows are inconsistent.

        If `provisional`, a fair solution that plainly violates another row is not refined, since
        the binding set must change anyway. That gives RUNNING.
        """
        cdef int n = self.program.n, i, attempt, outcome = Outcome.INEXACT
        cdef signed char side
        cdef double miss = 0, force = 0, length = 0, before = 0
        cdef double pull = largest(&self.program.q[0], n)
        self.fresh = False
        if not self.prepare():
            return Outcome.NONCONVEX
        self.program.counters.least_squares_solves += 1
        self.program.counters.least_squares_reuses += not self.fresh
        for i in range(self.program.size):
            side = self.program.side[i]
            self.program.v[i], self.program.y[i] = 0, 0
            if binds(side):
                self.program.v[i] = self.program.upper[i] if side > 0 else self.program.lower[i]
                self.program.y[i] = self.anchor[i]
            elif side != FREE:
                self.program.y[i] = self.program.price[i] if side > 0 else -self.program.price[i]
        self._find_residuals()
        for attempt in range(3):
            self.correct(attempt > 0)
            for i in range(n):
                self.program.v[i] += self.change[i] * (self.program.side[i] == FREE)
            for i in range(n, self.program.size):
                self.program.y[i] += self.change[i]
            miss = self._find_residuals()
            length, force = largest(&self.program.v[0], n), 0
            for i in range(n):
                force = larger(force, fabs(self.residual[i]) * (self.program.side[i] == FREE))
            if miss <= ON_LIMIT * length and force <= SETTLED * length + LEAST_RESIDUAL * pull:
                break
            if provisional and miss + force <= FAIR * length and self._violates_by(PLAIN * length):
                outcome = Outcome.RUNNING
                break
            if attempt and not miss + force < REFINEMENT_GAIN * before:
                break  # The rows are inconsistent, or only rounding is left.
            before = miss + force
        for i in range(n):
            self.program.y[i] = self.residual[i] * (self.program.side[i] != FREE)
        if miss <= ON_LIMIT * length and force <= FAIR * (length + pull) and isfinite(
                dot(&self.program.v[0], &self.program.y[0], self.program.size)):
            return Outcome.SOLVED
        return outcome


@cython.final
cdef class KktLeastSquares(LeastSquares):
    """Factors the KKT matrix with the other rows and the bound variables masked."""

    def __init__(self, Program program, KktSystem kkt):
        LeastSquares.__init__(self, program)
        self.kkt, self.residual, self.change = kkt, kkt.rhs, kkt.solution

    cdef int prepare(self) except -1 nogil:
        cdef int n = self.program.n, i, changes = 0
        cdef bint held
        for i in range(self.program.size):
            held = binds(self.program.side[i])
            changes += held != self.held[i]
            self.held[i] = held
        if not changes and self.version == self.program.version and self.stamp == self.kkt.stamp:
            return self.definite
        for i in range(n):
            self.kkt.diagonal[i] = INFINITY if self.held[i] else 0
        for i in range(n, self.program.size):
            self.kkt.diagonal[i] = 0 if self.held[i] else -INFINITY
        self.definite = self.kkt.factor(BINDING_PIVOT, 0, True)
        if self.kkt.excess > 0:  # rounding has turned the pivots of dependent rows
            self.kkt.factor(BINDING_PIVOT, ROW_REGULARISATION, True)
            self.definite = self.kkt.excess >= 0
        self.version, self.stamp, self.fresh = self.program.version, self.kkt.stamp, True
        return self.definite

    cdef int correct(self, bint refine) except -1 nogil:
        return self.kkt.solve(ACCURACY, 12 * refine)
