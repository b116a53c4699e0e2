cimport cython


@cython.final
cdef class Progress:
    cdef public double window, share
    cdef readonly double error
    cdef double level, idle

    cpdef void note(self, double error, double level=*, double resolution=*,
                    double weight=*) noexcept nogil
    cpdef void wait(self, double window) noexcept

    cdef inline bint has_ended(self) noexcept nogil:
        return self.idle >= self.window
