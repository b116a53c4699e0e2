cimport cython

from ..nlp.rows cimport Limits


cdef inline double slack_damping() noexcept nogil:
    """The slope of each slack's linear term. Without it, a slack that is free to grow would draw
    x away for ever."""
    return 1e-4


@cython.final
cdef class BarrierTerms:
    cdef readonly int n, size, count
    cdef readonly object weights, where, sign
    cdef const double[::1] low, high
    cdef int[::1] index, equalities
    cdef double[::1] weight, direction, limit

    cdef double infeasibility(self, const double[::1] values, const double[::1] s,
                              const double[::1] noise, double* largest) noexcept nogil
    cdef void reset(self, const double[::1] values, const double[::1] s,
                    double[::1] out) noexcept nogil
    cdef double barrier(self, const double[::1] s, double mu) noexcept nogil
    cdef double slope(self, const double[::1] s, const double* move, double mu) noexcept nogil

    cdef inline double gap(self, int k, const double[::1] values) noexcept nogil:
        """How far side k is within its limit."""
        return self.limit[k] - self.direction[k] * values[self.index[k]]

    cdef inline double residual(self, int k, const double[::1] values,
                                const double[::1] s) noexcept nogil:
        """By how much side k's slack exceeds its gap."""
        return s[k] - self.gap(k, values)


cdef BarrierTerms terms_of(Limits limits, weights)
