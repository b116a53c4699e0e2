cimport cython

from .barrier cimport BarrierSystem
from ..linalg.program cimport Outcome, Program


cdef struct Settings:
    double tolerance
    double radius  # stop at a useful point of this length, in the variables' natural units
    double length  # a guess at the largest entry of the scaled solution
    double reach  # call the QP infeasible once no feasible point lies this near
    int least_iterations, most_iterations
    bint absolute  # the QP is the whole problem: judge each row and variable on its own scale
    bint convex


@cython.final
cdef class O3D:
    cdef Program program
    cdef BarrierSystem state
    cdef Settings settings
    cdef int iterations, searches
    cdef int short_steps
    cdef bint warm, thin, paused
    cdef double first_force, error, primal_error, gap_error, best_error, best_iteration
    cdef double least_scale, halved_error, halved_iteration
    cdef double[::1] best_v, best_y, start_v, start_y, extent, force, last_x

    cdef int start(self, Settings settings, bint warm) except -1 nogil
    cdef int iterate(self) except -1 nogil
    cdef void finish(self, int outcome) noexcept nogil
    cdef int _start_cold(self) except -1 nogil
    cdef void _start_warm(self) noexcept nogil
    cdef void _lift_elastic(self, double mu) noexcept nogil
    cdef double _violation(self) noexcept nogil
    cdef bint _creeps(self) noexcept nogil
    cdef void _restart_thin(self) noexcept nogil
    cdef void _measure(self) noexcept nogil
    cdef double _smallest_scale(self) noexcept nogil
    cdef double _scale_of_x(self) noexcept nogil
    cdef double _typical_scale(self, double otherwise) noexcept nogil
    cdef void _size_terms(self, double share) noexcept nogil
    cdef double _componentwise_error(self, double scale) noexcept nogil
    cdef bint _leaves_limits_behind(self, double length) noexcept nogil
    cdef Outcome _watch_progress(self) noexcept nogil
    cdef bint _proves_infeasible(self) noexcept nogil
    cdef bint _proves_unbounded(self) noexcept nogil
    cdef bint _truncate(self, bint forced) noexcept nogil
    cdef Outcome _verdict(self) noexcept nogil
