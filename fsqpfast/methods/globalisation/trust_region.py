"""What the two trust-region methods share: the l1 merit function and the radius."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from ..._kernels import Kind, Solution, inner
from ..._native.nlp.merit import lagging
from ...model import Array
from ...run import Iterate
from ...thresholds import (
    FAR_OFF,
    FRACTION_TO_BOUNDARY,
    PENALTY_GROWTH,
    ROUNDINGS,
    ROW_ROUNDINGS,
)

ACCEPT = 1e-4  # the share of its predicted fall that a step must bring
POOR = 0.25  # a step that brings less shrinks the region
GOOD = 0.75  # one that brings more widens it
MOST_RADIUS = 1e6  # units: a wider region would no longer bound a step
PENALTY_FALL = 4  # the largest factor by which it falls in one step
FAIR_GAIN = 0.02  # the share of the violation by which a hopeful step lowers its model


@dataclass(slots=True)
class Step:
    """A subproblem's solution, with the problem's multipliers and the predicted fall in merit."""

    solution: Solution
    multipliers: Array
    size: float
    predicted: float
    hopeful: bool


#: Stacked values, the objective, and the actual over the predicted fall in merit.
Trial = tuple[Array, float, float]


class TrustRegion:
    """The merit function is f + mu * sum(w * violation). The radius bounds each variable's step
    in its unit."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.problem, self.n = iterate, iterate.problem, iterate.problem.n
        self.general = self.problem.kind != int(Kind.BOUND)
        self.restart()

    def restart(self) -> None:
        self.radius, self.mu, self.norms = 1.0, self.iterate.scale, self.iterate.point.rows.norms
        self.weights = self.general / self.norms

    def reweigh(self) -> None:
        """Follow the rows' scales slowly, and let mu fall towards what the multipliers need."""
        self.norms = lagging(self.norms, self.iterate.point.rows.norms)
        self.weights = self.general / self.norms
        need = np.abs(self.iterate.multipliers * self.norms * self.general).max()
        self.mu = max(
            min(self.mu, max(PENALTY_GROWTH * need, self.mu / PENALTY_FALL)),
            self.iterate.scale / FAR_OFF,
        )

    def step_bounds(self) -> tuple[Array, Array]:
        rows, n = self.iterate.point.rows, self.n
        down, up = rows.step_bounds(feasible=False)
        reach = self.radius * rows.units
        down[:n], up[:n] = np.maximum(down[:n], -reach), np.minimum(up[:n], reach)
        return down, up

    def prices(self, mu: float) -> Array:
        return np.where(self.general, mu * self.weights, inf)

    def violation(self, step: Array | None = None) -> float:
        """At the iterate, or as linearised along a step."""
        return self.problem.limits.penalty(self.weights, self.iterate.point.values, step)

    def rounding(self) -> float:
        """The violation that a subproblem's solution may keep."""
        return ROW_ROUNDINGS * inner(self.weights, self.iterate.point.rows.noise)

    def step(self, solution: Solution, gain: float, cost: float) -> Step:
        """From the falls in the model's violation and the rise in its objective."""
        n, rows, y = self.n, self.iterate.point.rows, solution.multipliers.copy()
        down, up = rows.step_bounds(feasible=False)
        # The trust region's multipliers are not the problem's.
        y[:n][np.where(y[:n] > 0, up[:n], -down[:n]) > self.radius * rows.units] = 0
        hopeful = gain >= FAIR_GAIN * self.violation()
        return Step(solution, y, rows.size_of(solution.step), self.mu * gain - cost, hopeful)

    def trial(self, step: Array, predicted: float) -> Trial:
        problem, point = self.problem, self.iterate.point
        values = problem.values_at(point.values, step)
        if not (np.isfinite(values).all() and isfinite(f := problem.objective_at(values))):
            return values, inf, -inf
        gain = self.violation() - problem.limits.penalty(self.weights, values)
        rounding = ROUNDINGS * (point.rounding() + self.mu * inner(self.weights, point.rows.noise))
        if self.radius <= 1:
            self.iterate.note_variation(f - point.f)
        if not predicted > -rounding:
            return values, f, -inf
        return values, f, (point.f - f + self.mu * gain + rounding) / (predicted + rounding)

    def resize(self, ratio: float, size: float) -> None:
        if ratio < POOR:
            self.radius = min(self.radius, size) / (4 if ratio < ACCEPT else 2)
        elif ratio > GOOD and size >= FRACTION_TO_BOUNDARY * self.radius:
            self.radius = min(2 * self.radius, MOST_RADIUS)
