cimport cython

from .kinds cimport STAGES, Kind
from .lists cimport List


@cython.final
cdef class Blocks:
    cdef double[::1] store
    cdef List instructions, blocks
    #: Each thread has `room` of them.
    cdef double[::1] registers
    cdef Py_ssize_t room
    cdef Py_ssize_t work[STAGES]
    cdef int stage, pieces

    cdef void run(self, int stage) noexcept nogil
    cdef void run_carefully(self, int stage) noexcept nogil
    cdef void run_blocks(self, Py_ssize_t begin, Py_ssize_t end, int thread) noexcept nogil


cdef inline int first_slot(Kind kind, int copy) noexcept:
    """A copy's slot s is `kind.lanes * s` further on in the store."""
    return kind.offset + copy // kind.lanes * kind.lanes * kind.slots + copy % kind.lanes
