"""What the barrier method can minimise: a distance, or the objective within its promise."""

from collections.abc import Callable
from math import isfinite
from typing import Protocol

import numpy as np

from ..._kernels import Kind, inner
from ...derivatives.first_order import Differentiator, is_finite
from ...derivatives.quasi_newton import HessianModel
from ...derivatives.second_order import NewtonHessian
from ...problem import Array, Point
from ...subproblems.quadratic import Curvature

SECANT_STEPS = 6  # taken before the rows' curvature is worth its finite differences
BENT = 1e-5  # the relative change in a Jacobian that the error of its differences cannot explain
SURPRISE = 1e3  # times its size, by which the objective may exceed its model on a return inside
EXACT = 1e-9  # the relative miss of the model, up to which the filter's entries still compare


class BarrierObjective(Protocol):
    #: The largest barrier parameter, over the objective's scale.
    highest_barrier: float

    def value(self, values: Array) -> float: ...

    def point(self, values: Array, f: float) -> Point | None:
        """Move to a point that has this value. None if its derivatives are not finite."""

    def curvature(self, point: Point, y: Array) -> Curvature:
        """The Lagrangian's Hessian at the last point."""


class RowCurvature:
    """The Hessian of y'c alone: from the run's model if that is exact, and else by differences.

    `shared` says the former, in which case one pattern serves all phases.
    """

    def __init__(self, derivatives: Differentiator, model: HessianModel) -> None:
        self.derivatives, blocks = derivatives, derivatives.problem.nonlinear
        self.shared = model.name == "exact"
        differences = derivatives.options.hessian not in ("auto", "exact")
        self.secant_steps = SECANT_STEPS * (differences or not all(b.hessian for b in blocks))
        self._entries: Array = np.zeros(0)
        self._last: Point | None = None
        self.model: HessianModel | None = model
        if not self.shared:
            self.model = NewtonHessian(derivatives, None, differences, True) if blocks else None

    def at(self, point: Point, y: Array, diagonal: Array) -> Curvature:
        plus = Curvature(self.derivatives.problem.diagonal, diagonal)
        if self.secant_steps:  # rows whose Jacobian stays as it is have no curvature to find
            self.secant_steps -= self._has_changed(point.rows.entries)
        elif isinstance(self.model, NewtonHessian):
            if isinstance(found := self.model.attempt("rows", point, y, plus), Curvature):
                return found
            self.model = None
        elif self.model is not None:
            return self.model.of_rows(point, y, plus)
        if self.derivatives.problem.nonlinear:
            plus.entries = diagonal + self._secant(point, y)
        return plus

    def _secant(self, point: Point, y: Array) -> Array | float:
        """For want of a Hessian: the curvature along the last step, in every direction."""
        last, self._last = self._last, point
        if last is None or not (step := point.x - last.x).any():
            return 0.0
        bend = inner(y, point.rows.times(step) - last.rows.times(step))
        return max(bend, 0.0) / float(np.sum((step / point.rows.units) ** 2)) / point.rows.units**2

    def _has_changed(self, entries: Array) -> bool:
        last, self._entries = self._entries, entries
        if last.shape != entries.shape:
            return True
        return bool((np.abs(entries - last) > BENT * np.abs(entries).max(initial=0)).any())


class Distance:
    """sum(metric (x - centre)^2) / 2."""

    highest_barrier = 1e3  # Getting inside matters here, and the distance hardly does.

    def __init__(self, rows: RowCurvature, centre: Array, metric: Array) -> None:
        self.rows, self.centre, self.metric = rows, centre, metric

    def value(self, values: Array) -> float:
        d = values[: self.centre.size] - self.centre
        return inner(d, self.metric * d) / 2

    def point(self, values: Array, f: float) -> Point | None:
        x, rows = values[: self.centre.size], self.rows.derivatives.rows_at(values)
        return Point(x, values, f, self.metric * (x - self.centre), rows) if rows.finite else None

    def curvature(self, point: Point, y: Array) -> Curvature:
        return self.rows.at(point, y, self.metric)


class GuardedObjective:
    """The user's objective inside the inequalities. Outside, its quadratic model at `anchor`,
    the last point inside, stands in for it.

    A secant model knows only the Lagrangian's curvature. Then the Lagrangian is modelled, and the
    rows' own departure from their linearisation is taken out of it.
    """

    highest_barrier = 0.3  # A higher one would drown the objective.

    def __init__(
        self,
        derivatives: Differentiator,
        hessian: HessianModel,
        differentiate: Callable[[Array, float], Point | None],
        anchor: Point,
    ) -> None:
        self.derivatives, self.problem, self.hessian = derivatives, derivatives.problem, hessian
        self.differentiate, self.anchor, self.inside = differentiate, anchor, True
        #: Whether the last point came back inside at a value that the model had wrong.
        self.surprised = False
        self._y = np.zeros(self.problem.size)
        self._learnt, self._judged = anchor, (anchor.values, True)
        self._model: tuple[Curvature, Array | None] | None = None

    def _is_inside(self, values: Array) -> bool:
        if values is not self._judged[0]:
            self._judged = values, not self.problem.limits.excess(values, None, Kind.CURVED, False)
        return self._judged[1]

    def _modelled(self) -> tuple[Curvature, Array | None]:
        """The model's Hessian, and the multipliers of the rows that it includes."""
        if self._model is None:
            own = self.hessian.of_objective(self.anchor)
            self._model = (own, None) if own else (self.hessian.at(self.anchor, self._y), self._y)
        return self._model

    def value(self, values: Array) -> float:
        """A search from outside compares the model with itself."""
        x, anchor = values[: self.problem.n], self.anchor
        if self.inside and self._is_inside(values):
            return self.problem.objective.value(x)
        (curvature, y), d = self._modelled(), x - anchor.x
        f = anchor.f + inner(anchor.gradient, d) + curvature.along(d) / 2
        return f if y is None else f - inner(y, values - anchor.values - anchor.rows.times(d))

    def point(self, values: Array, f: float) -> Point | None:
        if not self._is_inside(values):
            return self._outside(values, f)
        true = self.problem.objective_at(values)
        if not (isfinite(true) and true - f <= SURPRISE * max(abs(f), abs(self.anchor.f), 1)):
            return None
        if (point := self.differentiate(values, true)) is not None:
            self.surprised = abs(true - f) > EXACT * abs(true)
            self.anchor, self.inside, self._model = point, True, None
        return point

    def _outside(self, values: Array, f: float) -> Point | None:
        (curvature, y), anchor, x = self._modelled(), self.anchor, values[: self.problem.n]
        rows, gradient = self.derivatives.rows_at(values), anchor.gradient
        gradient = gradient + curvature.times(x - anchor.x)
        if y is not None:
            gradient = rows.lagrangian_gradient(anchor.rows.lagrangian_gradient(gradient, y), -y)
        if not is_finite(point := Point(x, values, f, gradient, rows)):
            return None
        self.inside = self.surprised = False
        return point

    def curvature(self, point: Point, y: Array) -> Curvature:
        if not self.inside:
            curvature, included = self._modelled()
            return self.hessian.of_rows(point, y, curvature) if included is None else curvature
        if point is not self._learnt:
            self.hessian.update(self._learnt, point, y)
        self._learnt, self._y = point, y
        return self.hessian.at(point, y)
