"""Inertia correction: the order in which shifts of a Hessian are tried, by Wächter and Biegler."""

cimport cython

from ..arrays cimport larger
from ..thresholds cimport FAINT, FIRST_FALL, HUGE

cdef double SHIFT_GROWTH = 8  # between those that are tried
cdef int UNSHIFTED_EVERY = 3  # searches: an indefinite H is tried as it is only now and then


@cython.final
cdef class ShiftLadder:
    """The caller tries `first()`, then `after` each failure, and keeps the shift that served in
    `last`. It chooses the shift's unit. A shift below `least` is not worth remembering."""

    def __init__(self, double least):
        self.least = least

    cpdef double first(self) noexcept nogil:
        self.searches += 1
        if self.last > self.least and self.searches % UNSHIFTED_EVERY:
            return self.last / FIRST_FALL
        return 0

    cpdef double after(self, double shift) noexcept nogil:
        if shift:
            return shift * SHIFT_GROWTH
        return larger(self.last / FIRST_FALL, self.least) if self.last else FAINT

    cdef bint is_exhausted(self, double shift) noexcept nogil:
        return shift > HUGE
