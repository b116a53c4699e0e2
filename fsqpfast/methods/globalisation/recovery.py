"""What a method tries when its step fails, from the mildest remedy to giving up."""

from typing import Protocol

import numpy as np

from ..._kernels import Kind
from ...derivatives.first_order import Differentiator
from ...problem.tolerances import LOST_STEP, NEAR
from ...run import Ending, Monitor, Status
from ..restoration.search import WELL_WITHIN, Restoration
from ..shared.multipliers import LeastSquaresMultipliers
from ..shared.sequence import IterateSequence

PATIENCE, MOST_PATIENCE = 30, 120  # steps without a fall in the violation, before a restoration
CUT, CUT_COUNTS = 0.2, 6  # a step that is cut to this length counts as so many
FALL = 0.7  # the share of the violation or of the error that progress leaves
CREEP = 1e-4  # units, below which an iterate has barely moved
MOST_FAILURES, MOST_RESTORATIONS = 30, 20  # after which a run is going round in circles
RESTORED = 1e-2  # the share of the violation that a restoration may leave
ACTIVE = 1e-9  # norms, within which rows count in the test for an interior


class Steps(Protocol):
    def shorten(self) -> bool:
        """After a failure, take shorter steps. Returns whether there are any."""

    def restart(self) -> None:
        """Forget what was learnt at other points."""


class Recovery:
    """Its remedies return None if another attempt is worth making."""

    def __init__(
        self,
        derivatives: Differentiator,
        sequence: IterateSequence,
        restoration: Restoration,
        estimates: LeastSquaresMultipliers,
        monitor: Monitor,
        steps: Steps,
    ) -> None:
        self.derivatives, self.sequence, self.restoration = derivatives, sequence, restoration
        self.estimates, self.monitor, self.steps = estimates, monitor, steps
        self.problem, self.iterate = derivatives.problem, monitor.iterate
        self.restorations = self.failures = self.creeping = 0
        self.least_violation, self.errors = np.inf, (np.inf, np.inf)  # of the last two iterates
        self.patience, self.precision = PATIENCE, self.problem.coarsest_row

    def after_failure(self) -> Ending | None:
        iterate = self.iterate
        self.failures += 1
        self.monitor.clock.check()
        self.monitor.stagnation.note(iterate)
        if self.sequence.measure_functions() | self._precision_changed():
            self.steps.restart()
            return None
        iterate.optimality = iterate.error_at(iterate.point, iterate.multipliers)
        if iterate.feasible and not iterate.acceptable:
            self.estimates.certify()
        if iterate.acceptable or self.failures > MOST_FAILURES:
            return Ending(Status.SOLVED if iterate.acceptable else Status.STALLED)
        if outcome := self.sequence.hessian.reset() or self._restore():
            return outcome if isinstance(outcome, Ending) else None
        if (self.failures > 1 and self._relax()) or self.steps.shorten() or self._relax():
            return None
        return Ending(Status.STALLED)

    def watch(self, t: float, moved: float) -> Ending | None:
        """Step in when the iterates barely move, or the equations' violation stops falling."""
        iterate, violation, error = self.iterate, self.iterate.violation, self.iterate.optimality
        if moved < CREEP and self._precision_changed():
            self.steps.restart()
        if violation < FALL * self.least_violation or iterate.relative_violation < NEAR:
            self.least_violation, self.creeping = violation, 0
        else:
            self.creeping += 1 if t > CUT else CUT_COUNTS
        if moved < CREEP and error > FALL * max(self.errors) and iterate.feasible:
            if self.derivatives.coarse:  # forward differences may be what misleads the steps
                self.sequence.refine_derivatives()
            self.estimates.certify()
        self.errors = self.errors[1], error
        if moved < LOST_STEP and not iterate.converged:
            return self.after_failure()
        outcome = self.creeping >= self.patience and self._restore(self.patience < MOST_PATIENCE)
        return outcome if isinstance(outcome, Ending) else None

    def _precision_changed(self) -> bool:
        """If so, the penalties took the rows' rounding for violation, and are far too high."""
        before, self.precision = self.precision, self.problem.coarsest_row
        return before != self.precision

    def _relax(self) -> bool:
        """Let rows without an interior be exceeded a little. Returns whether there are new ones."""
        problem, derivatives, point = self.problem, self.derivatives, self.iterate.point
        if not (derivatives.feasible and (problem.kind == int(Kind.CURVED)).any()):
            return False
        closed = derivatives.interior.direction(problem, point.values, point.rows, ACTIVE, True)[1]
        return problem.relax(closed, derivatives.options.feas_tol)

    def _restore(self, tentative: bool = False) -> bool | Ending:
        """Lower the violation of the equations without regard to the objective.

        If a `tentative` attempt ends in a local minimum, the method goes on from where it was.
        """
        iterate, restoration = self.iterate, self.restoration
        if iterate.feasible or self.restorations >= MOST_RESTORATIONS:
            return False
        self.restorations += 1
        self.monitor.clock.enter("restoration")
        enough = max(RESTORED * iterate.violation, iterate.options.feas_tol / WELL_WITHIN)
        search = restoration.attempt if tentative else restoration.find
        if (values := search(iterate.point.values, enough)) is None:
            self.patience *= 2
            return False
        if isinstance(values, Ending):
            return values
        if (
            point := self.sequence.differentiate(values, self.problem.objective_at(values))
        ) is None:
            return False
        self.sequence.hessian.reset()
        self.monitor.observe(point, np.zeros(self.problem.size))
        self.least_violation, self.creeping = iterate.violation, 0
        self.steps.restart()
        return True
