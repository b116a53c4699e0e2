"""The barrier method with its restoration phase: the minimisation of the l1 violation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from ..._kernels import Pairs
from ...problem import Array, Point, Problem
from ...subproblems.quadratic import Subproblem
from .method import BarrierMethod, Progress
from .objectives import BarrierObjective, Distance, RowCurvature
from .parameter import CENTRED, BarrierParameter
from .state import first_slacks, pairs_of, row_weights

FIRST_MU = 0.1  # over the objective's scale
LEAST_MU, LEAST_SLACK = 1e-12, 1e-30  # the second only keeps mu / s finite
ELASTIC_PROXIMAL = 1e-2  # times sqrt(mu): the curvature that stands in for an objective
RESTORED = 0.3  # the share of the violation at which a restoration ends
STATIONARY = 1e-6  # the error, over the violation, at which it has found a local minimum instead
SLUGGISH, IDLE_STEPS = 1e-2, 25  # it also ends after so many steps that do not gain this share
RESCALE, RESCALE_STEPS = 1e3, 3  # the change in a scale that is followed; how often it is sought


@dataclass
class Workspace:
    """What restorations work with. `emphasis` multiplies the rows' weights; 0 leaves one out."""

    problem: Problem
    qp: Subproblem
    rows: RowCurvature
    emphasis: Array


def elastic_method(space: Workspace, values: Array, weights: Array) -> BarrierMethod | None:
    """Minimises the weighted l1 violation from a point within its bounds, starting centred."""
    problem, n = space.problem, space.problem.n
    price = np.where(weights > 0, weights, np.inf)
    price[:n] = np.inf
    pairs, flat = pairs_of(problem, weights, price), Distance(space.rows, values[:n], np.zeros(n))
    if (point := flat.point(values, 0.0)) is None:
        return None
    worst = float((problem.limits.violations(values) * weights).max())
    mu = max(FIRST_MU * min(worst, 1.0), LEAST_MU)
    gaps, prices = pairs.gaps(values), price[pairs.where[: pairs.elastic]]
    # s - t = gap and mu / s + mu / t = price, in a form that does not cancel.
    gain = prices * gaps[: pairs.elastic]
    far = (np.hypot(gain, 2 * mu) + np.abs(gain)) / 2
    s, t = ((mu + np.where(side, far, mu * mu / far)) / prices for side in (gain > 0, gain <= 0))
    slacks = np.concatenate([s, np.maximum(gaps[pairs.elastic :], LEAST_SLACK), t])
    start, parameter = (point, slacks, mu / slacks), BarrierParameter(mu, 1.0, LEAST_MU)
    return BarrierMethod(problem, space.qp, flat, pairs, start, parameter, ELASTIC_PROXIMAL)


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
        self.elastic: BarrierMethod | None = None
        self._goal, self._least, self._idle, self._steps = 0.0, inf, 0, 0
        #: The violation that the last restoration left, until the main steps improve on it.
        self._left = inf

    @property
    def method(self) -> BarrierMethod:
        return self.elastic or self.main

    def step(self) -> bool:
        """Returns False if it can go no further."""
        if self.elastic is not None:
            return self._restore(self.elastic)
        progress = self.main.step()
        if progress is Progress.JAMMED:
            values, weights = self.main.state.point.values, self.main.pairs.weights
            violation = self.space.problem.limits.penalty(weights, values)
            self._goal, self._least, self._idle = RESTORED * min(violation, self._left), inf, 0
            if self._goal == 0:  # only the slacks were wrong
                return self._resume(values, self.main.parameter.mu)
            self.elastic = elastic_method(self.space, values, weights)
            return self.elastic is not None
        if self.main.state.theta < RESTORED * self._left:
            self._left = inf
        self._rescale()
        return progress is Progress.GOING

    def _pairs_at(self, point: Point) -> Pairs:
        problem = self.space.problem
        return pairs_of(problem, self.space.emphasis * row_weights(problem, point))

    def _method(
        self, pairs: Pairs, start: tuple[Point, Array, Array], mu: float, scale: float
    ) -> BarrierMethod:
        parameter = BarrierParameter(mu, scale, LEAST_MU * scale)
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
        now = np.maximum(now, np.minimum(weights, 1))  # or a row that drifts would lose its damping
        if ((RESCALE * weights < now) | (RESCALE * now < weights)).any():
            main.restate(pairs_of(self.space.problem, now), main.parameter.scale)

    def _restore(self, elastic: BarrierMethod) -> bool:
        going = elastic.step() is not Progress.STALLED
        values = elastic.state.point.values
        violation = self.space.problem.limits.penalty(elastic.pairs.weights, values)
        if violation <= self._goal:
            self._left = violation or inf
            return self._resume(values, elastic.parameter.mu * self.main.parameter.scale)
        if violation < (1 - SLUGGISH) * self._least:
            self._least, self._idle = violation, 0
        else:  # while the barrier's gap is large, it may be what holds the violation up
            gap = elastic.state.mean_product * elastic.pairs.count
            self._idle += IDLE_STEPS // 5 if gap < SLUGGISH * violation else 1
        stationary = max(STATIONARY * min(violation, 1), CENTRED * LEAST_MU)
        return going and not elastic.state.error() <= stationary and self._idle < IDLE_STEPS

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
        self.main, self.elastic = self._method(pairs, (point, s, mu / s), mu, scale), None
        return True
