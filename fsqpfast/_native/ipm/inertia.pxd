cimport cython

from ..linalg.shifts cimport ShiftLadder
from .system cimport PrimalDualSystem


@cython.final
cdef class InertiaCorrection:
    cdef ShiftLadder shifts
    cdef double regularisation, rows_share

    cdef void review(self, PrimalDualSystem system) noexcept nogil
    cdef int factor(self, PrimalDualSystem system, double base, double scale) except -1 nogil
