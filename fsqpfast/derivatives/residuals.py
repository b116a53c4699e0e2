"""The derivatives of a fit, which all follow from the Jacobian of its residuals."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Protocol

import numpy as np

from .._kernels import Linearisation, Pattern, fingerprint, first_non_finite
from ..model import Array, Point
from ..model.blocks import Smooth
from ..model.matrices import as_csr, full_pattern, is_full
from ..model.residuals import FitProblem, Squares
from ..thresholds import EPS
from .coloured import complex_step_jacobian
from .first_order import Differentiator

KEPT_JACOBIANS = 2  # the iterate's and a trial point's


class SquaresSource(Protocol):
    """What the Gauss-Newton model needs of an objective."""

    def residuals_at(self, x: Array) -> Array | None:
        """Give them without a loss's weights, where the objective has just been called."""

    def squares_at(self, point: Point) -> Squares | None:
        """None if the objective is no longer known to be a sum of squares."""

    def second_order(self, point: Point) -> Any:
        """The sum of r_i times the Hessian of r_i, as sparse rows. None if it is not known."""

    @property
    def accuracy(self) -> float:
        """The relative error in the Jacobian."""


def weighted_gram(squares: Squares, weights: Array) -> Any:
    """J' diag(weights) J."""
    pattern = squares.pattern
    if is_full(pattern):
        matrix = squares.entries.reshape(pattern.rows, pattern.columns)
        return (matrix.T * weights) @ matrix
    scaled = as_csr(pattern, squares.entries * weights.repeat(np.diff(pattern.start)))
    return as_csr(pattern, squares.entries).T.tocsr() @ scaled


class FitDifferentiator(Differentiator):
    problem: FitProblem

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.residuals = self.problem.objective
        self._jacobians_at: dict[int, tuple[Pattern, Array]] = {}
        if group := self.traced.get(self.residuals):
            group.order = 1  # Most fits never need the code for second derivatives.

    @property
    def accuracy(self) -> float:
        rule = self.rules.get(self.residuals)
        return EPS if rule is None else rule.precision ** (rule.order / (rule.order + 1))

    def _jacobian(self, values: Array, rows: Linearisation) -> tuple[Pattern, Array]:
        problem, part, x = self.problem, self.residuals, values[: self.problem.n]
        if part.jacobian is not None:
            return part.jacobian(x)
        if (found := self._from_trace([part], x)) is not None:
            return found
        pattern = part.sparsity or full_pattern(part.count, x.size)
        if part.scheme == "cs":
            return pattern, complex_step_jacobian(part.function, pattern, x, rows.units)
        if not problem.inequalities[x.size :].any():  # Only bounds can then block a probe.
            return pattern, self._differences(part, pattern, x, rows.units)  # type: ignore[arg-type]
        slopes = self.guarded_jacobian(part, values, rows)[0]
        return full_pattern(part.count, x.size), slopes.T.ravel()

    def point_at(self, values: Array, f: float) -> Point:
        x, rows = values[: self.problem.n], self.rows_at(values)
        if not rows.finite:
            return Point(x, values, f, np.full(x.size, np.nan), rows)
        pattern, entries = self._jacobian(values, rows)
        if first_non_finite(entries) >= 0:
            entries = self._without_fixed(entries, pattern.column)
        if len(kept := self._jacobians_at) > KEPT_JACOBIANS:
            del kept[next(iter(kept))]
        kept[fingerprint(x)] = pattern, entries
        gradient = self.residuals.squares(x, pattern, entries).gradient
        return Point(x, values, f, gradient, rows, self.residuals.rounding)

    def jacobian_at(self, values: Array) -> tuple[Pattern, Array]:
        """The Jacobian of the residuals as the user's function gives them."""
        found = self._jacobians_at.get(fingerprint(values[: self.problem.n]))
        return found or self._jacobian(values, self.rows_at(values))

    def residuals_at(self, x: Array) -> Array:
        return self.residuals.function(x)

    def squares_at(self, point: Point) -> Squares:
        return self.residuals.squares(point.x, *self.jacobian_at(point.values))

    def _second_order(self, x: Array) -> Any:
        if (group := self.traced.get(part := self.residuals)) is None:
            return None
        group.want_hessian()
        values = part.function(x)
        part.forces = values if part.loss is None else values * part.loss.weights(values)[0]
        return group.hessian([part], x, x, partial(self.beside, guarded=True))

    def second_order(self, point: Point) -> Any:
        return self._second_order(point.x)

    def has_hessian(self, part: Smooth) -> bool:
        return part in self.traced if part is self.residuals else super().has_hessian(part)

    def traced_hessians(self, parts: Sequence[Smooth], x: Array, y: Array) -> list[Any]:
        found = super().traced_hessians([p for p in parts if p is not self.residuals], x, y)
        if self.residuals in parts and self.residuals in self.traced:
            squares = self.residuals.squares(x, *self.jacobian_at(self.problem.values_at(x)))
            weights = np.ones(squares.values.size) if squares.bends is None else 1 + squares.bends
            terms = weighted_gram(squares, weights), self._second_order(x)
            found += [term for term in terms if term is not None]
        return found

    def _terms(self, part: Smooth, point: Point) -> Array:
        if part is not self.residuals:
            return super()._terms(part, point)
        pattern, entries = self.jacobian_at(point.values)
        return np.abs(part.function(point.x)) + pattern.times(np.abs(entries), point.rows.units)
