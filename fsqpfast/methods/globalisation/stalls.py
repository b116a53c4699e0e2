"""Notice when a method's iterates barely move, or their violation stops falling."""

from collections.abc import Callable

from ..._kernels import Progress
from ...run import Event
from ...thresholds import CLEAR_GAIN, LOST_STEP, NEAR, POOR_CUT
from ..shared.multipliers import refit_multipliers
from ..shared.sequence import IterateSequence

VIOLATION_WINDOW = 30  # steps without a fall in the violation, before a restoration
LAST_WINDOW = 120  # each failed restoration doubles the wait; from here on, a failure is final
CUT_WEIGHT = 6  # a step that was cut deeply counts as so many steps without a fall


class StallWatch:
    """`restart` makes the method forget its penalties."""

    def __init__(self, sequence: IterateSequence, restart: Callable[[], None]) -> None:
        self.sequence, self.iterate, self.restart = sequence, sequence.iterate, restart
        self.violation, self.error = Progress(VIOLATION_WINDOW, CLEAR_GAIN), Progress(2, CLEAR_GAIN)
        self.precision = sequence.problem.coarsest_row

    def after_step(self, t: float, moved: float) -> Event:
        """A step of length t has moved x by so many units."""
        iterate = self.iterate
        if iterate.relative_violation >= NEAR:
            self.violation.note(iterate.violation, weight=1 if t >= POOR_CUT else CUT_WEIGHT)
        else:
            self.violation.reset()
        self.error.note(iterate.optimality)
        if moved < NEAR:
            self._after_short_step()
        if moved < LOST_STEP and not iterate.converged:
            return Event.NO_STEP
        return Event.VIOLATION_STAYS if self.violation.ended else Event.GOING

    def _after_short_step(self) -> None:
        if self.precision_changed():
            self.restart()
        if self.error.ended and self.iterate.feasible:
            if self.sequence.derivatives.coarse:  # Forward differences may mislead the steps.
                self.sequence.measure_functions()
            refit_multipliers(self.iterate, self.sequence.derivatives.subproblems)

    def precision_changed(self) -> bool:
        """Whether a row has proved to be single precision. The penalties then took its rounding
        for violation, and are far too high."""
        before, self.precision = self.precision, self.sequence.problem.coarsest_row
        return before != self.precision

    @property
    def is_patient(self) -> bool:
        """Whether the method may go on after a restoration that fails."""
        return self.violation.window < LAST_WINDOW

    def after_restoration(self, restored: bool) -> None:
        self.violation = Progress(self.violation.window * (1 if restored else 2), CLEAR_GAIN)
