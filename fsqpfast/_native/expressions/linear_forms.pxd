cimport cython

from .lists cimport List, Places
from .tape cimport Tape


@cython.final
cdef class LinearForms:
    cdef Tape tape
    cdef int leaves, rows
    cdef int[::1] row, start
    cdef List column
    cdef double[::1] value, weight, total
    cdef Places links

    cdef int _number_rows(self) except -1
    cdef int _link(self) except -1
    cdef bint merge_patterns(self, Py_ssize_t most) except -1
    cdef void update(self) noexcept nogil
