cimport cython

from ..linalg.kkt cimport KktSystem
from ..linalg.program cimport Program


cdef class LeastSquares:
    cdef Program program
    cdef double[::1] anchor, residual, change
    cdef signed char[::1] held
    cdef long long version
    cdef bint fresh

    cdef int prepare(self) except -1 nogil
    cdef int correct(self, bint refine) except -1 nogil
    cdef int solve(self, bint provisional=*) except -1 nogil
    cdef bint _violates_by(self, double margin) noexcept nogil
    cdef double _find_residuals(self) noexcept nogil


@cython.final
cdef class KktLeastSquares(LeastSquares):
    cdef KktSystem kkt
    cdef long long stamp
    cdef bint definite


cdef inline bint binds(signed char side) noexcept nogil:
    return side == 1 or side == -1
