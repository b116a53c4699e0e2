cimport cython

from ..arrays cimport Csr


@cython.final
cdef class Pattern:
    cdef Csr layout
    cdef readonly object start, column
    cdef readonly int rows, columns, entries
    cdef public object groups

    cdef bint _is_laid_out_as(self, const int[::1] start, const int[::1] column) noexcept
    cpdef bint equals(self, Pattern other) except -1
    cdef Csr filled(self, values)
