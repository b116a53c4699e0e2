cimport cython

from ..nlp.point cimport Point
from ..stopwatch cimport Stopwatch
from .iterate cimport Iterate
from .progress cimport Progress


cpdef enum Event:
    GOING  # The phase goes on.
    CONVERGED  # The iterate meets the tolerances, as far as its derivatives show.
    ROUGH_DIFFERENCES  # The error is too small for one-sided differences to lower it.
    NO_PROGRESS  # Several steps have gained nothing.
    NO_STEP  # The subproblem or the search has failed.
    DIVERGED  # The objective or a variable has grown beyond all scale.
    OUT_OF_STEPS  # The iteration limit is reached.
    OUTSIDE  # The start violates an inequality that the phase needs to hold.
    UNDEFINED  # The objective or a derivative is not finite at the start.
    VIOLATION_STAYS  # The violation of the equations has stopped falling.
    TOO_COSTLY  # The QPs take more work than the whole interior-point phase would.
    GIVEN_UP  # The phase leaves the rest to another.
    CROSSOVER  # The central path shows which limits bind.
    RESTORED  # The restoration has met its goal.
    NOT_RESTORED  # Its violation has a local minimum short of that goal.
    CERTIFIED  # The iterate has passed the certificate.
    FAILED  # The run has stalled, found no feasible point, or met an undefined function.
    FINISHED


@cython.final
cdef class Monitor:
    cdef readonly Iterate iterate
    cdef readonly object reporter
    cdef readonly Stopwatch clock
    cdef readonly Progress progress
    cdef readonly object values
    cdef readonly double f
    cdef readonly tuple best
    cdef public list table
    cdef readonly long long restoration_steps, path_steps, inner_path_steps
    cdef public double most_steps
    cdef object derivatives, last_x
    cdef tuple accepted
    cdef Progress last_digits
    cdef double floor
    cdef long long maxiter, lines, moves
    cdef double levels[4]  # the objective at the last steps, in a ring
    cdef long long notes

    cpdef note_progress(self)
    cpdef approach(self, values)
    cpdef observe(self, Point point, multipliers)
    cpdef adopt(self, Point point, multipliers, double length, long long path_step=*)
    cpdef restoration_step(self, values, double length)
    cpdef bint is_out_of_steps(self) noexcept
    cpdef int check(self) except -1
    cdef int path_step(self, values, double length, Point point, multipliers) except -1
    cdef int _inner_step(self, values, str phase, long long count, double length) except -1
    cdef int _record(self, str phase, double f, double violation, double error,
                     double length) except -1
