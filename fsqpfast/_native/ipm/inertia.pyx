"""Inertia correction: the least multiple of I that makes H definite where the rows let it."""

cimport cython

from ..arrays cimport larger
from ..thresholds cimport FADING, LEAST_PROXIMAL

cdef double LEAST_REGULARISATION = 1e-9  # of the scaled KKT matrix; less would magnify rounding
cdef double AGAINST_ROUNDING = 1e-8  # the same when rounding may have turned a pivot
cdef double MOST_REGULARISATION = 1e-4  # refinement could not undo more
cdef double ROWS_SHARE = 0.03  # of it, which equalities get: the step misses them by as much
cdef double LEAST_ROWS_SHARE = 1e-4  # once refinement has failed to undo that
cdef double REGULARISATION_GROWTH = 100  # while the pivots have the wrong signs


@cython.final
cdef class InertiaCorrection:
    def __init__(self):
        self.shifts, self.rows_share = ShiftLadder(LEAST_PROXIMAL), ROWS_SHARE

    cdef void review(self, PrimalDualSystem system) noexcept nogil:
        """Nearly dependent equalities feel even the least regularisation, so they lose it."""
        if system.is_biased() and self.regularisation < AGAINST_ROUNDING:
            self.rows_share = LEAST_ROWS_SHARE

    cdef int factor(self, PrimalDualSystem system, double base, double scale) except -1 nogil:
        """Factor with a shift of at least base * scale. Returns whether any shift did it."""
        cdef double shift = self.shifts.first()
        cdef int excess
        self.regularisation = larger(self.regularisation / FADING, LEAST_REGULARISATION)
        while not system.factor((base + shift) * scale, self.regularisation, self.rows_share):
            excess = system.kkt.excess
            if self.shifts.is_exhausted(shift):
                return False
            if self.regularisation < AGAINST_ROUNDING and (excess > 0 or not self.shifts.last):
                self.regularisation = AGAINST_ROUNDING
            elif excess > 0 and self.regularisation < MOST_REGULARISATION:
                self.regularisation *= REGULARISATION_GROWTH
            else:
                shift = self.shifts.after(shift)
        self.shifts.last = shift
        return True
