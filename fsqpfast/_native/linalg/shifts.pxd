cimport cython


@cython.final
cdef class ShiftLadder:
    cdef public double last
    cdef double least
    cdef int searches

    cpdef double first(self) noexcept nogil
    cpdef double after(self, double shift) noexcept nogil
    cdef bint is_exhausted(self, double shift) noexcept nogil
