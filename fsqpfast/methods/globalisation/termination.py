"""Whether a run is over, once better differences and a fresh model have had their chance."""

from dataclasses import replace
from math import inf

import numpy as np

from ..._kernels import inner
from ...derivatives.first_order import FORGIVEN, Differentiator
from ...derivatives.nearby import has_kink
from ...derivatives.second_order import NewtonHessian
from ...problem.matrices import full_pattern
from ...problem.tolerances import EPS, ROUNDINGS
from ...run import Monitor
from ...run.monitor import IDLE, WINDOW
from ...run.status import NON_SMOOTH, Ending, Status
from ..shared.newton_qp import QuadraticModel, binding_guess
from ..shared.sequence import IterateSequence

SECOND_ORDER = 1e-6  # the error from which forward differences give way to central ones
SMOOTH_WINDOW = 60  # steps without gain that end a smooth run, which may creep and still end solved
SMOOTH_GAIN = 0.5  # the share of the least error that a gain then leaves
KINK_WINDOW = 4  # past a kink, a model that starts afresh gains at once or not at all
MOST_DIFFERENCED = 100  # variables, up to which a Hessian is worth its differences for a verdict
KINK_GAIN = 10 * IDLE  # over the objective's scale, for which a fresh model was worth its steps


class Termination:
    def __init__(
        self,
        derivatives: Differentiator,
        sequence: IterateSequence,
        monitor: Monitor,
        model: QuadraticModel,
    ) -> None:
        self.derivatives, self.sequence, self.monitor = derivatives, sequence, monitor
        self.iterate, self.clock, self.model = monitor.iterate, monitor.clock, model
        self._last_kink = inf

    def verdict(self) -> Ending | None:
        iterate, monitor = self.iterate, self.monitor
        if self.derivatives.coarse and iterate.error <= max(SECOND_ORDER, iterate.tolerable):
            self.derivatives.raise_order(iterate.point)
        if iterate.point is self.derivatives.rough_point and monitor.status() is Status.SOLVED:
            self.sequence.confirm_derivatives()
        if (status := monitor.status()) is not None:
            return Ending(status)
        self.clock.check()
        return self._after_progress() if monitor.progress.ended else None

    def only_rounding_is_left(self) -> bool:
        """In an ill-conditioned problem, rounding x moves the gradient beyond the tolerance.

        A gradient within that is forgiven if Newton's step promises no gain either.
        """
        iterate, hessian, qp = self.iterate, self.model.hessian, self.model.qp
        point, y, n = iterate.point, iterate.multipliers, iterate.problem.n
        if not iterate.feasible:
            return False
        if self.derivatives.rules and iterate.options.tol is None:
            return iterate.optimality <= FORGIVEN and not self.derivatives.coarse
        if hessian.name not in ("exact", "fd"):
            if self.derivatives.rules or n > MOST_DIFFERENCED:
                return False
            hessian = NewtonHessian(self.derivatives, full_pattern(n, n))
        # The rows' curvature does not count: where one has no slope, its multiplier has no limit.
        own = hessian.at(point, 0 * y)
        noise = ROUNDINGS * EPS * own.pattern.times(np.abs(own.entries), np.abs(point.x))
        error = iterate.error_at(replace(point, noise=noise), y)
        if error > iterate.tolerable:
            return False
        qp.load(hessian.at(point, y), point.rows, point.gradient)
        qp.pose(point.gradient, *point.rows.step_bounds())
        newton = qp.exchange(y, binding_guess(point, y, iterate.scale))
        gain = -inner(point.gradient, newton.step)
        short = point.rows.size_of(newton.step) <= iterate.target
        if not (newton.solved and (short or gain <= iterate.target * abs(point.f))):
            return False
        point.noise, iterate.optimality = noise, error
        return True

    def is_at_kink(self) -> bool:
        """False without a feasible iterate, since the trouble is then with the rows."""
        iterate = self.iterate
        return self.monitor.best is not None and has_kink(
            self.derivatives, iterate.point, iterate.multipliers, iterate.scale
        )

    def _after_progress(self) -> Ending | None:
        """Progress has ended short of the target. Decide whether to go on, or how to end."""
        iterate, progress = self.iterate, self.monitor.progress
        if self.sequence.measure_functions():
            progress.wait(progress.window)
        elif self.monitor.return_to_acceptable() or self.only_rounding_is_left():
            return Ending(Status.SOLVED)
        elif self._last_kink < inf or self.is_at_kink():
            gained = iterate.point.f < self._last_kink - KINK_GAIN * iterate.scale
            if not (gained and self.sequence.hessian.reset()):
                self.monitor.return_to_best()
                return Ending(Status.STALLED, NON_SMOOTH)
            self._last_kink = iterate.point.f
            progress.wait(KINK_WINDOW)
        elif progress.window <= WINDOW:
            progress.wait(SMOOTH_WINDOW)
            progress.share = SMOOTH_GAIN
        else:
            progress.wait(SMOOTH_WINDOW)  # for the phase that may follow
            return Ending(Status.STALLED)
        return None
