cimport cython

from ..arrays cimport Csr, larger
from ..graph.pattern cimport Pattern


cpdef enum Kind:
    BOUND, LINEAR, INEQUALITY, EQUATION


@cython.final
cdef class Limits:
    cdef int n, size
    cdef tuple arrays  # which the views borrow
    cdef Csr linear
    cdef const double[::1] lower, upper, stated_lower, stated_upper
    cdef const double[::1] allowance, origin, typical, precision
    cdef const signed char[::1] kind
    cdef const int[::1] kept

    cdef void place(self, const double* x, const double* step, double t,
                    double[::1] values) noexcept nogil
    cdef double rounding(self, int row, const double* values) noexcept nogil
    cdef double worst(self, const double* values, const double* norms, int kinds,
                      bint equalities) noexcept nogil
    cdef double total(self, const double* weights, const double* values,
                      const double* step) noexcept nogil
    cdef void fill_units(self, const double* x, double* out) noexcept nogil
    cpdef double excess(self, values, norms=*, int kinds=*, bint equalities=*) except? -1
    cpdef double penalty(self, weights, values, step=*) except? -1
    cpdef units(self, x)

    cdef inline double over(self, int i, double value) noexcept nogil:
        """By how much a value passes its stated limits. It is negative inside."""
        return larger(value - self.stated_upper[i], self.stated_lower[i] - value)


@cython.final
cdef class Linearisation:
    cdef Limits limits
    cdef Csr J
    cdef const double[::1] at
    cdef double[::1] unit, length, error
    cdef readonly object values, pattern, entries, units, norms, noise
    cdef readonly bint finite

    cdef int bind(self, Limits limits, Pattern pattern, entries, values) except -1
    cdef void measure(self) noexcept nogil
    cdef double reach(self, const double* step) noexcept nogil
    cdef double rounding_of(self, const double* gradient) noexcept nogil
    cpdef double size_of(self, step) except? -1
    cpdef lagrangian_gradient(self, gradient_, y_)
    cpdef tuple step_bounds(self, bint feasible=*)
