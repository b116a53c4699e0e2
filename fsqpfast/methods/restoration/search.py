"""Find a feasible point from the constraints alone: the first phase, and later rescues."""

import numpy as np

from ..._kernels import Kind, Linearisation
from ...problem.inputs import Array
from ...problem.problem import Point
from ...run.status import Status, Stop
from ...subproblems.quadratic import Curvature
from ..barrier.follower import Follower, Workspace, elastic_method
from ..barrier.method import BarrierMethod, Progress
from ..barrier.objectives import Distance, RowCurvature
from ..barrier.state import PUSH, pushed_inside
from ..run import Run

RESTARTS = (1e-3, 1e-1, 0.5, 1.0, 3.0)  # perturbations, in units, away from a local minimum
ATTEMPT_STEPS = 100  # of a descent that may be given up
RESTART_STEPS = 200  # of one from a perturbed point, where uneven weights may make it circle
THIN_REACH = 1e-8  # norms, within which rows count as active in the test for an interior
#: Without an interior, steps come ever nearer and never inside: so many within feas_tol show it.
#: One that is outside by no more than `ROUNDING` times the noise counts as half of them.
NEAR_STEPS, ROUNDING = 10, 16
LEAST_PUSH = 1e-6
VERDICT_ERROR = 1e-9  # of the least violation that is reported
FIRM = 1e4  # the weight of a row that is not to be traded against the others


def project_on_linear_rows(run: Run, values: Array) -> Array:
    """The nearest point within the bounds and the linear rows; nonlinear rows are left unset."""
    problem, n = run.problem, run.problem.n
    limits, linear = problem.limits, problem.kind <= int(Kind.LINEAR)
    sides = np.zeros(problem.size, np.int8)
    for _ in range(6):  # a long step leaves rounding errors for a short one to remove
        if not (before := limits.excess(values, None, Kind.LINEAR)):
            return values
        qp = run.subproblems.of("projection")
        rows = Linearisation(limits, *problem.linear, values)
        metric = Curvature(problem.diagonal, rows.units**-2.0)
        qp.load(metric, problem.linear, rows.units, np.zeros(n), rows.noise)
        room = (
            np.where(linear, problem.lower - values, -np.inf),
            np.where(linear, problem.upper - values, np.inf),
        )
        qp.pose(np.zeros(n), *room)
        solution, hopeless = qp.solve(0.0, sides), False
        if not solution.solved:
            reach = max(1.0, limits.excess(values, rows.norms, Kind.LINEAR))
            qp.pose(np.zeros(n), *room, price := 1e6 * reach / rows.norms)
            # A row that stays violated ends with its price as its multiplier.
            solution = qp.interior(price / 2 * ((room[1] < 0) * 1.0 - (room[0] > 0)), sides)
            left = limits.excess(values + solution.step * linear, None, Kind.LINEAR)
            hopeless = solution.solved and left > max(run.options.feas_tol, before / 2)
        if run.options.max_time is not None:
            run.clock.check()
        if rows.size_of(solution.step) < np.inf:
            values = limits.values_at(values, solution.step)
        if hopeless:  # the least violation is found, and another round would only find it again
            break
    violations = limits.violations(values) * linear
    if limits.excess(values, None, Kind.LINEAR):
        if violations.max() > run.options.feas_tol:
            run.monitor.fallback = problem.values_at(values), np.nan
            raise Stop(Status.INFEASIBLE, "The bounds and linear constraints are inconsistent.")
        problem.relax(problem.kind == int(Kind.LINEAR), run.options.feas_tol)
    return values


