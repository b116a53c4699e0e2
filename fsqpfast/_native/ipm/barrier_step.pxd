cimport cython

from ..nlp.point cimport Point
from ..nlp.proximal cimport ProximalTerm
from ..nlp.subproblem cimport Subproblem
from .inertia cimport InertiaCorrection
from .objectives cimport BarrierObjective
from .parameter cimport BarrierParameter
from .search cimport FilterSearch
from .state cimport PrimalDual
from .system cimport PrimalDualSystem

cdef enum StepOutcome:
    MOVED, JAMMED, STALLED  # A jam needs a restoration.

cdef enum:
    JAM_STEPS = 6  # in which theta must fall, or the steps have jammed against their bounds


@cython.final
cdef class BarrierSteps:
    cdef Subproblem qp
    cdef BarrierObjective objective
    cdef PrimalDual state
    cdef BarrierParameter parameter
    cdef FilterSearch search
    cdef PrimalDualSystem system
    cdef InertiaCorrection inertia
    cdef ProximalTerm proximal
    cdef Point point, trial
    cdef double length, decrement  # of the last step, whose length is 0 if it failed
    cdef double thetas[JAM_STEPS]
    cdef int remembered, loads
    cdef bint loaded

    cdef int step(self) except -1
    cdef int _step(self) except -1 nogil
    cdef int linearise(self) except -1 nogil
    cdef int _find_direction(self) except -1 nogil
    cdef void _move(self) noexcept nogil
    cdef bint _is_jammed(self) noexcept nogil
    cdef int _after_failure(self) noexcept nogil
    cdef void remeasure(self) noexcept
    cdef void forget(self) noexcept
