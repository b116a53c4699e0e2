"""The curvature of the rows alone, for the search for a feasible point."""

import numpy as np

from .._kernels import Curvature, inner
from ..model import Array, Point
from ..thresholds import DIFFERENCE_ERROR
from .first_order import Differentiator
from .quasi_newton import HessianModel
from .second_order import NewtonHessian

SECANT_STEPS = 6  # taken before the rows' curvature is worth its finite differences


class RowCurvature:
    """The Hessian of y'c alone: from the run's model if that is exact, and else by differences."""

    def __init__(self, derivatives: Differentiator, model: HessianModel) -> None:
        self.derivatives, blocks = derivatives, derivatives.problem.nonlinear
        differences = derivatives.options.hessian not in ("auto", "exact")
        is_exact = not differences and all(map(derivatives.has_hessian, blocks))
        self.secant_steps = 0 if is_exact else SECANT_STEPS
        self._entries: Array = np.zeros(0)
        self._last: Point | None = None
        self.model: HessianModel | None = model
        if model.name != "exact":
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
            return Curvature(plus.pattern, diagonal + self._secant(point, y))
        return plus

    def _secant(self, point: Point, y: Array) -> Array | float:
        """For want of a Hessian, take the curvature along the last step in every direction."""
        last, self._last = self._last, point
        if last is None or not (step := point.x - last.x).any():
            return 0.0
        bend = inner(y, point.rows.times(step) - last.rows.times(step))
        return max(bend, 0.0) / float(np.sum((step / point.rows.units) ** 2)) / point.rows.units**2

    def _has_changed(self, entries: Array) -> bool:
        last, self._entries = self._entries, entries
        if last.shape != entries.shape:
            return True
        return bool(
            (np.abs(entries - last) > DIFFERENCE_ERROR * np.abs(entries).max(initial=0)).any()
        )
