"""The primal-dual state of an interior-point solve, and its Newton systems.

Each finite limit of an inequality is a side: sign * v[where] + s - t = limit, with s >= 0 paired
with its multiplier z. Elastic sides come first. Only they have t >= 0, paired with price - z;
those pairs follow all the sides in `s` and `z`. Equalities stay in the KKT matrix.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from ..arrays cimport integers
from ..thresholds cimport LEAST_PROXIMAL
from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport Program
from ..loops cimport loops
from .thresholds cimport ACCURATE, BARRIER_PIVOT

import numpy as np

# Regularisations: the usual one; that after any wrong inertia; that which rounding cannot defeat.
cdef double REGULARISATION = 1e-13, RAISED = 1e-8, FIRM = 1e-7
cdef double HEAVY = 1e-5, HEAVIEST = 1e-3  # for a convex H, whose wrong inertia is only rounding


@cython.final
cdef class BarrierSystem:
    """Direction `slot` is steps[slot] = (dx, dy), and moves[slot] = (ds / s, dz / z)."""

    def __init__(self, Program program, KktSystem kkt):
        pool = program.pool
        self.program, self.kkt, self.capacity = program, kkt, -1
        self.shifts = ShiftLadder(LEAST_PROXIMAL)
        self.curved, self.dual_residual = pool.doubles(program.n), pool.doubles(program.n)
        self.force, self.steps = pool.doubles(program.size), np.zeros((3, program.size + 1))

    cdef void reserve(self):
        """Allocate the pairs of the program's present limits and prices."""
        cdef Py_ssize_t pairs = 0
        cdef int i, limits
        for i in range(self.program.size):
            if not is_equality(self.program, i):
                limits = (self.program.upper[i] < INFINITY) + (self.program.lower[i] > -INFINITY)
                pairs += limits if self.program.price[i] == INFINITY else 2 * limits
        if pairs <= self.capacity:
            return
        pool = self.program.pool
        self.capacity, self.where, self.moves = pairs, integers(pairs), np.zeros((3, 2 * pairs + 1))
        self.sign, self.limit = pool.doubles(pairs), pool.doubles(pairs)
        self.s, self.z, self.ratio = pool.doubles(pairs), pool.doubles(pairs), pool.doubles(pairs)
        self.response, self.target = pool.doubles(pairs), pool.doubles(pairs)
        self.side_residual = pool.doubles(pairs)

    cdef void list_sides(self) noexcept nogil:
        cdef int i, k = 0, hard
        for hard in range(2):
            self.elastic = k
            for i in range(self.program.size):
                if (self.program.price[i] == INFINITY) == hard and not is_equality(self.program, i):
                    k = add_sides(i, self.program.lower[i], self.program.upper[i], k,
                                  &self.where[0], &self.sign[0], &self.limit[0])
        self.sides, self.pairs = k, k + self.elastic
        self.shift, self.shifts.searches, self.regularisation = 0, 0, REGULARISATION
        self.accuracy = ACCURATE

    cdef void update_residuals(self) noexcept nogil:
        """From x, z and the equalities' multipliers: the rest of v and y, and all residuals."""
        cdef int n = self.program.n, i, k
        self.program.A.multiply(self.program.v, self.program.v, n)
        for i in range(self.program.size):
            if i < n or not is_equality(self.program, i):
                self.program.y[i] = 0
        for k in range(self.sides):
            i = self.where[k]
            self.program.y[i] += self.sign[k] * self.z[k]
            self.side_residual[k] = self.sign[k] * self.program.v[i] + self.s[k] - self.limit[k]
        for k in range(self.elastic):
            self.side_residual[k] -= self.s[self.sides + k]
        self.program.hessian_times(self.program.v, self.curved)
        for i in range(n):
            self.dual_residual[i] = self.curved[i] + self.program.q[i]
        self.program.add_forces(self.program.y, self.dual_residual)
        for i in range(n):
            if is_equality(self.program, i):
                self.program.y[i], self.dual_residual[i] = -self.dual_residual[i], 0

    cdef void set_diagonal(self, double shift) noexcept nogil:
        cdef int n = self.program.n, i, k
        memset(&self.kkt.diagonal[0], 0, self.program.size * sizeof(double))
        for k in range(self.elastic):
            self.response[k] = 1 / (
                self.s[k] + self.z[k] * (self.s[self.sides + k] / self.z[self.sides + k]))
        for k in range(self.elastic, self.sides):
            self.response[k] = 1 / self.s[k]
        for k in range(self.sides):
            self.kkt.diagonal[self.where[k]] += self.z[k] * self.response[k]
        for i in range(n):
            self.kkt.diagonal[i] += INFINITY if is_equality(self.program, i) else shift
        for i in range(n, self.program.size):  # a row without limits gets -inf, and is masked
            self.kkt.diagonal[i] = 0 if is_equality(self.program, i) else -1 / self.kkt.diagonal[i]

    cdef int _attempt(self, double shift, double regularisation) except -1 nogil:
        self.shift = shift
        self.set_diagonal(shift)
        return self.kkt.factor(BARRIER_PIVOT, regularisation)

    cdef int factor(self) except -1 nogil:
        """Factor, shifting H until the inertia is right. Returns whether any shift did it."""
        self.shifts.last = self.shift
        cdef double shift = self.shifts.first()
        if self._attempt(shift, self.regularisation):
            return True
        self.regularisation = RAISED
        if not (shift or self.shifts.last) and self._attempt(0, FIRM):  # It was only rounding.
            return True
        if self.convex:
            return self._attempt(0, HEAVY) or self._attempt(0, HEAVIEST)
        while not self.shifts.is_exhausted(shift):
            shift = self.shifts.after(shift)
            if self._attempt(shift, FIRM):
                return True
        return False

    cdef int direction(self, int slot, double residual_share) except -1 nogil:
        """The direction that removes this share of the residuals and has ds / s + dz / z = target.

        `force` is added to the right-hand side of the x equations, and then cleared.
        """
        self.pose(slot, residual_share, 0)
        self.kkt.solve(self.accuracy, self.most_refinements)
        self.read(slot, 0)
        return 0

    cdef void pose(self, int slot, double residual_share, Py_ssize_t side) noexcept nogil:
        """A direction's first half, as the first or the second right-hand side."""
        cdef Py_ssize_t n = self.program.n, sides = self.sides, i, k
        cdef double* rhs = &self.kkt.rhs[side * self.kkt.size]
        cdef double* ds = &self.moves[slot, 0]
        cdef double* offset = &self.moves[slot, self.pairs]  # dz / z = response (sign dv - offset)
        cdef double own
        for k in range(sides):
            own = -residual_share * self.side_residual[k] - self.target[k] * self.s[k]
            if k < self.elastic:
                own += self.target[sides + k] * self.s[sides + k]
                ds[sides + k] = self.target[sides + k]
            ds[k], offset[k] = self.target[k], own
            self.force[self.where[k]] += self.sign[k] * self.z[k] * self.response[k] * own
        for i in range(n):
            rhs[i], self.force[i] = self.force[i] - residual_share * self.dual_residual[i], 0
        for i in range(n, self.program.size):
            if self.kkt.diagonal[i] == 0:
                rhs[i] = residual_share * (self.program.upper[i] - self.program.v[i])
            else:
                rhs[i] = -self.force[i] * self.kkt.diagonal[i] if self.force[i] else 0
            self.force[i] = 0

    cdef void read(self, int slot, Py_ssize_t side) noexcept nogil:
        """Its second half. The solution becomes dv."""
        cdef Py_ssize_t n = self.program.n, sides = self.sides, i, k
        cdef const double* rhs = &self.kkt.rhs[side * self.kkt.size]
        cdef double* dv = &self.kkt.solution[side * self.kkt.size]
        cdef double* ds = &self.moves[slot, 0]
        cdef double* dz = &self.moves[slot, self.pairs]
        memcpy(&self.steps[slot, 0], dv, self.program.size * sizeof(double))
        for i in range(n, self.program.size):
            dv[i] = rhs[i] - dv[i] * self.kkt.diagonal[i]
        for k in range(sides):
            dz[k] = self.response[k] * (self.sign[k] * dv[self.where[k]] - dz[k])
            ds[k] -= dz[k]
        for k in range(self.elastic):
            dz[sides + k] = -dz[k] * self.z[k] / self.z[sides + k]
            ds[sides + k] -= dz[sides + k]

    cdef void advance(self, const double* primal, const double* dual) noexcept nogil:
        """Move (x, s) and (y, z) by their combinations of the three directions."""
        cdef int n = self.program.n, pairs = self.pairs
        self.progress = primal[0]
        loops.combine(&self.program.v[0], rows_of(self.steps, 0, n), primal, False)
        loops.combine(&self.program.y[n], rows_of(self.steps, n, self.program.m), dual, False)
        loops.combine(&self.s[0], rows_of(self.moves, 0, pairs), primal, True)
        loops.combine(&self.z[0], rows_of(self.moves, pairs, pairs), dual, True)
