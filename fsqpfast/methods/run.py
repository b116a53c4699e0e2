"""What a method works with: the problem, its derivatives, the QP and the monitor."""

from functools import partial
from math import isfinite

import numpy as np

from ..derivatives.first_order import Differentiator, is_finite
from ..derivatives.nearby import has_kink, response
from ..derivatives.quasi_newton import HessianModel
from ..problem.inputs import Array, require_finite
from ..problem.matrices import entry_rows
from ..problem.problem import Point, Problem
from ..problem.semi_infinite import IntervalRows
from ..run.clock import Clock
from ..run.monitor import Monitor
from ..run.stagnation import IDLE
from ..run.status import NON_SMOOTH, Status, Stop
from ..subproblems.quadratic import Curvature, Sides, Subproblem

REFINE_BELOW = 1e-4  # the optimality at which forward differences give way to central ones
#: Factors on the wait for progress. A smooth run may creep for long and still end solved; past a
#: kink, a model that starts afresh gains at once or not at all.
SMOOTH_PATIENCE, KINK_PATIENCE = 4.0, 0.5


class Run:
    def __init__(
        self,
        derivatives: Differentiator,
        hessian: HessianModel,
        monitor: Monitor,
        clock: Clock,
    ) -> None:
        self.problem: Problem = derivatives.problem
        self.options, self.derivatives, self.hessian = derivatives.options, derivatives, hessian
        self.subproblems, self.monitor, self.clock = derivatives.subproblems, monitor, clock
        monitor.response = partial(response, derivatives)
        self.qp = self.subproblems.of("step")
        #: Whether a search for a feasible point starts again from other points when it fails.
        self.persistent = True
        self.gradients = 0
        self._last_kink = np.inf
        #: Steps that `nit` does not count, and all those of the path phase.
        self.tally = dict.fromkeys(
            ("restoration_iterations", "path_iterations", "inner_path_iterations"), 0
        )

    @property
    def point(self) -> Point:
        return self.monitor.point

    def differentiate(self, values: Array, f: float) -> Point | None:
        """None if a derivative is not finite there."""
        self.clock.enter("derivatives")
        self.gradients += 1
        point = self.derivatives.point_at(values, f)
        return point if is_finite(point) else None

    def accept(self, values: Array, f: float) -> Point | None:
        """Differentiate at a trial point that passed its test. A limit now still returns it."""
        monitor = self.monitor
        monitor.fallback = values, f
        if (point := self.differentiate(values, f)) is None:
            monitor.fallback = monitor.point.values, monitor.point.f
        return point

    def begin(self, values: Array) -> None:
        """Make the first iterate. Off a boundary where the model is singular, step inside."""
        problem, n = self.problem, self.problem.n
        f = problem.objective.value(values[:n])
        as_given = problem.start_as_given and (values[:n] == problem.x0).all()
        if as_given and not isfinite(f):
            raise ValueError(f"the value of fun at x0 is not finite: {f}")
        self.monitor.fallback = values, f
        point = self.differentiate(values, f) if isfinite(f) else None
        point = point or self._step_inside(values)
        if point is not None and not as_given and self._is_on_pole(point):
            inside = self._step_inside(values)
            point = inside if inside is not None and inside.f < point.f else point
        if point is None:
            raise Stop(Status.EVALUATION_ERROR)
        self.monitor.adopt(point, self.monitor.multipliers, 0.0)

    def forget(self) -> None:
        """Drop what was learnt on the way here, before a start from another point."""
        self.hessian.reset()
        self.monitor.multipliers, self.monitor.warm = np.zeros(self.problem.size), False

    def _is_on_pole(self, point: Point) -> bool:
        """A projection may end on a bound that only keeps a logarithm finite."""
        slopes, (lower, upper) = np.abs(point.gradient * point.rows.units), self.derivatives.bounds
        on_bound = (point.x == lower) | (point.x == upper)
        return bool(slopes[on_bound].max(initial=0) > 100 * (abs(point.f) + slopes.min()))

    def _step_inside(self, values: Array) -> Point | None:
        problem = self.problem
        rows = self.derivatives.rows_at(values)
        if not rows.finite:
            rows = problem.linearise(values, [(rows.pattern, np.zeros(rows.pattern.entries))])
        inward = self.derivatives.interior.direction(problem, values, rows, 1e-6, strictly=True)[0]
        for t in (1e-2, 1e-5) if inward.any() else ():
            moved = problem.values_at(values, inward, t / max(rows.size_of(inward), 1))
            if not (self.derivatives.feasible and problem.limits.excess(moved)):
                f = problem.objective.value(moved[: problem.n])
                if isfinite(f) and (point := self.differentiate(moved, f)):
                    return point
        return None

    def name_bad_derivative(self, values: Array, f: float) -> None:
        point = self.derivatives.point_at(values, f)
        bad = ~np.isfinite(point.rows.entries)
        if bad.any():
            row = self.problem.row_name(self.problem.n + entry_rows(point.rows.pattern)[bad][0])
            raise ValueError(f"the Jacobian at x0 is not finite in {row}")
        require_finite(point.gradient, "the gradient (jac) at x0")

    def load_model(self, multipliers: Array) -> Curvature:
        """Put the current iterate's Hessian and Jacobian into the QP."""
        point = self.monitor.point
        self.clock.enter("hessian")
        curvature = self.hessian.at(point, multipliers)
        self.clock.enter("direction")
        rows = point.rows
        self.qp.load(
            curvature, (rows.pattern, rows.entries), rows.units, point.gradient, rows.noise
        )
        return curvature

    def advance(self, point: Point, multipliers: Array, step: float) -> None:
        self.clock.enter("update")
        self.hessian.update(self.monitor.point, point, multipliers)
        self.monitor.adopt(point, multipliers, step)

    def _gradient_projection(self) -> Subproblem:
        point, qp = self.monitor.point, self.subproblems.of("multipliers")
        rows = point.rows
        metric = Curvature(self.problem.diagonal, self.monitor.meter.scale / rows.units**2)
        qp.load(metric, (rows.pattern, rows.entries), rows.units, point.gradient, rows.noise)
        down, up = rows.step_bounds()
        down[self.problem.equations] = up[self.problem.equations] = 0
        qp.pose(point.gradient, down, up)
        return qp

    def least_squares_multipliers(self, sides: Sides) -> Array:
        """The shortest multipliers of these sides that best cancel the gradient."""
        qp, room = self._gradient_projection(), np.where(sides != 0, 0, np.inf)
        qp.pose(self.monitor.point.gradient, -room, room)
        return qp.least_squares(0.0, sides).multipliers

    def fit_multipliers(self) -> bool:
        """Try the multipliers of the projected gradient. Returns whether they certify a solution.

        At a degenerate solution, those of the last QP may never settle.
        """
        monitor = self.monitor
        if monitor.reconsider(np.zeros(self.problem.size)):
            return True
        qp, sides = self._gradient_projection(), np.sign(monitor.multipliers).astype(np.int8)
        held = qp.least_squares(0.0, sides)
        if held.solved and monitor.reconsider(held.multipliers):
            return True
        return monitor.reconsider(qp.solve(0.0, sides).multipliers)

    def sample_finer(self) -> bool:
        """Check a solution between the samples of each interval. If it fails, prepare a rerun."""
        problem, x = self.problem, self.monitor.point.x
        failed = [
            block
            for block in problem.nonlinear
            if isinstance(block, IntervalRows)
            and not block.holds_between_samples(x[: problem.visible], self.options.feas_tol)
        ]
        for block in failed:
            if not block.sample_finer():
                raise Stop(Status.STALLED, f"{block.name} is violated between its finest samples.")
        if failed:
            self.monitor.fallback = problem.values_at(x), np.nan
        return bool(failed)

    def refine_derivatives(self) -> bool:
        """Returns whether the current iterate now has better differences."""
        if not self.derivatives.refine(self.point):
            return False
        self._differentiate_again()
        if self.derivatives.shorten_units(self.point):
            self.hessian.reset()
            self._differentiate_again()
        return True

    def measure_functions(self) -> bool:
        """After a failure, learn what their values allow. Returns whether there is news."""
        if single := self.derivatives.notice_single_precision(self.point):
            self._differentiate_again()
        return self.refine_derivatives() or single

    def _differentiate_again(self) -> None:
        monitor, old = self.monitor, self.point
        monitor.allow_for(self.problem.coarsest.precision)
        monitor.observe(self.differentiate(old.values, old.f) or old, monitor.multipliers)

    def is_at_kink(self) -> bool:
        monitor = self.monitor
        if monitor.progress.best is None:  # then the trouble is with the rows
            return False
        return has_kink(self.derivatives, self.point, monitor.multipliers, monitor.meter.scale)

    def _review(self) -> None:
        """Progress has ended short of a solution. At a kink, no more is to be had."""
        monitor = self.monitor
        if self.measure_functions():
            monitor.progress.go_on()
        elif monitor.acceptable or not (self._last_kink < np.inf or self.is_at_kink()):
            monitor.progress.go_on(SMOOTH_PATIENCE)
        elif (
            self.point.f < self._last_kink - 10 * IDLE * monitor.meter.scale
            and self.hessian.reset()
        ):
            self._last_kink = self.point.f
            monitor.progress.go_on(KINK_PATIENCE)
        else:
            monitor.return_to_best()
            raise Stop(Status.STALLED, NON_SMOOTH)

    def verdict(self) -> Status | None:
        monitor = self.monitor
        if self.derivatives.coarse and min(monitor.overall, monitor.optimality) <= max(
            REFINE_BELOW, monitor.tolerable
        ):
            self.refine_derivatives()
        if monitor.progress.ended and monitor.verdict() is None:
            self._review()
        status = monitor.verdict()
        if status is None and self.options.max_time is not None:
            self.clock.check()
        return status
