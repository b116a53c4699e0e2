cimport cython

from .least_squares cimport LeastSquares


@cython.final
cdef class UpdatedLeastSquares(LeastSquares):
    cdef int count
    cdef int[::1] member
    cdef double[::1] basis, triangle, column, along, again

    cdef void _load_row(self, int index, double* out) noexcept nogil
    cdef bint project(self, int index) noexcept nogil
    cdef void append(self, int index) noexcept nogil
    cdef void drop(self, int place) noexcept nogil
    cdef void express(self) noexcept nogil
    cdef void _match_sides(self) noexcept nogil
    cdef bint _factor_afresh(self) noexcept nogil
