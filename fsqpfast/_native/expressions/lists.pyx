"""Arrays for set-up: short ones from an arena, lists that grow, and sparse tables of those."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.limits cimport INT_MAX

from ..arrays cimport Pool
from ..arrays cimport integers as new_integers

import numpy as np

cdef extern from *:
    """
    #define point_to(view, address, size) ((view).data = (char*)(address), (view).shape[0] = (size))
    """
    void point_to(int[::1] view, void* address, Py_ssize_t size)

cdef enum:
    ARENA_BLOCK = 2048  # entries
    FIRST_ROOM = 64  # entries of a list

cdef int[::1] NOTHING = new_integers(0)[:0]


@cython.final
cdef class Arena:
    """Cuts short arrays of zeros from shared blocks. Each has one spare entry at its end.

    A small model needs hundreds, and allocating each would take longer than solving it.
    """

    def __cinit__(self):
        self.pool = Pool.__new__(Pool)

    cdef int[::1] integers(self, Py_ssize_t size, int fill=0):
        if size >= ARENA_BLOCK // 4:
            return new_integers(size, fill)
        if size >= self.left:
            self.block, self.left = new_integers(ARENA_BLOCK), ARENA_BLOCK
        self.left -= size + 1
        cdef int[::1] array = self.block[self.left:self.left + size + 1]
        if fill:
            array[:] = fill
        return array

    cdef unsigned char[::1] flags(self, Py_ssize_t size):
        if size >= self.flags_left:
            self.flags_left = max(size + 1, ARENA_BLOCK)
            self.flag_block = np.zeros(self.flags_left, np.uint8)
        self.flags_left -= size + 1
        return self.flag_block[self.flags_left:self.flags_left + size + 1]

    cdef double[::1] doubles(self, Py_ssize_t size):
        return self.pool.doubles(size)


@cython.final
@cython.no_gc
cdef class List:
    """The first `size` entries of `at`. The list owns that memory, so a copy of the view is good
    only while the list lives and does not grow."""

    def __cinit__(self):
        self.at = NOTHING

    def __dealloc__(self):
        if self.at.shape[0]:
            PyMem_Free(&self.at[0])

    cdef int reserve(self, Py_ssize_t size) except -1:
        cdef Py_ssize_t room = self.at.shape[0]
        if size <= room:
            return 0
        if size > INT_MAX // 2:
            raise MemoryError("the model's derivatives are too large for 32-bit indices")
        size = max(size, 2 * room, FIRST_ROOM)
        cdef void* larger = PyMem_Realloc(&self.at[0] if room else NULL, size * sizeof(int))
        if larger == NULL:
            raise MemoryError("there is no room for the model's derivatives")
        point_to(self.at, larger, size)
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


cdef Places by_rows(List triples, int rows, Arena arena):
    """From a row, a column and a place for each entry. Within a row, they keep their order."""
    cdef Places table = Places.__new__(Places)
    cdef Py_ssize_t count = triples.size // 3, t
    cdef int[::1] start = arena.integers(rows + 1)
    cdef int[::1] column = arena.integers(count), place = arena.integers(count)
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
