"""Lists of integers that grow during set-up, and sparse tables that are made of them."""

cimport cython
from libc.limits cimport INT_MAX
from libc.string cimport memcpy

from ..arrays cimport integers

cdef int[::1] NOTHING = integers(0)[:0]


@cython.final
cdef class List:
    """The first `size` entries of `at`."""

    def __cinit__(self):
        self.at = NOTHING

    cdef int reserve(self, Py_ssize_t size) except -1:
        if size <= self.at.shape[0]:
            return 0
        if size > INT_MAX // 2:
            raise MemoryError("the model's derivatives are too large for 32-bit indices")
        cdef int[::1] larger = integers(max(size, 2 * self.at.shape[0], 255))
        if self.size:
            memcpy(&larger[0], &self.at[0], self.size * sizeof(int))
        self.at = larger
        return 0

    cdef int refill(self, Py_ssize_t size, int value) except -1:
        cdef Py_ssize_t i
        self.size = 0
        self.reserve(size)
        for i in range(size):
            self.at[i] = value
        self.size = size
        return 0


@cython.final
cdef class Places:
    """A matrix in compressed rows whose entries lie elsewhere: entry p is at `place[p]`."""


cdef Places by_rows(List triples, int rows):
    """From a row, a column and a place for each entry. Within a row, they keep their order."""
    cdef Places table = Places()
    cdef Py_ssize_t count = triples.size // 3, t
    cdef int[::1] start = integers(rows + 1), column = integers(count), place = integers(count)
    cdef int i, p
    for t in range(count):
        start[triples.at[3 * t] + 2] += 1
    for i in range(rows):
        start[i + 2] += start[i + 1]
    for t in range(count):
        i = triples.at[3 * t] + 1
        p, start[i] = start[i], start[i] + 1
        column[p], place[p] = triples.at[3 * t + 1], triples.at[3 * t + 2]
    table.rows, table.start, table.column, table.place = rows, start, column, place
    return table
