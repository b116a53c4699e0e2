"""The Gauss-Newton model J'J of the Lagrangian's Hessian, and when to add what it omits."""

from math import inf, sqrt
from typing import Any

import numpy as np

from .._kernels import inner
from .._native.linalg.gram import column_norms
from ..model import Array, Mask, Point
from ..model.matrices import as_rows
from ..model.residuals import Squares
from ..subproblems.damped import DampedQp, SparseQp, SpectralQp, is_spectral
from ..subproblems.quadratic import Subproblem
from ..thresholds import EPS, EXACT, FAR_OFF, NEGLIGIBLE, TINY
from .first_order import Differentiator
from .quasi_newton import SR1_COSINE
from .residuals import SquaresSource, weighted_gram
from .second_order import NewtonHessian

SLOW_FALL = 0.2  # a step that takes less of the cost shows residuals that stay large (Fletcher, Xu)
POOR_RATE = 0.1  # the share of J'J's curvature by which it must miss, for the other terms to pay


class GaussNewton:
    """`norms` has the lengths of J's columns, and `scales` the most that each has been (Moré)."""

    qp: DampedQp
    squares: Squares

    def __init__(self, source: SquaresSource, derivatives: Differentiator) -> None:
        self.source, self.derivatives = source, derivatives
        self._rows = NewtonHessian(derivatives, None) if derivatives.problem.nonlinear else None
        self.is_loaded = False
        self.restart()

    def restart(self) -> None:
        self.longest = self._forgotten = np.zeros(self.derivatives.problem.n)
        self._rescaled_at = inf
        self._secant: Array | None = None
        #: Whether the residuals' own curvature matters, and whether a secant guesses it.
        self.is_curved = self.is_guessed = self._missed = False
        #: Gives the whole Hessian by differences, once the model has been completed.
        self._newton: NewtonHessian | None = None

    def complete(self) -> bool:
        """The steps have stalled, so keep all second-order terms from now on, even where they need
        differences or are not convex. Returns whether that is news."""
        if self._newton is not None:
            return False
        self.is_curved = True
        self._newton = NewtonHessian(self.derivatives, self.qp.pattern)
        return True

    def load(self, point: Point, y: Array, qp: Subproblem, plain: bool = False) -> bool:
        """Returns False if the objective has no residuals here. A `plain` model has no guess."""
        if (squares := self.source.squares_at(point)) is None:
            return False
        if not self.is_loaded:
            self.is_loaded, kind = True, SpectralQp if is_spectral(squares.pattern) else SparseQp
            self.qp = kind(qp, self.derivatives.problem.stated)
        self.squares, self.norms = squares, column_norms(squares.pattern, squares.entries)
        self.scales = self.longest = np.maximum(self.longest, self.norms)
        if np.count_nonzero(self.scales) < self.scales.size:
            units = point.rows.units
            typical = (self.longest * units).max() or 1.0
            self.scales = np.where(self.longest > 0, self.longest, typical / units)
        self.qp.load(point, squares, self.scales, self.source.accuracy)
        rows = []
        if self._rows is not None and y[point.x.size :].any():
            curvature = self._rows.of_rows(point, y, None)
            rows = [as_rows(curvature.pattern, curvature.entries)]
        self.is_guessed = False
        own = self._own_terms(point) if (self.is_curved or self._newton) and not plain else []
        # A robust loss bends down at its outliers, and there J'J alone is the safer model.
        if own and (self._newton or not (self.is_guessed or squares.bends is not None)):
            # A term that had to be made convex serves the steps, but proves nothing.
            self.is_guessed = not self.qp.add(own + rows, True) and self._newton is None
        elif not (own and self.qp.add(own + rows, False)):
            self.is_guessed = False
            if rows:
                self.qp.add(rows, True)
        return True

    def _own_terms(self, point: Point) -> list[Any]:
        bends, terms = self.squares.bends, [self.source.second_order(point)]
        if terms[0] is None and self._newton is not None:
            whole, ones = self._newton.of_objective(point), np.ones(self.squares.values.size)
            return [as_rows(whole.pattern, whole.entries), weighted_gram(self.squares, -ones)]
        if terms[0] is None:
            terms, self.is_guessed = ([], False) if self._secant is None else ([self._secant], True)
        return terms if bends is None else [*terms, weighted_gram(self.squares, bends)]

    def rescale(self, f: float) -> bool:
        """A scale from far away can make a column look like zero, and so hide a way down. Forget
        such scales, if the cost has fallen since the last time. Returns whether there were any."""
        stale = (self.longest > FAR_OFF * self.norms) & (self.norms > 0)
        if not (np.count_nonzero(stale) and f + EXACT * abs(f) < self._rescaled_at):
            return False
        if self.qp.is_definite():
            return False
        self._forgotten = np.maximum(self._forgotten, self.longest)
        self.longest, self._rescaled_at = np.where(stale, self.norms, self.longest), f
        return True

    @property
    def faded(self) -> Mask:
        """Marks the variables that have lost nearly all their effect."""
        return self.norms < NEGLIGIBLE * np.maximum(self.longest, self._forgotten)

    def blind(self, point: Point) -> Mask:
        """Marks the variables whose unit changes the residuals by less than their rounding."""
        values = self.squares.values
        return self.norms * point.rows.units < EPS * sqrt(inner(values, values))

    def bend(self, step: Array, reached: Array) -> Array | None:
        """Find the move from `reached` that brings the residuals back to their prediction."""
        if (values := self.source.residuals_at(reached)) is None:
            return None
        squares = self.squares
        miss = (
            squares.roots * values - squares.values - squares.pattern.times(squares.entries, step)
        )
        return self.qp.response(squares.pattern.transposed_times(squares.entries, miss))

    def learn(self, old: Point, new: Point, noise: float) -> None:
        """Compare a step's fall in the cost with J'J's prediction. `noise` is the cost's error."""
        squares, step = self.squares, new.x - old.x
        image = squares.pattern.times(squares.entries, step)
        curvature, fall = inner(image, image), old.f - new.f
        miss = abs(2 * (fall + inner(old.gradient, step)) + curvature)
        if max(curvature, miss) > noise / POOR_RATE:
            slow = 2 * fall < SLOW_FALL * inner(squares.values, squares.values)
            # One such step may only have been long, and the further terms are costly to set up.
            missed, self._missed = self._missed, slow and miss > POOR_RATE * curvature
            self.is_curved = slow and (self.is_curved or (missed and self._missed))
        if (
            (self.is_curved or self._missed)
            and isinstance(self.qp, SpectralQp)
            and not self._is_traced
        ):
            self._update_secant(old, new, step)

    @property
    def _is_traced(self) -> bool:
        return self.derivatives.problem.objective in self.derivatives.traced

    def _update_secant(self, old: Point, new: Point, step: Array) -> None:
        """Dennis, Gay and Welsch's update, which makes S times the step (J_new - J_old)' r_new."""
        before, after = self.squares, self.source.squares_at(new)
        assert after is not None
        change = new.gradient - old.gradient
        if after.bends is None:
            wanted = new.gradient - before.pattern.transposed_times(before.entries, after.values)
        else:
            image = after.pattern.times(after.entries, step) * (1 + after.bends)
            wanted = change - after.pattern.transposed_times(after.entries, image)
        matrix = np.zeros((step.size, step.size)) if self._secant is None else self._secant
        matrix = matrix * min(1.0, abs(step @ wanted) / max(abs(step @ matrix @ step), TINY))
        scaled, pushed = step * self.scales, change / self.scales
        if (along := step @ change) > SR1_COSINE * sqrt((scaled @ scaled) * (pushed @ pushed)):
            miss, unit = wanted - matrix @ step, change / along
            half = np.outer(miss - (miss @ step) / 2 * unit, unit)
            self._secant = matrix + half + half.T
