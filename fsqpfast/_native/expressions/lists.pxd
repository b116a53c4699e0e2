cimport cython

from ..arrays cimport Pool


@cython.final
cdef class Arena:
    cdef Pool pool
    cdef int[::1] block
    cdef unsigned char[::1] flag_block
    cdef Py_ssize_t left, flags_left

    cdef int[::1] integers(self, Py_ssize_t size, int fill=*)
    cdef unsigned char[::1] flags(self, Py_ssize_t size)
    cdef double[::1] doubles(self, Py_ssize_t size)


@cython.final
cdef class List:
    cdef int[::1] at
    cdef Py_ssize_t size

    cdef int reserve(self, Py_ssize_t size) except -1
    cdef int refill(self, Py_ssize_t size, int value) except -1


cdef inline int push(List items, int value) except -1:
    if items.size == items.at.shape[0]:
        items.reserve(items.size + 1)
    items.at[items.size] = value
    items.size += 1
    return 0


cdef inline int push_three(List items, int first, int second, int third) except -1:
    cdef Py_ssize_t end = items.size
    if end + 3 > items.at.shape[0]:
        items.reserve(end + 3)
    items.at[end], items.at[end + 1], items.at[end + 2] = first, second, third
    items.size += 3
    return 0


@cython.final
cdef class Places:
    cdef int rows
    cdef int[::1] start, column, place


cdef Places by_rows(List triples, int rows, Arena arena)
