"""The barrier method with its restoration phase, which lowers the violation alone."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ..._kernels import Pairs
from ...problem import Array, Point, Problem
from ...subproblems.quadratic import Subproblem
from ..remedies import Remedies
from .least_violation import LeastViolation
from .method import BarrierMethod, Outcome
from .objectives import BarrierObjective, RowCurvature
from .parameter import BarrierParameter
from .state import PUSH, first_slacks, pairs_of, pushed_inside, row_weights

FIRST_MU = 0.1  # over the objective's scale, as in Ipopt
LEAST_MU = 1e-12  # over the objective's scale; a smaller mu gains nothing against rounding
LEAST_SLACK = 1e-30  # only keeps mu / s finite
RESTORED = 0.3  # the share of the violation at which a restoration ends
RESCALE = 1e3  # the change in a scale from which the method follows it
RESCALE_STEPS = 3  # between two looks for such a change in the rows


@dataclass
class Workspace:
    """What restorations work with. `emphasis` multiplies the rows' weights; 0 leaves one out."""

    problem: Problem
    qp: Subproblem
    rows: RowCurvature
    emphasis: Array
    remedies: Remedies


def least_violation(
    space: Workspace, values: Array, weights: Array | None = None
) -> LeastViolation:
    """By default, each row is measured by its norm."""
    problem, derivatives = space.problem, space.rows.derivatives
    if weights is None:
        weights = space.emphasis / derivatives.rows_at(values).norms
    push = min(PUSH, float((weights * problem.limits.violations(values)).max()))
    inner = problem.values_at(pushed_inside(problem, values[: problem.n], push))
    return LeastViolation(space.rows, pairs_of(problem, weights), inner)


class Follower:
    """Steps along the central path, and through a restoration whenever that jams."""

    def __init__(
        self,
        space: Workspace,
        qp: Subproblem,
        objective: BarrierObjective,
        point: Point,
        scale_at: Callable[[Point], float],
        push: float,
    ) -> None:
        self.space, self.qp, self.objective, self.scale_at = space, qp, objective, scale_at
        pairs, scale = self._pairs_at(point), scale_at(point)
        s = first_slacks(pairs, point.values, push)
        z = scale * pairs.weights[pairs.where]
        self.main = self._method(pairs, (point, s, z), FIRST_MU * scale, scale)
        self.restoring: LeastViolation | None = None
        self._goal, self._steps = 0.0, 0
        #: The violation that the last restoration left, until the main steps improve on it.
        self._left = inf

    @property
    def values(self) -> Array:
        return self.restoring.values if self.restoring else self.main.state.point.values

    @property
    def length(self) -> float:
        return (self.restoring or self.main).length

    def step(self) -> bool:
        """Returns False if it can go no further."""
        if self.restoring is not None:
            return self._restore(self.restoring)
        outcome = self.main.step()
        if outcome is Outcome.JAMMED:
            return self.begin_restoration()
        if self.main.state.theta < RESTORED * self._left:
            self._left = inf
        self._rescale()
        return outcome is Outcome.GOING

    def begin_restoration(self) -> bool:
        values, pairs = self.values, self.main.pairs
        violation = self.space.problem.limits.penalty(pairs.weights, values)
        self._goal = RESTORED * min(violation, self._left)
        if self._goal == 0:  # Only the slacks were wrong.
            return self._resume(values, self.main.parameter.mu)
        if self.space.remedies.use("path_restoration"):
            self.restoring = least_violation(self.space, values)
        return self.restoring is not None

    def _pairs_at(self, point: Point) -> Pairs:
        problem = self.space.problem
        return pairs_of(problem, self.space.emphasis * row_weights(problem, point))

    def _method(
        self, pairs: Pairs, start: tuple[Point, Array, Array], mu: float, scale: float
    ) -> BarrierMethod:
        parameter = BarrierParameter(mu, scale, LEAST_MU * scale, self.objective.highest_barrier)
        return BarrierMethod(self.space.problem, self.qp, self.objective, pairs, start, parameter)

    def _rescale(self) -> None:
        """After a steep start, the first scales would hide all later errors."""
        main = self.main
        point, weights, scale = main.state.point, main.pairs.weights, main.parameter.scale
        if scale > RESCALE and (new := max(self.scale_at(point), 1.0)) < scale / RESCALE:
            main.restate(main.pairs, new)
            main.parameter.floor *= new / scale
        self._steps += 1
        if self._steps % RESCALE_STEPS:
            return
        now = self.space.emphasis * row_weights(self.space.problem, point)
        now = np.maximum(now, np.minimum(weights, 1))  # A row that drifts must keep its damping.
        if ((RESCALE * weights < now) | (RESCALE * now < weights)).any():
            main.restate(pairs_of(self.space.problem, now), main.parameter.scale)

    def _restore(self, restoring: LeastViolation) -> bool:
        going, values = restoring.step(), restoring.values
        violation = self.space.problem.limits.penalty(self.main.pairs.weights, values)
        if violation > self._goal:
            return going
        self._left = violation or inf
        return self._resume(values, LEAST_MU * self.main.parameter.scale)

    def _resume(self, values: Array, mu: float) -> bool:
        point = self.objective.point(values, self.objective.value(values))
        if point is None:
            return False
        pairs, scale = self._pairs_at(point), self.main.parameter.scale
        least = np.where(
            pairs.where < pairs.n, LEAST_SLACK, mu / scale / pairs.weights[pairs.where]
        )
        s = np.maximum(pairs.gaps(values), least)
        mu = min(max(mu, self.main.parameter.mu), scale)
        self.main, self.restoring = self._method(pairs, (point, s, mu / s), mu, scale), None
        return True
