"""The system [H + D1, A'; A, D2] of a program, for any diagonal: factor, inertia, solve."""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport INFINITY, fabs, isinf, sqrt

from ..arrays cimport dot, larger, smaller
from ..loops cimport loops
from .factor cimport Factor
from .program cimport Program

import numpy as np

cdef int MOST_REFINEMENTS = 12
cdef double ROUNDING = 1e-16
cdef double TINY = 1e-300
cdef double LEAST_GAIN = 0.02  # of the squared residual, which a refinement must remove


@cython.final
cdef class KktSystem:
    """The caller fills `diagonal` (infinite to mask a node) and `rhs`, and reads `solution`.

    Those two have space for a second right-hand side, after the first.
    """

    def __init__(self, Program program, Factor backend):
        pool = program.pool
        self.program, self.backend, self.size = program, backend, backend.size
        self.diagonal, self.weight = pool.doubles(self.size), pool.doubles(self.size)
        self.rhs, self.solution = pool.doubles(2 * self.size), pool.doubles(2 * self.size)
        self.residual = self.perturbed = pool.doubles(self.size)  # never needed at once
        self.directions = np.empty((MOST_REFINEMENTS, self.size))  # untouched rows cost no memory
        self.images = np.empty((MOST_REFINEMENTS, self.size))

    cdef int factor(self, double floor, double regularisation, bint stabilised=False,
                    double rows_share=1) except -1 nogil:
        """Return whether H + D1 is positive definite where the unmasked rows let it matter.

        `excess` is the number of positive pivots less the number that this needs. Refinement
        undoes the regularisation, of which equalities get `rows_share`. It does not undo the rows'
        softness in a `stabilised` system.
        """
        cdef int n = self.program.n, i, expected = 0
        cdef double sign, started = perf_counter()
        if self.program.factored:
            self.program.expand_root()
        for i in range(n):
            self.perturbed[i] = self.diagonal[i] + self.program.shift[i] + regularisation
            expected += not isinf(self.diagonal[i])
        for i in range(n, self.program.size):
            self.perturbed[i] = self.diagonal[i] or -regularisation * rows_share
            self.perturbed[i] -= stabilised * self.program.softness[i]
        self.stabilised = stabilised
        for i in range(self.program.size, self.size):  # eliminating it adds sign * u u' to H
            sign = self.program.low_rank_sign[i - self.program.size]
            self.diagonal[i] = self.perturbed[i] = -sign if sign else INFINITY
            expected += sign < 0
        for i in range(self.size):
            self.weight[i] = 1 / sqrt(smaller(larger(fabs(self.diagonal[i]), 1), 1 / TINY))
        self.backend.factor(self.perturbed, floor)
        self.excess = self.backend.positive - expected if self.backend.positive >= 0 else -1
        self.stamp += 1
        self.program.counters.factorizations += 1
        self.program.counters.factor_seconds += perf_counter() - started
        return self.excess == 0

    cdef void multiply(self, const double[::1] u, double[::1] out) noexcept nogil:
        """out = K u, without any perturbation."""
        cdef int n = self.program.n, i
        self.program.Q.multiply(u, out, 0)
        self.program.border.add_transposed(u, n, out)
        self.program.border.multiply(u, out, n)
        for i in range(n):
            out[i] += self.program.shift[i] * u[i]
        for i in range(n, self.program.size * self.stabilised):
            out[i] -= self.program.softness[i] * u[i]
        for i in range(self.size):
            out[i] = out[i] + self.diagonal[i] * u[i] if fabs(self.diagonal[i]) < INFINITY else 0

    cdef int _substitute(self, const double* rhs, double* out, int count) except -1 nogil:
        cdef double started = perf_counter()
        self.backend.solve(rhs, out, count)
        self.program.counters.solves += count
        self.program.counters.solve_seconds += perf_counter() - started
        return 0

    cdef int solve_roughly(self, int count) except -1 nogil:
        """For so many right-hand sides, in one pass over the factor."""
        cdef Py_ssize_t side
        for side in range(count):
            self.rhs[side * self.size + self.program.size:(side + 1) * self.size] = 0
        return self._substitute(&self.rhs[0], &self.solution[0], count)

    cdef int solve(self, double tolerance, int steps) except -1 nogil:
        self.solve_roughly(1)
        return self.refine(0, tolerance, steps)

    cdef int refine(self, Py_ssize_t side, double tolerance, int steps) except -1 nogil:
        """For up to `steps` steps, while the relative residual is large.

        Each step minimises the residual over all corrections so far (GCR), which also removes
        the few modes that the perturbed pivots get quite wrong. `error` is what remains of
        `first_error`. The residual is weighted as if no diagonal entry were above 1. Otherwise
        the huge entries of a barrier would hide what the equalities miss.
        """
        cdef Py_ssize_t size = self.size, i, j, k
        cdef double scale, left, enough, length, overlap
        cdef double* rhs = &self.rhs[side * size]
        cdef double* solution = &self.solution[side * size]
        cdef double* residual = &self.residual[0]
        cdef const double* weight = &self.weight[0]
        cdef double* image = &self.images[0, 0]
        cdef double* direction
        self.refinements = 0
        if steps == 0:
            return 0
        self.multiply(self.solution[side * size:], self.residual)
        for i in range(size):
            rhs[i] = rhs[i] if fabs(self.diagonal[i]) < INFINITY else 0
            residual[i], image[i] = weight[i] * (rhs[i] - residual[i]), weight[i] * rhs[i]
        scale, left = dot(image, image, size) + TINY, dot(residual, residual, size)
        self.first_error, enough = sqrt(left / scale), tolerance * tolerance * scale
        if left > enough:  # no refinement gets below the rounding of K u
            enough += ROUNDING**2 * dot(solution, solution, size)
        for k in range(min(steps, MOST_REFINEMENTS)):
            if not left > enough:
                break
            direction, image = &self.directions[k, 0], &self.images[k, 0]
            for i in range(size):
                image[i] = residual[i] / weight[i]
            self._substitute(image, direction, 1)
            self.multiply(self.directions[k], self.images[k])
            for i in range(size):
                image[i] *= weight[i]
            self.refinements += 1
            for j in range(k):
                overlap = dot(image, &self.images[j, 0], size)
                loops.add_scaled(image, -overlap, &self.images[j, 0], size)
                loops.add_scaled(direction, -overlap, &self.directions[j, 0], size)
            length = 1 / sqrt(dot(image, image, size))
            overlap = length * dot(image, residual, size)
            # No gain: the system is inconsistent, and a step would only inflate the solution.
            if not LEAST_GAIN * left < overlap * overlap < INFINITY:
                break
            for i in range(size):
                image[i] *= length
                direction[i] *= length
            loops.add_scaled(solution, overlap, direction, size)
            loops.add_scaled(residual, -overlap, image, size)
            left = dot(residual, residual, size)
        self.error = sqrt(left / scale)
        return 0
