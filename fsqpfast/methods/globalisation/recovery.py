"""What a method tries when its step fails, in the order of the table of remedies."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._kernels import Kind
from ...problem.tolerances import LOST_STEP, NEAR
from ...run import Ending, Status
from ...run.progress import Progress
from ..remedies import Remedies
from ..restoration.search import WELL_WITHIN, Restoration
from ..shared.multipliers import LeastSquaresMultipliers
from .termination import Termination

PATIENCE = 30  # steps without a fall in the violation, before a restoration
LAST_PATIENCE = 120  # each failed restoration doubles the wait; from here on, a failure is final
FALL = 0.7  # the share of the violation, or of the error, that progress leaves
CUT = 0.2  # a step that is cut to this length shows a poor model
CUT_WEIGHT = 6  # such a step counts as so many steps without a fall
CREEP = 1e-4  # units, below which an iterate has barely moved
RESTORED = 1e-2  # the share of the violation that a restoration may leave
FURTHER = 0.1  # the share of the last restoration's goal that the next one may leave


class Steps(Protocol):
    def shorten(self) -> bool:
        """After a failure, take shorter steps. Returns whether there are any."""

    def restart(self) -> None:
        """Forget what was learnt at other points."""


class Recovery:
    """Returns None if another attempt is worth making."""

    def __init__(
        self,
        termination: Termination,
        restoration: Restoration,
        estimates: LeastSquaresMultipliers,
        remedies: Remedies,
        steps: Steps,
    ) -> None:
        self.termination, sequence = termination, termination.sequence
        self.sequence, self.restoration, self.estimates = sequence, restoration, estimates
        self.remedies, self.steps, self.monitor = remedies, steps, sequence.monitor
        self.problem, self.iterate = sequence.problem, sequence.iterate
        self.violation, self.error = Progress(PATIENCE, FALL), Progress(2, FALL)
        self.precision = self.problem.coarsest_row

    def after_failure(self) -> Ending | None:
        iterate, remedies = self.iterate, self.remedies
        self.monitor.clock.check()
        self.monitor.note_progress()
        if remedies.allows("finer_differences") and (
            self.sequence.measure_functions() | self._precision_changed()
        ):
            remedies.use("finer_differences")
            self.steps.restart()
            return None
        iterate.optimality = iterate.error_at(iterate.point, iterate.multipliers)
        if iterate.feasible and not iterate.acceptable:
            self.estimates.certify()
        if iterate.acceptable or self.termination.only_rounding_is_left():
            return Ending(Status.SOLVED)
        actions: dict[str, Callable[[], bool | Ending]] = {
            "hessian_reset": self.sequence.hessian.reset,
            "restoration": self._restore,
            "relaxation": self._relax,
            "damping": self.steps.shorten,
        }
        outcome = remedies.first_of(actions)
        return None if outcome is True else outcome or Ending(Status.STALLED)

    def watch(self, t: float, moved: float) -> Ending | None:
        """Step in when the iterates barely move, or the equations' violation stops falling."""
        iterate, far = self.iterate, self.iterate.relative_violation >= NEAR
        self.violation.note(iterate.violation, weight=1 if t > CUT else CUT_WEIGHT)
        self.error.note(iterate.optimality)
        if not far:
            self.violation = Progress(self.violation.window, FALL)
        if moved < CREEP and self._precision_changed():
            self.steps.restart()
        if moved < CREEP and self.error.ended and iterate.feasible:
            if self.sequence.derivatives.coarse:  # Forward differences may mislead the steps.
                self.sequence.refine_derivatives()
            self.estimates.certify()
        if moved < LOST_STEP and not iterate.converged:
            return self.after_failure()
        outcome = self.violation.ended and self._restore(self.violation.window < LAST_PATIENCE)
        return outcome if isinstance(outcome, Ending) else None

    def _precision_changed(self) -> bool:
        """Whether a row has proved to be single precision. The penalties then took its rounding
        for violation, and are far too high."""
        before, self.precision = self.precision, self.problem.coarsest_row
        return before != self.precision

    def _relax(self) -> bool:
        curved = self.restoration.feasible and (self.problem.kind == int(Kind.CURVED)).any()
        return bool(curved) and self.restoration.relax(self.iterate.point.values)

    def _restore(self, tentative: bool = False) -> bool | Ending:
        """Lower the violation of the equations without regard to the objective.

        If a `tentative` attempt ends in a local minimum, the method goes on from where it was.
        """
        iterate, restoration = self.iterate, self.restoration
        if iterate.feasible or not self.remedies.use("restoration"):
            return False
        self.monitor.clock.enter("restoration")
        # Each must get further than the last, or the method and it could take turns for ever.
        enough = min(RESTORED * iterate.violation, FURTHER * restoration.reached)
        enough = max(enough, iterate.options.feas_tol / WELL_WITHIN)
        search = restoration.attempt if tentative else restoration.find
        values = search(iterate.point.values, enough)
        self.violation = Progress(self.violation.window * (1 + (values is None)), FALL)
        if values is None or isinstance(values, Ending):
            return values or False
        restoration.reached = enough
        point = self.sequence.differentiate(values, self.problem.objective_at(values))
        if point is not None:
            self.sequence.hessian.reset()
            self.monitor.observe(point, np.zeros(self.problem.size))
            self.steps.restart()
        return point is not None
