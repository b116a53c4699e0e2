"""Holds a run's current iterate, and says when the run is over."""

from math import inf, isfinite, nan

import numpy as np
from scipy.optimize import OptimizeResult

from .._kernels import Kind, KktMeter
from ..problem.inputs import Array
from ..problem.problem import Point, Problem
from .options import Options
from .reporting import Reporter
from .status import Status

DIVERGED = 1e20
PATIENCE = 4  # acceptable iterates in a row that do not halve the error


class Monitor:
    point: Point

    def __init__(
        self, problem: Problem, options: Options, reporter: Reporter, multipliers: Array | None
    ) -> None:
        self.problem, self.options, self.reporter = problem, options, reporter
        self.meter = KktMeter(problem.n, problem.size)
        self.multipliers = np.zeros(problem.size) if multipliers is None else multipliers
        self.warm = multipliers is not None
        self.nit, self.optimality = 0, inf
        self.started = False
        #: The best that the run has, should it end now: stacked values, and f or NaN.
        self.fallback: tuple[Array, float] = (problem.values_at(problem.x0), nan)
        self._best, self._idle, self._floor = inf, 0, -inf

    def observe(self, point: Point, multipliers: Array) -> None:
        """Make this the current iterate."""
        self.point, self.multipliers, self.fallback = point, multipliers, (point.values, point.f)
        self.meter.observe(point.rows, point.f, point.gradient)
        self.optimality = self.error_with(multipliers)
        if not self.started:
            self.started, self._floor = True, -DIVERGED * max(abs(point.f), self.meter.scale)

    def note_change(self, f: float) -> None:
        """Learn the objective's scale from its value at a point within one unit."""
        if isfinite(f):
            self.meter.variation = max(self.meter.variation, abs(f - self.point.f))

    def error_with(self, multipliers: Array) -> float:
        point = self.point
        return self.meter.optimality(point.rows, point.gradient, multipliers, point.noise)

    def reconsider(self, multipliers: Array) -> bool:
        """Keep these multipliers if they certify more. Returns whether they certify a solution."""
        error = self.error_with(multipliers)
        if error < max(self.optimality, 1e-300) and error <= self.options.acceptable:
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
        error = self.meter.optimality(point.rows, point.gradient, multipliers, point.noise)
        converged = error <= self.options.target and self.feasible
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

    @property
    def feasible(self) -> bool:
        return self.meter.infeasibility <= self.options.feas_tol

    @property
    def converged(self) -> bool:
        return self.optimality <= self.options.target and self.feasible

    @property
    def acceptable(self) -> bool:
        return self.optimality <= self.options.acceptable and self.feasible

    def verdict(self) -> Status | None:
        at_limit = self.nit >= self.options.maxiter
        if self.converged or (self.acceptable and (at_limit or self._idle >= PATIENCE)):
            return Status.SOLVED
        if self.point.f < self._floor or self.meter.reach > DIVERGED:
            return Status.UNBOUNDED if self.meter.relative_violation < 1e-6 else Status.STALLED
        return Status.ITERATION_LIMIT if at_limit else None
