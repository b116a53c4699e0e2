cimport cython

from ..nlp.point cimport Point
from ..nlp.rows cimport Limits
from ..nlp.subproblem cimport Subproblem
from .barrier_step cimport BarrierSteps
from .least_violation cimport LeastViolation
from .objectives cimport BarrierObjective
from .state cimport PrimalDual


@cython.final
cdef class InteriorPointMethod:
    cdef readonly Subproblem qp
    cdef BarrierObjective objective
    cdef Limits limits
    cdef object restorer
    cdef const double[::1] constraint_weights
    cdef BarrierSteps main
    cdef readonly LeastViolation restoring
    cdef double goal
    cdef double left  # the violation that the last restoration left, until steps improve on it
    cdef int steps

    cpdef bint step(self) except -1
    cpdef bint begin_restoration(self) except -1
    cdef object current_values(self)
    cdef double last_length(self) noexcept
    cdef double violation(self, values) except? -1
    cdef PrimalDual _state_at(self, Point point)
    cdef int _rescale(self) except -1
    cdef bint _restore(self) except -1
    cdef bint _resume(self, values) except -1
