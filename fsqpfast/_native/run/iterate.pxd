cimport cython

from ..nlp.optimality cimport KktMeter
from ..nlp.point cimport Point
from ..nlp.rows cimport Limits


@cython.final
cdef class Iterate:
    cdef readonly object problem, options
    cdef object excuse
    cdef Limits limits
    cdef readonly KktMeter meter
    cdef readonly Point point
    cdef public object multipliers
    cdef public bint warm
    cdef readonly bint started
    cdef public bint settles_early
    cdef bint has_equations, creeps
    cdef public long long nit
    cdef readonly double target, tolerable, violation, relative_violation, overall
    cdef public double optimality
    cdef double feas_tol, highest, lowest

    cpdef move(self, Point point, multipliers)
    cpdef double error_at(self, Point point, y) except? -1
    cpdef note_variation(self, double change)
    cpdef bint may_precede(self, Point point) except -1
    cdef double _with_components(self, double overall, Point point, y) except? -1
    cdef void note_fall(self, double fall) noexcept
    cdef bint is_converged(self) except -1

    cdef inline bint is_feasible(self) noexcept:
        return self.meter.infeasibility <= self.feas_tol

    cdef inline bint is_acceptable(self) noexcept:
        return self.optimality <= self.tolerable and self.is_feasible()
