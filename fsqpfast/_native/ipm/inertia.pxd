cimport cython

from .system cimport PrimalDualSystem


@cython.final
cdef class InertiaCorrection:
    cdef double shift, regularisation, rows_share
    cdef int streak

    cdef void review(self, PrimalDualSystem system) noexcept nogil
    cdef int factor(self, PrimalDualSystem system, double base, double scale) except -1 nogil
