cimport cython

from ..arrays cimport Csr
from ..graph.pattern cimport Pattern
from .rows cimport Linearisation


@cython.final
cdef class Point:
    cdef readonly object x, values, gradient
    cdef readonly Linearisation rows
    cdef public object blur
    cdef readonly double f, precision
    cdef double[::1] at, slope  # the values and the gradient

    cdef int bind(self, x, values, gradient, Linearisation rows) except -1
    cdef int become(self, Point other) except -1
    cdef double error(self) noexcept nogil
    cdef bint is_finite(self) noexcept nogil


cdef class Curvature:
    cdef readonly Pattern pattern
    cdef readonly object entries, low_rank, signs
    cdef readonly bint factored, convex
    cdef readonly int rank
    cdef Csr matrix
    cdef const double[:, ::1] columns
    cdef const double[::1] column_signs
    cdef int used  # the rows that `low_rank` has now

    cdef void multiply(self, const double[::1] d, double[::1] out,
                       double[::1] scratch) noexcept nogil
    cdef double form(self, const double[::1] d, double[::1] scratch) noexcept nogil
    cpdef double along(self, d) except? -1
