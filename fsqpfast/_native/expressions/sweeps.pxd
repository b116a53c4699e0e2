cimport cython

from .lines cimport Lines
from .lists cimport List


@cython.final
cdef class Sweeps:
    cdef Lines lines
    cdef List inputs, targets
    cdef int top
    cdef List uses, slopes, factors, taken
    cdef List weight, owner, first_link, links, start, gradients, where

    cdef int prepare(self, List targets) except -1
    cdef int _edge(self, int line, int side) except -1
    cdef int backward(self, List seeds, List adjoints) except -1
    cdef int forward(self, bint triangle, List entries) except -1
    cdef int _link(self) except -1
    cdef int _merge(self, int line) except -1
