"""Find a feasible point from the constraints alone: the first phase, and later rescues."""

from dataclasses import dataclass

import numpy as np

from .._kernels import Kind, Linearisation
from ..derivatives.second_order import DenseHessian, NewtonHessian
from ..problem.inputs import Array, Mask
from ..problem.problem import Point
from ..run.status import Status, Stop
from ..subproblems.quadratic import Curvature, Solution
from .convexify import Convexifier
from .run import Run

RESTARTS = (1e-3, 1e-1, 0.5, 1.0, 3.0)  # perturbations, in units, away from a local minimum
FLAT_STEPS = 6  # taken without curvature, before it is worth its finite differences
INSIDE = 0.1  # the share of the violation by which a step aims beyond the limits


def project_on_linear_rows(run: Run, values: Array) -> Array:
    """The nearest point within the bounds and the linear rows; nonlinear rows are left unset."""
    problem, n = run.problem, run.problem.n
    limits, linear = problem.limits, problem.kind <= int(Kind.LINEAR)
    sides = np.zeros(problem.size, np.int8)
    for _ in range(6):  # a long step leaves rounding errors for a short one to remove
        if not limits.excess(values, None, Kind.LINEAR):
            return values
        qp = run.workshop.subproblem("projection")
        rows = Linearisation(limits, *problem.linear, values)
        metric = Curvature(problem.diagonal, rows.units**-2.0)
        qp.load(metric, problem.linear, rows.units, np.zeros(n), rows.noise)
        room = (
            np.where(linear, problem.lower - values, -np.inf),
            np.where(linear, problem.upper - values, np.inf),
        )
        qp.pose(np.zeros(n), *room)
        solution = qp.solve(0.0, sides)
        if not solution.solved:
            reach = max(1.0, limits.excess(values, rows.norms, Kind.LINEAR))
            qp.pose(np.zeros(n), *room, 1e6 * reach / rows.norms)
            solution = qp.solve(0.0, sides)
        if run.options.max_time is not None:
            run.clock.check()
        if rows.size_of(solution.step) < np.inf:
            values = limits.values_at(values, solution.step)
    violations = limits.violations(values) * linear
    if limits.excess(values, None, Kind.LINEAR):
        if violations.max() > run.options.feas_tol:
            run.monitor.fallback = problem.values_at(values), np.nan
            raise Stop(Status.INFEASIBLE, "The bounds and linear constraints are inconsistent.")
        problem.relax(problem.kind == int(Kind.LINEAR), run.options.feas_tol)
    return values


