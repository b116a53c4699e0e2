"""Inertia correction: the order in which shifts of a Hessian are tried, by Wächter and Biegler."""

cimport cython

from ..arrays cimport larger

cdef double FIRST_SHIFT = 1e-4  # when no earlier shift is known
cdef double MOST_SHIFT = 1e20  # a larger one leaves no step
cdef double SHIFT_FALL = 3  # from the last shift to the first that is tried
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
            return self.last / SHIFT_FALL
        return 0

    cpdef double after(self, double shift) noexcept nogil:
        if shift:
            return shift * SHIFT_GROWTH
        return larger(self.last / SHIFT_FALL, self.least) if self.last else FIRST_SHIFT

    cdef bint is_exhausted(self, double shift) noexcept nogil:
        return shift > MOST_SHIFT
