cimport cython


cdef inline double damping() noexcept nogil:
    """Of each slack. Without it, one that is free to grow would draw x away for ever."""
    return 1e-4


@cython.final
cdef class Pairs:
    cdef readonly int n, size, count
    cdef readonly object lower, upper, weights, where, sign
    cdef const double[::1] low, high, weight
    cdef int[::1] index, equalities
    cdef double[::1] direction, limit, lightness, terms

    cdef inline double residual(self, int k, const double[::1] values,
                                const double[::1] s) noexcept:
        """Of a row's side: sign * value + s - limit."""
        return self.direction[k] * values[self.index[k]] - self.limit[k] + s[k]