class Restoration:
    """Minimises the weighted l1 violation of the `soft` rows, within the bounds and other rows.

    Each step solves an elastic QP with a proximal term that acts as a trust region.
    """

    def __init__(self, run: Run, soft: Mask, enough: float) -> None:
        """It stops once the inequalities hold and the equations are within `enough`."""
        self.run, self.problem, self.soft, self.enough = run, run.problem, soft, enough
        self.qp, self.convexifier = run.workshop.subproblem("restoration"), Convexifier()
        blocks = self.problem.nonlinear
        self.hessian: NewtonHessian | None = None
        if blocks:
            differences = run.options.hessian not in ("auto", "exact")
            self.hessian = NewtonHessian(run.derivatives, None, differences, sparse_only=True)
        given = all(b.hessian for b in blocks) and run.options.hessian in ("auto", "exact")
        self.flat_steps = 0 if given else FLAT_STEPS
        self.budget = max(run.options.maxiter, 200) if run.persistent else 20

    def is_done(self, values: Array) -> bool:
        limits = self.problem.limits
        if self.run.derivatives.feasible and limits.excess(values):
            return False
        return self.enough == np.inf or limits.excess(values, None, Kind.EQUATION) <= self.enough

    def attempt(self, values: Array) -> Array | None:
        """One descent, without restarts or a verdict."""
        self.budget = min(self.budget, 50)
        try:
            values = self._descend(values, np.ones(values.size), 1e-3)
        except Stop as stop:
            if stop.status is not Status.ITERATION_LIMIT:
                raise
        return values if self._settles(values) else None

    def find(self, values: Array) -> Array:
        """Returns a feasible point, or raises `Stop` at the least violation found."""
        run, limits = self.run, self.problem.limits
        start, best, least, emphasis = values, values, np.inf, np.ones(values.size)
        for perturbation in (0.0, *RESTARTS[: len(RESTARTS) * run.persistent]):
            if perturbation:  # other weights have other local minima
                emphasis[limits.violations(values) > run.options.feas_tol] *= 10
                values = self._perturbed(best if perturbation < 1 else start, perturbation)
            values = self._descend(values, emphasis / emphasis[self.soft].max(), 1e-3)
            if self._settles(values):
                return values
            if (violation := limits.penalty(1.0 * self.soft, values)) < 0.999 * least:
                best, least = values, violation
        if run.persistent:  # the verdict is on the violation as the user measures it
            best = self._descend(best, None, 1e-9)
            if self._settles(best):
                return best
        if not run.monitor.started:
            run.monitor.fallback = best, np.nan
        elif not (run.derivatives.feasible and limits.excess(best)):
            run.monitor.fallback = best, self.problem.objective.value(best[: self.problem.n])
        raise Stop(Status.INFEASIBLE)

    def _settles(self, values: Array) -> bool:
        """Whether the point will do, if need be once rows without an interior are relaxed."""
        if self.is_done(values):
            return True
        violations = self.problem.limits.violations(values) * self.soft
        if violations.max() > self.run.options.feas_tol:
            return False
        if self.run.derivatives.feasible and self.problem.limits.excess(values):
            self._relax_thin_rows(values, violations > 0)
        return True

    def _relax_thin_rows(self, values: Array, violated: Mask) -> None:
        run, rows = self.run, self.run.derivatives.rows_at(values)
        thin = run.derivatives.interior.direction(self.problem, values, rows, 1e-8, exact=True)[1]
        self.problem.relax(thin | violated, run.options.feas_tol)

    def _perturbed(self, values: Array, length: float) -> Array:
        problem, derivatives = self.problem, self.run.derivatives
        units = problem.limits.units(values)
        for _ in range(5):
            step = length * units * derivatives.random.uniform(-1, 1, problem.n)
            if (moved := self._evaluate(values, step, 1.0)) is not None:
                return moved
            length /= 4
        return values

    def _descend(self, values: Array, emphasis: Array | None, progress: float) -> Array:
        """Iterate until feasible, or until the violation no longer falls by this share a step.

        Rows are weighted by `emphasis` over their norms, or alike if it is None.
        """
        run, limits = self.run, self.problem.limits
        state = _State(np.zeros(values.size), np.zeros(values.size, np.int8))
        longest, sluggish = np.zeros(values.size), 0
        for _ in range(self.budget if progress > 1e-6 else 50):
            if self.is_done(values) or sluggish >= 5:
                break
            rows = run.derivatives.rows_at(values)
            if not rows.finite:
                break
            longest = np.maximum(longest, rows.norms)
            weights = (
                self.soft / longest[self.soft].max()
                if emphasis is None
                else self.soft * emphasis / longest
            )
            violation = limits.penalty(weights, values)
            trial = self._step(values, rows, weights, violation, state)
            if trial is None:
                break
            values, reached = trial, limits.penalty(weights, trial)
            sluggish = sluggish + 1 if reached > (1 - progress) * violation else 0
            run.restoration_iterations += 1
            if not run.monitor.started:
                run.monitor.fallback = values, np.nan
            run.monitor.reporter.restoration(
                run.restoration_iterations, limits.excess(values, None, Kind.EQUATION), state.t
            )
        else:
            if progress > 1e-6 and not self.is_done(values):
                raise Stop(Status.ITERATION_LIMIT, "No feasible point was found yet.")
        return values

    def _curvature(self, values: Array, rows: Linearisation, y: Array) -> Curvature:
        n = self.problem.n
        self.flat_steps -= 1
        if self.hessian is not None and self.flat_steps < 0:
            try:
                return self.hessian.at(Point(values[:n], values, 0, np.zeros(n), rows), y, False)
            except DenseHessian:
                self.hessian = None
        return Curvature(self.problem.diagonal, np.zeros(n))

    def _room(self, values: Array, rows: Linearisation, depth: float) -> tuple[Array, Array]:
        problem = self.problem
        down, up = rows.room()
        inward = np.minimum(
            depth * rows.norms + 4 * rows.noise, (problem.upper - problem.lower) / 4
        )
        inward[(problem.allowance > 0) | (not self.run.derivatives.feasible)] = 0
        ignored = problem.equations & ~self.soft
        down = np.where(self.soft, problem.lower + inward - values, down)
        up = np.where(self.soft, problem.upper - inward - values, up)
        down[ignored], up[ignored] = -np.inf, np.inf
        return down, up

    def _step(
        self, values: Array, rows: Linearisation, weights: Array, violation: float, state: "_State"
    ) -> Array | None:
        problem, qp, limits = self.problem, self.qp, self.problem.limits
        n, price = problem.n, np.where(self.soft, weights, np.inf)
        curvature = self._curvature(values, rows, state.multipliers)
        deficit = curvature.pattern.dominance_deficit(curvature.entries, rows.units)[0]
        worst = float((limits.violations(values) * weights).max())
        depth = min(INSIDE * worst, 1e-2)
        for _ in range(12):
            metric = state.damping / rows.units**2
            qp.load(
                curvature, (rows.pattern, rows.entries), rows.units, metric * rows.units, rows.noise
            )
            qp.pose(np.zeros(n), *self._room(values, rows, depth), price)
            if deficit.any():
                self.convexifier.apply(qp, metric, deficit)
            else:
                qp.shift(metric)
            solution = qp.solve(state.multipliers, state.sides)
            if self.run.options.max_time is not None:
                self.run.clock.check()
            if not solution.solved:
                state.damping *= 100
                continue
            gain = violation - limits.penalty(weights, values, solution.step)
            if depth and gain < 0.1 * min(violation, depth):  # the margins contradict each other
                depth = 0.0
            elif gain <= 1e-13 * violation:
                return None
            elif (trial := self._search(values, rows, weights, gain, solution, state)) is not None:
                state.multipliers, state.sides = solution.multipliers, solution.sides
                return trial
        return None

    def _search(
        self,
        values: Array,
        rows: Linearisation,
        weights: Array,
        gain: float,
        solution: Solution,
        state: "_State",
    ) -> Array | None:
        """Backtrack a little, with one second-order correction, and adapt the damping."""
        problem, limits = self.problem, self.problem.limits
        violation, size = limits.penalty(weights, values), rows.size_of(solution.step)
        t = min(1.0, 10 / size)
        for attempt in range(4):
            trial = self._evaluate(values, solution.step, t)
            fall = violation - limits.penalty(weights, trial) if trial is not None else -np.inf
            if trial is not None and attempt == 0 and fall < 0.9 * t * gain:
                miss = values + t * solution.step - trial
                self.qp.pose(np.zeros(problem.n), miss, np.nextafter(miss, np.inf))
                sides = solution.sides * (np.abs(solution.sides) == 1)
                correction = self.qp.least_squares(0.0, sides).step
                if rows.size_of(correction) < t * size:
                    second = self._evaluate(trial, correction, 1.0)
                    if second is not None and violation - limits.penalty(weights, second) > fall:
                        trial, fall = second, violation - limits.penalty(weights, second)
            if trial is not None and (fall >= 0.01 * t * gain or self.is_done(trial)):
                if attempt:
                    state.damping = max(state.damping / t, gain / (t * size * size * problem.n))
                elif fall > 0.5 * t * gain:
                    state.damping = max(state.damping / 10, 1e-10)
                state.t = t
                return trial
            t /= 3
        state.damping = max(state.damping / t, gain / (t * size * size * problem.n))
        return None

    def _evaluate(self, values: Array, step: Array, t: float) -> Array | None:
        trial = self.problem.limits.values_at(values, step, t)
        if self.run.derivatives.feasible:
            trial = project_on_linear_rows(self.run, trial)
        trial = self.problem.values_at(trial)
        return trial if np.isfinite(trial).all() else None


@dataclass
class _State:
    multipliers: Array
    sides: Array
    damping: float = 1e-2
    t: float = 0.0


def first_feasible(run: Run) -> Array:
    """The start, or a point found from it, at which all but the nonlinear equalities hold."""
    problem, values = run.problem, run.monitor.fallback[0]
    if not problem.limits.excess(values):
        return values
    run.clock.enter("first_phase")
    values = problem.values_at(project_on_linear_rows(run, values))
    run.monitor.fallback = values, np.nan
    if problem.limits.excess(values):
        values = Restoration(run, problem.kind == int(Kind.CURVED), np.inf).find(values)
    for role in ("projection", "restoration"):
        run.workshop.release(role)
    return values
