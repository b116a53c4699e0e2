"""Holds a run's current iterate, and says when the run is over."""

from collections.abc import Callable
from math import inf, isfinite, nan

import numpy as np
from scipy.optimize import OptimizeResult

from .._kernels import Kind, KktMeter
from ..problem.inputs import Array
from ..problem.problem import Point, Problem
from .options import Options
from .reporting import Reporter
from .stagnation import Progress
from .status import Status

DIVERGED = 1e20
PATIENCE = 4  # acceptable iterates in a row that do not halve the error
OWN_TERMS = 10  # times the acceptable error: the tolerance of a component on its own terms


class Monitor:
    point: Point
    #: The change that a step from a point makes in the Lagrangian's gradient for multipliers y.
    response: Callable[[Point, Array, Array], Array]

    def __init__(
        self, problem: Problem, options: Options, reporter: Reporter, multipliers: Array | None
    ) -> None:
        self.problem, self.options, self.reporter = problem, options, reporter
        self.meter = KktMeter(problem.n, problem.size)
        self.multipliers = np.zeros(problem.size) if multipliers is None else multipliers
        self.warm = multipliers is not None
        self.nit, self.optimality = 0, inf
        #: The last error on the scale of the whole gradient, which may hide a component's.
        self.overall = inf
        self.target, self.tolerable = options.target, options.acceptable
        self.started, self.progress = False, Progress()
        #: The best that the run has, should it end now: stacked values, and f or NaN.
        self.fallback: tuple[Array, float] = (problem.values_at(problem.x0), nan)
        self._best, self._idle, self._floor = inf, 0, -inf

    def observe(self, point: Point, multipliers: Array) -> None:
        """Make this the current iterate."""
        self.point, self.multipliers, self.fallback = point, multipliers, (point.values, point.f)
        self.meter.observe(point.rows, point.f, point.gradient)
        self.overall = self.meter.optimality(point.rows, point.gradient, multipliers, point.noise)
        self.optimality = self._with_components(self.overall, point, multipliers)
        if not self.started:
            self.started, self._floor = True, -DIVERGED * max(abs(point.f), self.meter.scale)

    def note_change(self, f: float) -> None:
        """Learn the objective's scale from its value at a point within one unit."""
        if isfinite(f):
            self.meter.variation = max(self.meter.variation, abs(f - self.point.f))

    def error_with(self, multipliers: Array) -> float:
        return self._error(self.point, multipliers)

    def _error(self, point: Point, y: Array) -> float:
        overall = self.meter.optimality(point.rows, point.gradient, y, point.noise)
        return self._with_components(overall, point, y)

    def _with_components(self, overall: float, point: Point, y: Array) -> float:
        """A point that would pass is also judged component by component.

        Terms may cancel inside a gradient, as in 2e9 x - 6e9. A short move brings them out.
        """
        if overall > self.tolerable or not self.feasible:
            return overall
        tol = OWN_TERMS * self.tolerable
        residuals, gap = self.meter.components(point.rows, point.gradient, y, point.noise, tol)
        if gap > tol:
            return gap / OWN_TERMS
        if not residuals.any():
            return overall
        # A variable whose unit would change the objective wholly is smaller than its unit.
        lengths = np.minimum(point.rows.units, self.meter.terms / (np.abs(point.gradient) + 1e-100))
        lengths *= np.random.default_rng(0).uniform(0.1, 1, lengths.size)  # an even move may cancel
        change = self.response(point, y, -tol * np.sign(residuals) * lengths)
        sizes = np.abs(residuals)
        share = float((sizes / np.maximum(change, tol * sizes + 1e-300)).max())
        return overall if share <= 1 else share * self.tolerable

    def allow_for(self, precision: float) -> None:
        """Values this coarse show no gain from a gradient below their square root."""
        if self.options.tol is None:
            self.target = max(self.target, 10 * precision)
            self.tolerable = max(self.tolerable, precision**0.5)

    def reconsider(self, multipliers: Array) -> bool:
        """Keep these multipliers if they certify more. Returns whether they certify a solution."""
        error = self.error_with(multipliers)
        if error < max(self.optimality, 1e-300) and error <= self.tolerable:
            self.multipliers, self.optimality = multipliers, error
        return self.converged

    def admits(self, point: Point) -> bool:
        """Whether it may be the next iterate of feasible SQP."""
        if self.problem.limits.excess(point.values):
            return False
        unordered = self.problem.has_equations or not self.started
        return unordered or point.f <= self.point.f + 10 * point.rounding()

    def would_converge(self, point: Point, multipliers: Array) -> bool:
        """Whether a point that is not yet an iterate is a solution."""
        self.meter.observe(point.rows, point.f, point.gradient)
        converged = self._error(point, multipliers) <= self.target and self.feasible
        if self.started:
            self.meter.observe(self.point.rows, self.point.f, self.point.gradient)
        return converged

    def pass_through(self, values: Array, label: str, step: float) -> None:
        """Report a step that gives no iterate. Until there is one, a stop returns its point."""
        if not self.started:
            self.fallback = values, nan
        if self.reporter.listening:
            violation = self.problem.limits.excess(values, None, Kind.EQUATION)
            self.reporter.inner_step(label, violation, step)

    def adopt(self, point: Point, multipliers: Array, step: float, path_step: int = 0) -> None:
        """Make this the next iterate, and report it."""
        self.nit += self.started
        self.observe(point, multipliers)
        if self.acceptable and self.optimality > self._best / 2:
            self._idle += 1
        else:
            self._best, self._idle = self.optimality if self.acceptable else inf, 0
        self.note_progress()
        if self.reporter.listening:
            state = OptimizeResult(
                x=self.point.x[: self.problem.visible].copy(),
                fun=self.point.f,
                nit=self.nit,
                niter=self.nit,
                nfev=self.problem.reported.function.calls,
                optimality=self.optimality,
                constr_violation=self.meter.violation,
                step=step,
            )
            self.reporter.iteration(state, path_step)

    def note_progress(self) -> None:
        self.progress.note(self.point, self.multipliers, self.feasible, self.meter.scale)

    def return_to_best(self) -> None:
        best = self.progress.best
        if best is not None and not (self.feasible and self.point.f <= best[0].f):
            self.observe(*best)

    @property
    def feasible(self) -> bool:
        return self.meter.infeasibility <= self.options.feas_tol

    @property
    def converged(self) -> bool:
        return self.optimality <= self.target and self.feasible

    @property
    def acceptable(self) -> bool:
        return self.optimality <= self.tolerable and self.feasible

    def verdict(self) -> Status | None:
        at_limit = self.nit >= self.options.maxiter
        if self.converged or (self.acceptable and (at_limit or self._idle >= PATIENCE)):
            return Status.SOLVED
        if self.point.f < self._floor or self.meter.reach > DIVERGED:
            return Status.UNBOUNDED if self.meter.relative_violation < 1e-6 else Status.STALLED
        return Status.ITERATION_LIMIT if at_limit else None
