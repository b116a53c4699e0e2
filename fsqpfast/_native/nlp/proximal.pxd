cimport cython


@cython.final
cdef class ProximalTerm:
    cdef readonly double value
    cdef double fall, cut

    cpdef void after_step(self, double share, double curvature) noexcept nogil
    cpdef bint after_failure(self) noexcept nogil
