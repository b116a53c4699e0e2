cimport cython

from ..model.evaluator cimport Evaluator
from ..nlp.point cimport Curvature, Point
from ..nlp.proximal cimport ProximalTerm
from ..nlp.subproblem cimport Subproblem
from ..run.progress cimport Progress
from .objectives cimport RowHessian
from .terms cimport BarrierTerms


@cython.final
cdef class LeastViolation:
    cdef Evaluator evaluator
    cdef RowHessian rows
    cdef Subproblem qp
    cdef BarrierTerms terms
    cdef ProximalTerm proximal
    cdef readonly Progress progress
    cdef Point point
    cdef readonly object values
    cdef readonly double length
    cdef public double radius  # the longest first trial, in units
    cdef Curvature metric
    cdef double[::1] s, z, force, weighted, diagonal, move, bend, trial
    cdef double mu, share
    cdef bint started, newton  # `newton` says that the rows' curvature is part of the model

    cpdef bint step(self) except -1
    cdef int _step(self) except -1 nogil
    cdef double _slack(self, int k, const double[::1] values) noexcept nogil
    cdef double _merit(self, const double[::1] values) noexcept nogil
    cdef double _choose_barrier(self) noexcept nogil
    cdef void _linearise(self, double worst) noexcept nogil
    cdef int _find_direction(self) except -1 nogil
    cdef double _step_pressures(self) noexcept nogil
    cdef int _search(self, double first, double slope) except -1 nogil
