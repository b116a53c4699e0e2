"""The barrier parameter: free while the error falls, and monotone otherwise."""

cimport cython
from libc.math cimport INFINITY, sqrt

from ..arrays cimport larger, largest, smaller
from ..thresholds cimport ROUNDOFF, SOME_GAIN

cdef double BARRIER_TOL_FACTOR = 10  # a barrier problem is solved at this many times its parameter
cdef double MU_SAFEGUARD = 1e-2  # of the other errors, below which a free parameter does not fall
cdef double MONOTONE_INIT = 0.8  # of the mean product, at which a monotone parameter starts
cdef double MU_DECREASE = 0.2  # the largest share that is left of a monotone parameter as it falls


@cython.final
cdef class BarrierParameter:
    """It follows Nocedal, Wächter and Waltz (2009). `mu` is in the objective's units, and `highest`
    is relative to the objective's `scale`."""

    def __init__(self, double mu, double scale, double highest):
        self.mu, self.scale, self.floor, self.highest = mu, scale, ROUNDOFF * scale, highest
        self.free = True

    cdef bint review(self, PrimalDual state, double decrement) noexcept nogil:
        """Choose the mode at a new point. Returns whether the barrier problem changes.

        `decrement` is the fall in the barrier function that the last Newton step promised.
        """
        cdef double error = state.dual + state.primal + state.mean_product / self.scale
        cdef double before = self.mu
        if (self.remembered >= ERROR_MEMORY
                and error > SOME_GAIN * largest(self.errors, ERROR_MEMORY)):
            if self.free:
                self.fix(state, 0)
        elif self.free or self._is_solved(state, decrement):
            self.free, self.errors[self.remembered % ERROR_MEMORY] = True, error
            self.remembered += 1
        while not self.free and self.mu > self.floor and self._is_solved(state, decrement):
            self._set(self.mu * smaller(MU_DECREASE, sqrt(self.mu / self.scale)))
            decrement = INFINITY
        return (self.free and state.terms.count > 0) or self.mu != before

    cdef void adapt(self, PrimalDual state, double centring) noexcept nogil:
        """Take this share of the mean product, but do not run ahead of the other errors."""
        cdef double behind = (
            MU_SAFEGUARD * self.scale * larger(state.primal, smaller(state.dual, 1)))
        self._set(larger(centring * state.mean_product, smaller(self.mu, behind)))

    cdef void fix(self, PrimalDual state, double least) noexcept nogil:
        self.free = False
        self._set(larger(MONOTONE_INIT * state.mean_product, least))

    cdef void _set(self, double mu) noexcept nogil:
        self.mu = smaller(larger(mu, self.floor), self.highest * self.scale)

    cdef bint _is_solved(self, PrimalDual state, double decrement) noexcept nogil:
        cdef double error = state.primal if decrement <= self.mu else state.error(self.mu)
        return error <= BARRIER_TOL_FACTOR * self.mu / self.scale
