"""One descent of the violation, by the barrier method."""

from collections.abc import Callable
from math import inf

import numpy as np

from ..._kernels import Kind
from ...derivatives.first_order import Differentiator
from ...problem import Array, Point
from ...run.progress import Progress
from ..barrier.follower import Follower, Workspace, least_violation
from ..barrier.objectives import Distance
from ..barrier.state import PUSH, pushed_inside

WINDOW = 40  # steps without gain, after which a descent is going round in circles
GAIN = 0.99  # the share of the least violation that a gain leaves
LAST_GAIN = 1 - 1e-10  # the same where the point of least violation is the answer
ATTEMPT_STEPS = 100  # of a descent that may be given up
NEAR_STEPS = 10  # within feas_tol but never inside, which show that there is no interior
ROUNDING = 16  # times the noise: two steps that are outside by less show the same
LEAST_PUSH = 1e-6  # units, by which the start moves off its bounds
LEAST_UNIT = 1e-8  # keeps the metric of a fixed variable finite
DAMPED_RADIUS = 1.0  # units: a longer step could reach a far root of a periodic row by chance
FIRM = 1e4  # the weight of a row that is not to be traded against the others


class Descent:
    """Follows the central path of the nearest point that meets the rows, until it is inside.

    The barrier keeps each row as far inside as that costs, where a fixed margin would be too
    wide for some rows and too narrow for others.
    """

    def __init__(
        self,
        derivatives: Differentiator,
        space: Workspace,
        project: Callable[[Array], Array],
        report: Callable[[Array, float], None],
        enough: float,
        linear_equalities: bool,
    ) -> None:
        self.derivatives, self.space = derivatives, space
        self.project, self.report = project, report
        self.problem, self.enough, self.linear_equalities = space.problem, enough, linear_equalities
        self.feasible, self.feas_tol = derivatives.feasible, derivatives.options.feas_tol
        self.wanted = Kind.CURVED if enough == inf else Kind.EQUATION

    def _is_done(self, values: Array) -> bool:
        limits = self.problem.limits
        if self.feasible and limits.excess(values, None, Kind.CURVED, self.linear_equalities):
            return False
        return self.enough == inf or limits.excess(values, None, Kind.EQUATION) <= self.enough

    def _is_near(self, values: Array, kinds: int) -> bool:
        return self.problem.limits.excess(values, None, kinds) <= self.feas_tol

    def settled(self, values: Array) -> Array | None:
        """The point if it meets the goal, or else None. Rows without an interior are relaxed."""
        problem = self.problem
        if not self._is_done(values) and self.feasible and self._is_near(values, Kind.LINEAR):
            values = problem.values_at(self.project(values))
        if self._is_done(values):
            return values
        if not self._is_near(values, self.wanted):
            return None
        if self.feasible and problem.limits.excess(values):
            rows = self.derivatives.rows_at(values)
            self.derivatives.interior.relax(problem, values, rows, self.feas_tol)
        return values

    def _start(self, values: Array) -> tuple[Distance, Point | None, float]:
        """Move off the bounds, but less far if the violation is small."""
        problem, x = self.problem, values[: self.problem.n]
        metric = np.maximum(problem.limits.units(x), LEAST_UNIT) ** -2.0
        distance = Distance(self.space.rows, x, metric)
        push = min(PUSH, max(problem.limits.excess(values, None, Kind.EQUATION), LEAST_PUSH))
        inner = pushed_inside(problem, x, push)
        moved = values if (inner == x).all() else problem.values_at(inner)
        return distance, distance.point(moved, distance.value(moved)), push

    def run(
        self, values: Array, steps: int, restoring: bool = True, damped: bool = False
    ) -> tuple[Array, bool]:
        """Step until the point meets the goal, or the violation has a local minimum.

        Also returns whether it ended so, and not for want of steps.
        """
        if self._will_do(values):
            return values, True
        distance, point, push = self._start(values)
        if point is None:
            return values, True
        follower = Follower(self.space, self.space.qp, distance, point, lambda _: 1.0, push)
        if damped and follower.begin_restoration() and follower.restoring:
            follower.restoring.radius = DAMPED_RADIUS
        values, going, near, progress = point.values, True, 0, Progress(WINDOW, GAIN)
        for _ in range(steps):
            if not going or progress.ended or near >= NEAR_STEPS or self._will_do(values):
                return values, True
            going = follower.step() and (restoring or follower.restoring is None)
            self.report(values := follower.values, follower.length)
            progress.note(self.problem.limits.penalty(follower.main.pairs.weights, values))
            if not self._is_near(values, self.wanted):
                near = 0
                continue
            noise = follower.main.state.point.rows.noise
            near += NEAR_STEPS // 2 if self.problem.limits.excess(values, noise) <= ROUNDING else 1
        return values, False

    def _will_do(self, values: Array) -> bool:
        """Whether only the rounding of the linear rows is left, which a projection removes."""
        if self._is_done(values):
            return True
        violations = self.problem.limits.violations(values) - self.problem.allowance
        curved, equations = self.problem.kind == int(Kind.CURVED), self.problem.equations
        met = not (violations[curved] > 0).any() and not (violations[equations] > self.enough).any()
        return self.feasible and met and self._is_near(values, Kind.LINEAR)

    def least(self, values: Array, steps: int) -> tuple[Array, bool]:
        """The least violation as the user measures it, and whether that has stopped falling."""
        problem, weights = self.problem, 1.0 * (self.space.emphasis > 0)
        weights[(problem.kind == int(Kind.LINEAR)) & self.feasible] = FIRM
        method, going = least_violation(self.space, values, weights), True
        method.progress.share = LAST_GAIN
        progress = Progress(ATTEMPT_STEPS, GAIN)
        for _ in range(steps):
            if not going or progress.ended or self._is_done(method.values):
                break
            going = method.step()
            progress.note(method.progress.error)
            self.report(method.values, method.length)
        found = method.values
        if self.feasible:
            found = problem.values_at(self.project(found))
        best = min(found, values, key=lambda v: np.nan_to_num(problem.limits.penalty(weights, v)))
        return best, not going or progress.ended
