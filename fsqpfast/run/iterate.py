"""The current point and its multipliers, and how far they are from a solution."""

from collections.abc import Callable
from math import inf, isfinite

import numpy as np

from .._kernels import KktMeter
from ..problem import Array, Point, Problem
from ..problem.tolerances import ROUNDINGS, TINY
from .options import Options

OWN_TERMS = 10  # times the acceptable error: the tolerance of a component on its own terms
NO_SLOPE = 1e-100  # keeps the length of a variable without a slope finite

#: The change that a step from a point makes in the Lagrangian's gradient for multipliers y.
Response = Callable[[Point, Array, Array], Array]


class Iterate:
    """Steps read it, and may offer it better multipliers. Only the `Monitor` moves its point."""

    point: Point

    def __init__(
        self, problem: Problem, options: Options, multipliers: Array | None, response: Response
    ) -> None:
        self.problem, self.options, self.response = problem, options, response
        self.meter = KktMeter(problem.n, problem.size)
        self.multipliers = np.zeros(problem.size) if multipliers is None else multipliers
        self.warm, self.started, self.nit = multipliers is not None, False, 0
        #: The KKT error; and that on the whole gradient's scale, which may hide a component's.
        self.optimality = self.overall = inf
        self.target, self.tolerable = options.target, options.acceptable

    def forget_scale(self) -> None:
        """What was measured in other units no longer holds."""
        self.meter = KktMeter(self.problem.n, self.problem.size)

    def move(self, point: Point, multipliers: Array) -> None:
        self.point, self.multipliers, self.started = point, multipliers, True
        self.meter.observe(point.rows, point.f, point.gradient)
        #: The largest violation, as given and over its row's norm.
        self.violation, self.relative_violation = (
            self.meter.violation,
            self.meter.relative_violation,
        )
        self.overall = self.meter.optimality(point.rows, point.gradient, multipliers, point.noise)
        self.optimality = self._with_components(self.overall, point, multipliers)

    @property
    def scale(self) -> float:
        """The change in the objective against which errors are measured."""
        return self.meter.scale

    @property
    def error(self) -> float:
        """The milder of the two KKT errors, by which steps judge their progress."""
        return min(self.overall, self.optimality)

    @property
    def feasible(self) -> bool:
        return self.meter.infeasibility <= self.options.feas_tol

    @property
    def converged(self) -> bool:
        if self.options.thrifty and self.acceptable:
            # The objective errs by the square of the gradient's error, but by the whole gap.
            self.meter.optimality(self.point.rows, self.point.gradient, self.multipliers)
            return self.meter.gap <= self.target
        return self.optimality <= self.target and self.feasible

    @property
    def acceptable(self) -> bool:
        return self.optimality <= self.tolerable and self.feasible

    def note_variation(self, change: float) -> None:
        """Learn the objective's scale from its change within one unit."""
        if isfinite(change):
            self.meter.variation = max(self.meter.variation, abs(change))

    def note_curvature(self, row_sizes: Array, units: Array) -> None:
        """Learn it from a Hessian. That also sizes the terms of an objective that starts at 0."""
        self.note_variation(float((row_sizes * units**2).max()))
        self.meter.most_terms = self.meter.most_terms or self.meter.variation

    def error_at(self, point: Point, y: Array) -> float:
        overall = self.meter.optimality(point.rows, point.gradient, y, point.noise)
        return self._with_components(overall, point, y)

    def _with_components(self, overall: float, point: Point, y: Array) -> float:
        """A point that would pass is also judged component by component.

        Terms may cancel inside a gradient, as in 2e9 x - 6e9. A short move brings them out.
        """
        if overall > self.tolerable or not self.feasible:
            return overall
        tol, rows = OWN_TERMS * self.tolerable, point.rows
        residuals, gap = self.meter.components(rows, point.gradient, y, point.noise, tol)
        if gap > tol:
            return gap / OWN_TERMS
        if not np.count_nonzero(residuals):
            return overall
        # A variable whose unit would change the objective wholly is smaller than its unit.
        lengths = np.minimum(rows.units, self.meter.terms / (np.abs(point.gradient) + NO_SLOPE))
        lengths *= np.random.default_rng(0).uniform(0.1, 1, lengths.size)  # an even move may cancel
        change = self.response(point, y, -tol * np.sign(residuals) * lengths)
        sizes = np.abs(residuals)
        share = float((sizes / np.maximum(change, tol * sizes + TINY)).max())
        return overall if share <= 1 else share * self.tolerable

    def allow_for(self, precision: float) -> None:
        """Values this coarse show no gain from a gradient below their square root."""
        if self.options.tol is None:
            self.target = max(self.target, ROUNDINGS * precision)
            self.tolerable = max(self.tolerable, precision**0.5)

    def reconsider(self, multipliers: Array) -> bool:
        """Keep these multipliers if they certify more. Returns whether they certify a solution."""
        error = self.error_at(self.point, multipliers)
        if error < max(self.optimality, TINY) and error <= self.tolerable:
            self.multipliers, self.optimality = multipliers, error
        return self.converged

    def may_precede(self, point: Point) -> bool:
        """Whether that point may be the next iterate of feasible SQP."""
        if self.problem.limits.excess(point.values):
            return False
        unordered = self.problem.has_equations or not self.started
        return unordered or point.f <= self.point.f + ROUNDINGS * point.rounding()

    def would_converge(self, point: Point, multipliers: Array) -> bool:
        """Whether a point that is not yet an iterate is a solution."""
        self.meter.observe(point.rows, point.f, point.gradient)
        converged = self.error_at(point, multipliers) <= self.target and self.feasible
        if self.started:
            self.meter.observe(self.point.rows, self.point.f, self.point.gradient)
        return converged
