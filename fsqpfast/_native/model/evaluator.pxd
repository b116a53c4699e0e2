cimport cython

from ..nlp.point cimport Point
from ..stopwatch cimport Stopwatch
from .model cimport Model


@cython.final
cdef class Evaluator:
    cdef readonly Model model
    cdef object derivatives, objective
    cdef Stopwatch clock
    cdef readonly long long gradients

    cdef Point blank(self, values=*)
    cdef int linearise(self, Point point) except -1 nogil
    cdef int differentiate(self, Point point) except -1 nogil
    cpdef Point point_at(self, values, double f)