class Restoration:
    """Follows the central path of the nearest point that meets the rows, until it is inside.

    The barrier keeps each row as far inside as that costs, where a fixed margin would be too
    wide for some rows and too narrow for others.
    """

    def __init__(self, run: Run, enough: float, linear_equalities: bool = True) -> None:
        """It stops once the inequalities hold and the equations are within `enough`."""
        self.run, self.problem, self.enough = run, run.problem, enough
        self.feasible, self.linear_equalities = run.derivatives.feasible, linear_equalities
        self.space = workspace(run)
        self.budget = max(run.options.maxiter, 200) if run.persistent else 40

    def is_done(self, values: Array) -> bool:
        limits = self.problem.limits
        if self.feasible and limits.excess(values, None, Kind.CURVED, self.linear_equalities):
            return False
        return self.enough == np.inf or limits.excess(values, None, Kind.EQUATION) <= self.enough

    def attempt(self, values: Array) -> Array | None:
        """One descent, without restarts or a verdict."""
        return self._settled(self._descend(values, min(self.budget, ATTEMPT_STEPS))[0])

    def find(self, values: Array) -> Array:
        """Returns a feasible point, or raises `Stop` at the least violation found."""
        run, problem, limits = self.run, self.problem, self.problem.limits
        start, best, least, emphasis = values, values, np.inf, self.space.emphasis
        led = self.enough == np.inf and problem.has_equations  # they keep it near a good start
        if led and not (problem.kind == int(Kind.CURVED)).any():
            settled = self._settled(self._descend(values, self.budget, restoring=False)[0])
            if settled is None:
                return problem.values_at(project_on_linear_rows(run, start))
            return settled
        for perturbation in (0.0, *RESTARTS[: len(RESTARTS) * run.persistent]):
            if perturbation:  # other weights have other local minima
                emphasis[limits.violations(values) > run.options.feas_tol] *= 10
                emphasis[problem.n :] /= emphasis.max()
                values = self.perturbed(best if perturbation < 1 else start, perturbation)
            values, ended = self._descend(values, RESTART_STEPS if perturbation else self.budget)
            if (settled := self._settled(values)) is not None:
                return settled
            if not (ended or perturbation):
                raise Stop(Status.ITERATION_LIMIT, "No feasible point was found yet.")
            if led:  # they may have misled
                emphasis[problem.equations] = 0
            if self.feasible:
                values = problem.values_at(project_on_linear_rows(run, values))
            if (violation := limits.penalty(1.0 * (emphasis > 0), values)) < 0.999 * least:
                best, least = values, violation
        if run.persistent:
            best = self._least_violation(best)
            if (settled := self._settled(best)) is not None:
                return settled
        if not run.monitor.started:
            run.monitor.fallback = best, np.nan
        elif not (self.feasible and limits.excess(best)):
            run.monitor.fallback = best, problem.objective.value(best[: problem.n])
        raise Stop(Status.INFEASIBLE)

    def _settled(self, values: Array) -> Array | None:
        """The point if it will do, if need be once rows without an interior are relaxed."""
        if self.is_done(values):
            return values
        if self.feasible and self._is_near(values, Kind.LINEAR):
            values = self.problem.values_at(project_on_linear_rows(self.run, values))
            if self.is_done(values):
                return values
        if not self._is_near(values, Kind.CURVED if self.enough == np.inf else Kind.EQUATION):
            return None
        if self.feasible and self.problem.limits.excess(values):
            violated = self.problem.limits.violations(values) > 0
            run, rows = self.run, self.run.derivatives.rows_at(values)
            thin = run.derivatives.interior.direction(self.problem, values, rows, THIN_REACH, True)[
                1
            ]
            self.problem.relax(thin | violated, run.options.feas_tol)
        return values

    def _is_near(self, values: Array, kinds: int) -> bool:
        return self.problem.limits.excess(values, None, kinds) <= self.run.options.feas_tol

    def perturbed(self, values: Array, length: float) -> Array:
        problem, random = self.problem, self.run.derivatives.random
        units = problem.limits.units(values)
        for _ in range(5):
            moved = problem.values_at(values, length * units * random.uniform(-1, 1, problem.n))
            if np.isfinite(moved).all():
                return moved
            length /= 4
        return values

    def _start(self, values: Array) -> tuple[Distance, Point | None, float]:
        """Off the bounds, by no more than the violation suggests."""
        problem, x = self.problem, values[: self.problem.n]
        units = problem.limits.units(x)
        distance = Distance(self.space.rows, x, np.maximum(units, 1e-8) ** -2.0)
        worst = problem.limits.excess(values, None, Kind.EQUATION)
        push = min(PUSH, max(worst, LEAST_PUSH))
        inner = pushed_inside(problem, x, push)
        moved = values if (inner == x).all() else problem.values_at(inner)
        return distance, distance.point(moved, distance.value(moved)), push

    def _descend(self, values: Array, steps: int, restoring: bool = True) -> tuple[Array, bool]:
        """Until the point will do, or the violation has a local minimum. Says whether it did."""
        distance, point, push = self._start(values)
        if point is None:
            return values, True
        follower = Follower(self.space, self.space.qp, distance, point, lambda _: 1.0, push)
        values, going, near = point.values, True, 0
        wanted = Kind.CURVED if self.enough == np.inf else Kind.EQUATION
        for _ in range(steps):
            if not going or near >= NEAR_STEPS or self._will_do(values):
                return values, True
            going = follower.step() and (restoring or follower.elastic is None)
            values = self._count(follower.method)
            if not self._is_near(values, wanted):
                near = 0
                continue
            noise = follower.method.state.point.rows.noise
            near += NEAR_STEPS // 2 if self.problem.limits.excess(values, noise) <= ROUNDING else 1
        return values, False

    def _will_do(self, values: Array) -> bool:
        """Whether only the rounding of the linear rows is left, which a projection removes."""
        if self.is_done(values):
            return True
        violations = self.problem.limits.violations(values) - self.problem.allowance
        curved, equations = self.problem.kind == int(Kind.CURVED), self.problem.equations
        met = not (violations[curved] > 0).any() and not (violations[equations] > self.enough).any()
        return self.feasible and met and self._is_near(values, Kind.LINEAR)

    def _least_violation(self, values: Array) -> Array:
        """The verdict is on the violation as the user measures it."""
        problem, (_, point, _) = self.problem, self._start(values)
        weights = 1.0 * (self.space.emphasis > 0)
        weights[(problem.kind == int(Kind.LINEAR)) & self.feasible] = FIRM
        method = None if point is None else elastic_method(self.space, point.values, weights)
        if method is None:
            return values
        for _ in range(ATTEMPT_STEPS):
            stalled = method.step() is Progress.STALLED
            found = self._count(method)
            if stalled or method.state.error() <= VERDICT_ERROR or self.is_done(found):
                break
        if self.feasible:
            found = problem.values_at(project_on_linear_rows(self.run, found))
        return min(found, values, key=lambda v: np.nan_to_num(problem.limits.penalty(weights, v)))

    def _count(self, method: BarrierMethod) -> Array:
        run, values = self.run, method.state.point.values
        run.tally["restoration_iterations"] += 1
        run.monitor.pass_through(
            values, f"{run.tally['restoration_iterations']:4d}r", method.length
        )
        if run.options.max_time is not None:
            run.clock.check()
        return values


def workspace(run: Run) -> Workspace:
    problem, rows = run.problem, RowCurvature(run.derivatives, run.hessian)
    shared = rows.shared and not run.subproblems.screened
    emphasis = np.ones(problem.size)
    for block in problem.nonlinear:  # an epigraph's rows hold by construction
        emphasis[block.span] = not block.guarded
    qp = run.qp if shared else run.subproblems.of("restoration", whole=True)
    return Workspace(problem, qp, rows, emphasis)


def first_feasible(run: Run, values: Array | None = None, linear_equalities: bool = True) -> Array:
    """The start, or a point found from it, at which all but the nonlinear equalities hold."""
    problem, values = run.problem, run.monitor.fallback[0] if values is None else values
    if not problem.limits.excess(values, None, Kind.CURVED, linear_equalities):
        return values
    run.clock.enter("first_phase")
    if problem.nonlinear or not linear_equalities:
        values = Restoration(run, np.inf, linear_equalities).find(values)
    else:
        values = project_on_linear_rows(run, values)
    if not run.monitor.started:
        run.monitor.fallback = values, np.nan
    for role in ("projection", "restoration"):
        run.subproblems.release(role)
    return values
