"""What a method tries when its step fails, from the mildest remedy to giving up."""

from typing import Protocol

import numpy as np

from ..._kernels import Kind
from ...run.status import Status, Stop
from ..restoration.search import Restoration
from ..run import Run

PATIENCE, MOST_PATIENCE = 30, 120  # steps without a fall in the violation; short ones count as 6


class Adjustable(Protocol):
    def be_cautious(self) -> bool:
        """After a failure, take shorter steps. Returns whether there is any caution left."""

    def restart(self) -> None:
        """Forget what was learnt at other points."""


class Rescue:
    """`steps` is the part of the method that can `be_cautious()` and `restart()`."""

    def __init__(self, run: Run, steps: Adjustable) -> None:
        self.run, self.steps = run, steps
        self.restorations = self.failures = self.creeping = 0
        self.least_violation = self.last_error = np.inf
        self.patience, self.precision = PATIENCE, run.problem.precision.max()

    def after_failure(self) -> None:
        """Returns if another attempt is worth making."""
        run, monitor = self.run, self.run.monitor
        self.failures += 1
        if run.options.max_time is not None:
            run.clock.check()
        monitor.note_progress()
        if run.measure_functions() | self._precision_changed():
            self.steps.restart()
            return
        monitor.optimality = monitor.error_with(monitor.multipliers)
        if monitor.feasible and not monitor.acceptable:
            run.fit_multipliers()
        if monitor.acceptable:
            raise Stop(Status.SOLVED)
        if self.failures > 30 or not (
            run.hessian.reset()
            or self._restore()
            or (self.failures > 1 and self._relax_thin_rows())
            or self.steps.be_cautious()
            or self._relax_thin_rows()
        ):
            raise Stop(Status.STALLED)

    def watch(self, t: float, moved: float) -> None:
        """Step in when the iterates barely move, or the equations' violation stops falling."""
        monitor = self.run.monitor
        violation, error = monitor.meter.violation, monitor.optimality
        if moved < 1e-4 and self._precision_changed():
            self.steps.restart()
        if violation < 0.7 * self.least_violation or monitor.meter.relative_violation < 1e-4:
            self.least_violation, self.creeping = violation, 0
        else:
            self.creeping += 1 if t > 0.2 else 6
        if moved < 1e-4 and error > 0.7 * self.last_error and monitor.feasible:
            if self.run.derivatives.coarse:  # forward differences may be what misleads the steps
                self.run.refine_derivatives()
            self.run.fit_multipliers()
        self.last_error = error
        if moved < 1e-13 and not monitor.converged:
            self.after_failure()
        elif self.creeping >= self.patience:
            self._restore(tentative=self.patience < MOST_PATIENCE)

    def _precision_changed(self) -> bool:
        """If so, the penalties took the rows' rounding for violation, and are far too high."""
        before, self.precision = self.precision, self.run.problem.precision.max()
        return bool(before != self.precision)

    def _relax_thin_rows(self) -> bool:
        run, point = self.run, self.run.point
        if not (run.derivatives.feasible and (run.problem.kind == int(Kind.CURVED)).any()):
            return False
        interior = run.derivatives.interior
        thin = interior.direction(run.problem, point.values, point.rows, 1e-9, exact=True)[1]
        return run.problem.relax(thin, run.options.feas_tol)

    def _restore(self, tentative: bool = False) -> bool:
        """Lower the violation of the equations without regard to the objective.

        If a `tentative` attempt ends in a local minimum, the method goes on from where it was.
        """
        run, problem, monitor = self.run, self.run.problem, self.run.monitor
        if monitor.feasible or self.restorations >= 20:
            return False
        self.restorations += 1
        run.clock.enter("restoration")
        enough = max(1e-2 * monitor.meter.violation, run.options.feas_tol / 10)
        restoration = Restoration(run, enough)
        values = (restoration.attempt if tentative else restoration.find)(run.point.values)
        if values is None:
            self.patience *= 2
            return False
        f = problem.objective.value(values[: problem.n])
        point = run.differentiate(values, f) if np.isfinite(f) else None
        if point is None:
            return False
        run.hessian.reset()
        monitor.observe(point, np.zeros(problem.size))
        self.least_violation, self.creeping = monitor.meter.violation, 0
        self.steps.restart()
        return True
