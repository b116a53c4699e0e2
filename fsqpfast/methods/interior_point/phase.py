"""The interior-point phase: one step on each linearisation, within the promise."""

from ..._native.ipm.method import InteriorPointMethod
from ..._native.ipm.objectives import GuardedObjective
from ..._native.ipm.path import CentralPath
from ..._native.ipm.start import pushed_inside
from ...model import Array, Point
from ...run import Event
from ...thresholds import BOUND_PUSH, MIN_UNIT, NEAR
from ..ingredients import Ingredients
from .crossover import cross_over
from .engine import Engine


class InteriorPointPhase:
    """It starts inside the inequalities, but need not start on the linear equalities."""

    def __init__(self, parts: Ingredients) -> None:
        self.parts, self.start = parts, parts.monitor.values
        self.method: InteriorPointMethod | None = None

    def run(self) -> Event:
        parts = self.parts
        if self.method is None and (event := self._begin()):
            return event
        while (event := self.path.follow()) == Event.CROSSOVER:
            assert self.method is not None
            if solution := cross_over(self.path, self.method, parts.sequence):
                parts.monitor.adopt(*solution, 1.0)
                self.path.end_crossovers()
        return event

    def _begin(self) -> Event:
        """The anchor is the last iterate, or else the first point inside the inequalities."""
        parts, limits, values = self.parts, self.parts.problem.limits, self.parts.monitor.values
        if parts.monitor.is_at_iterate:
            return self._begin_at(parts.iterate.point)
        if limits.excess(values, equalities=False):
            return Event.OUTSIDE
        if not limits.excess(values):
            return (
                self._begin_at(parts.iterate.point) if parts.sequence.begin() else Event.UNDEFINED
            )
        anchor = parts.sequence.differentiate(values, parts.problem.objective_at(values))
        return Event.GIVEN_UP if anchor is None else self._begin_at(anchor)

    def _begin_at(self, anchor: Point) -> Event:
        """Start at the anchor, moved off its bounds."""
        parts, problem, units = self.parts, self.parts.problem, anchor.rows.units
        parts.clock.enter("path")
        if not anchor.gradient.any() and (own := parts.hessian.of_objective(anchor)):
            parts.iterate.note_curvature(
                own.pattern.dominance_deficit(own.entries, units)[1], units
            )
        objective = GuardedObjective(parts.sequence.evaluator, parts.hessian, anchor)
        cold = anchor.rows.size_of(anchor.values - self.start) < BOUND_PUSH
        push = BOUND_PUSH if cold else MIN_UNIT
        x = pushed_inside(problem.limits, anchor.x, push)
        point = objective.point_at(problem.values_at(x)) if (x != anchor.x).any() else anchor
        if point is None:
            return Event.GIVEN_UP
        self.method = Engine(parts.sequence, parts.remedies).method(objective, point, push)
        self.path = CentralPath(self.method, parts.monitor)
        return Event.GOING

    def loose_end(self) -> tuple[Array, Array] | None:
        """The path's last values and multipliers, if it nearly meets the rows there and yet has no
        iterate. That point may be better than any iterate."""
        method = self.method
        if method is None or method.restoring or method.point is self.parts.iterate.point:
            return None
        return (method.point.values, method.multipliers) if method.residual <= NEAR else None
