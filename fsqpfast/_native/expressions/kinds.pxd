cimport cython

from .lines cimport Lines
from .lists cimport List
from .sweeps cimport Sweeps

# What is computed at a point, in this order. Each stage may use what the earlier ones stored.
cdef enum:
    VALUES, SLOPES, CURVATURES, STAGES


@cython.final
cdef class Kind:
    cdef int copies, slots, registers, leaves
    cdef int program[STAGES + 1]
    cdef List input_slots, root_slots, literals, slopes, curvatures
    # Where its copies lie, once all have been counted.
    cdef int lanes, offset, placed


@cython.final
cdef class Compiler:
    cdef bint second_order, may_overflow
    cdef Lines lines
    cdef Sweeps sweeps
    cdef List instructions
    cdef List renumbered, leaves, roots, seeds, adjoints, needed, location, free

    cdef Kind compile(self, List code, int length)
    cdef int _read(self, List code, int length) except -1
    cdef int _differentiate(self, Kind kind) except -1
    cdef int _differentiate_twice(self, Kind kind) except -1
    cdef int _assign_slots(self, Kind kind) except -1
    cdef int _write(self, Kind kind, int stage) except -1
