"""Inertia correction: the least multiple of I that makes H definite where the rows let it."""

from ..._kernels import PathSystem

FIRST_SHIFT = 1e-4  # over the objective's scale, when no earlier shift is known
LEAST_SHIFT = 1e-8  # a smaller one is not worth remembering
MOST_SHIFT = 1e20  # a larger one leaves no step
SHIFT_FALL = 3  # from the last shift to the first that is tried, after Wächter and Biegler
SHIFT_GROWTH = 8  # between those that are tried, after the same
LEAST_REGULARISATION = 1e-9  # of the scaled KKT matrix; smaller pivots would magnify rounding
AGAINST_ROUNDING = 1e-8  # the same when rounding may have turned a pivot
MOST_REGULARISATION = 1e-4  # refinement could not undo more
ROWS_SHARE = 0.03  # of it, which equalities get: the step misses them by as much
LEAST_ROWS_SHARE = 1e-4  # once refinement has failed to undo that
GROWTH = 100  # of the regularisation, while the pivots have the wrong signs
FADING = 10  # of the regularisation, from one step to the next
UNSHIFTED_EVERY = 3  # steps: H has just been indefinite, so it is tried as it is only now and then


class InertiaCorrection:
    def __init__(self) -> None:
        self.shift, self.regularisation, self.streak = 0.0, 0.0, 0
        self.rows_share = ROWS_SHARE

    def review(self, system: PathSystem) -> None:
        """Nearly dependent equalities feel even the least regularisation, so they lose it."""
        if system.is_biased and self.regularisation < AGAINST_ROUNDING:
            self.rows_share = LEAST_ROWS_SHARE

    def factor(self, system: PathSystem, base: float, scale: float) -> bool:
        """Factor with a shift of at least base * scale. Returns whether any shift did it."""
        last, self.streak = self.shift, self.streak + 1
        shift = last / SHIFT_FALL if last > LEAST_SHIFT and self.streak % UNSHIFTED_EVERY else 0.0
        self.regularisation = max(self.regularisation / FADING, LEAST_REGULARISATION)
        while excess := system.factor((base + shift) * scale, self.regularisation, self.rows_share):
            if shift > MOST_SHIFT:
                return False
            if self.regularisation < AGAINST_ROUNDING and (excess > 0 or not last):
                self.regularisation = AGAINST_ROUNDING
            elif excess > 0 and self.regularisation < MOST_REGULARISATION:
                self.regularisation *= GROWTH
            else:
                first = max(last / SHIFT_FALL, LEAST_SHIFT) if last else FIRST_SHIFT
                shift = SHIFT_GROWTH * shift or first
        self.shift = shift
        return True
