cimport cython

from ..arrays cimport Csr, larger


cpdef enum Kind:
    BOUND, LINEAR, CURVED, EQUATION


@cython.final
cdef class Limits:
    cdef int n, size
    cdef tuple arrays  # which the views borrow
    cdef Csr linear
    cdef const double[::1] lower, upper, stated_lower, stated_upper
    cdef const double[::1] allowance, origin, typical, precision
    cdef const signed char[::1] kind
    cdef const int[::1] kept

    cdef double rounding(self, int row, const double[::1] values) noexcept
    cpdef units(self, x_)

    cdef inline double over(self, int i, double value) noexcept:
        """By how much a value passes its stated limits. It is negative inside."""
        return larger(value - self.stated_upper[i], self.stated_lower[i] - value)


@cython.final
cdef class Linearisation:
    cdef Limits limits
    cdef Csr J
    cdef const double[::1] at
    cdef double[::1] unit, length, error
    cdef object values
    cdef readonly object pattern, entries, units, norms, noise
    cdef readonly bint finite

    cpdef lagrangian_gradient(self, gradient_, y_)
