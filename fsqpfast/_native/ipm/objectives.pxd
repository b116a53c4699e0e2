cimport cython

from ..model.evaluator cimport Evaluator
from ..model.model cimport Model
from ..nlp.point cimport Curvature, Point


@cython.final
cdef class RowHessian:
    cdef Model model
    cdef object approximation
    cdef readonly bint exact
    cdef bint compiled
    cdef Curvature matrix

    cdef int fill(self, Point point, const double[::1] y,
                  const double[::1] diagonal) except -1 nogil


cdef class BarrierObjective:
    cdef Evaluator evaluator
    cdef Curvature hessian
    cdef double highest_barrier  # the largest barrier parameter, over the objective's scale

    cdef int value(self, const double[::1] values, double* f) except -1 nogil
    cdef int complete(self, Point point) except -1 nogil
    cdef int curve(self, Point point, const double[::1] y) except -1 nogil
    cdef int arrive(self, Point point) except -1
    cdef double scale_at(self, Point point) noexcept
    cpdef Point point_at(self, values)


@cython.final
cdef class Distance(BarrierObjective):
    cdef RowHessian rows
    cdef const double[::1] centre, metric


@cython.final
cdef class GuardedObjective(BarrierObjective):
    cdef Model model
    cdef object hessians
    cdef readonly Point anchor
    cdef Point learnt
    cdef bint compiled, inside, surprised, modelled, models_lagrangian
    cdef Curvature surrogate
    cdef double[::1] y, move, scratch

    cdef bint _is_inside(self, const double[::1] values) noexcept nogil
    cdef int _model_at(self, const double[::1] values) except -1 nogil
    cdef int _complete_outside(self, Point point) except -1 nogil
