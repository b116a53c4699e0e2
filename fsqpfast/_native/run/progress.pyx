"""The one rule by which every phase notices that it no longer gains."""

cimport cython
from libc.math cimport INFINITY, fabs


@cython.final
cdef class Progress:
    """A step gains if it brings an error down to a share of the least so far, or if it moves a
    level, such as the objective, by more than a resolution. Progress has ended when a whole
    `window` of steps has gained nothing."""

    def __init__(self, double window, double share):
        self.window, self.share, self.error, self.level = window, share, INFINITY, INFINITY

    cpdef void note(self, double error, double level=INFINITY, double resolution=INFINITY,
                    double weight=1) noexcept nogil:
        """A step that shows more than another may count with a larger `weight`."""
        self.idle += weight
        if error < self.share * self.error:
            self.error, self.idle = error, 0
        if fabs(level - self.level) > resolution:
            self.level, self.idle = level, 0

    @property
    def ended(self):
        return self.has_ended()

    def reset(self):
        """Forget all steps."""
        self.error, self.level, self.idle = INFINITY, INFINITY, 0

    cpdef void wait(self, double window) noexcept:
        """Count anew, up to this many steps."""
        self.idle, self.window = 0, window
