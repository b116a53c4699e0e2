"""The truncated step, its line search and the trust radius."""

from math import isfinite, sqrt

import numpy as np

from ..._kernels import Kind, Outcome
from ...problem.inputs import Array
from ...problem.problem import Point
from ...subproblems.quadratic import Curvature, Solution
from ..run import Run
from ..shared.newton_qp import NewtonQp
from .merit import Direction, Merit

ARMIJO = 1e-4
NEARLY_FEASIBLE = 1e-4  # an r so small that the curvature of any useful step outweighs it
BIG_M = 1e3  # the elastic phase's price, over the objective's scale


class TruncatedSteps:
    """The radius bounds the step's 2-norm in units."""

    def __init__(self, run: Run) -> None:
        self.run, self.n, self.merit = run, run.problem.n, Merit(run)
        self.general = run.problem.kind != int(Kind.BOUND)
        self.restart()

    def restart(self) -> None:
        self.merit.restart()
        self.newton = NewtonQp(self.run)
        self.radius, self.settled = sqrt(self.n), True
        self.loaded: Point | None = None
        self.sides = np.sign(self.run.monitor.multipliers).astype(np.int8)
        self.retreats = 0

    def be_cautious(self) -> bool:
        self.radius, self.settled = self.radius / 10, False
        self.merit.restart()
        return self.radius > 1e-14

    def retreat(self, direction: Direction | None) -> bool:
        """After a failed search, try a smaller region a few times before any rescue."""
        self.retreats += 1
        self.radius = min(self.radius, direction.length if direction else np.inf) / 10
        self.settled = False
        return self.retreats < 4 and self.radius > 1e-10

    def load_model(self) -> Curvature:
        """The Hessian as it is, but for a trace that keeps a flat QP's solution unique."""
        run, units = self.run, self.run.point.rows.units
        curvature = run.load_model(run.monitor.multipliers)
        if not curvature.factored:
            run.qp.shift(1e-10 * run.monitor.meter.scale / units**2)
        return curvature

    def _length(self, step: Array) -> float:
        return float(np.linalg.norm(step[: self.n] / self.run.point.rows.units))

    def _solve(self) -> Solution:
        run, point, qp = self.run, self.run.point, self.run.qp
        room, y = point.rows.step_bounds(feasible=False), run.monitor.multipliers
        qp.pose(point.gradient, *room)
        if self.settled:  # near a solution, the binding set alone solves the QP
            local = qp.exchange(y, self.sides)
            if local.solved and self._length(local.step) <= self.radius:
                return local
        solution = qp.truncated(y, self.sides, self.radius)
        if solution.outcome not in (Outcome.SOLVED, Outcome.TRUNCATED) or self._is_useless(
            solution.step
        ):
            price = BIG_M * run.monitor.meter.scale / point.rows.norms
            qp.pose(point.gradient, *room, np.where(self.general, price, np.inf))
            solution = qp.truncated(np.clip(y, -price, price), self.sides, self.radius)
        if solution.solved:
            exact = qp.exchange(solution.multipliers, solution.sides)
            if (
                exact.solved
                and self._length(exact.step - solution.step)
                <= 0.5 * self._length(solution.step) + 1e-6
            ):
                return exact
        return solution

    def _is_useless(self, step: Array) -> bool:
        """Scaled back from a far solution of the linearised rows, a step hardly nears them."""
        point, limits = self.run.point, self.run.problem.limits
        weights = self.general / point.rows.norms
        before = limits.penalty(weights, point.values)
        return before > 1e-6 and limits.penalty(weights, point.values, step) > 0.99 * before

    def direction(self) -> Direction | None:
        point, merit = self.run.point, self.merit
        if self.loaded is not point:
            self.curvature, self.loaded = self.load_model(), point
        if merit.point is not point:
            merit.freeze(point)
        direction = self._direction_of(self._solve())
        self.newton.convexified = False
        if direction is not None and self._climbs(direction):
            return self._descending() or direction
        return direction

    def _descending(self) -> Direction | None:
        """The step that feasible SQP takes on an indefinite H, cut to the radius."""
        self.newton.adopt(self.curvature, 0.0)
        self.newton.sides, self.loaded = self.sides, None
        solution = self.newton.solve(self.run.point.rows.step_bounds(feasible=False))
        if not solution.solved:
            return None
        if (length := self._length(solution.step)) > self.radius:
            solution.step *= self.radius / length
        return self._direction_of(solution)

    def _climbs(self, direction: Direction) -> bool:
        """A step that gains by negative curvature alone may start uphill, or leave the rows as
        violated as they were. Then no shorter one gains at all."""
        return direction.bend < 0 and (
            0.01 * direction.bend < self.merit.slopes(direction)[0]
            or self._is_useless(direction.step)
        )

    def _direction_of(self, solution: Solution) -> Direction | None:
        point, problem, merit = self.run.point, self.run.problem, self.merit
        if solution.outcome == Outcome.INFEASIBLE or not point.rows.size_of(solution.step) < np.inf:
            return None
        delta = problem.limits.values_at(point.values, solution.step)[: self.n] - point.x
        step, self.sides = point.rows.times(delta), solution.sides
        reached = point.values + step
        slacks = np.clip(reached, problem.lower, problem.upper)
        left = (reached - slacks) * self.general
        return Direction(
            step,
            slacks - merit.slacks,
            solution.multipliers,
            solution.sides,
            point.rows.size_of(step),
            self._length(step),
            float((np.abs(left) - 100 * point.rows.noise).max()),
            not solution.solved,
            left - merit.c,
            self.curvature.along(delta),
        )

    def search(self, direction: Direction) -> tuple[Point, float] | None:
        """Halve the step until the working merit function falls, and outside the tube r too."""
        run, merit, point = self.run, self.merit, self.run.point
        run.clock.enter("search")
        slope, rounding, alpha = merit.slope(direction), merit.rounding(), 1.0
        start, r = merit.value(point.f, merit.c), merit.infeasibility(merit.c)
        r_slope = 2 * float(merit.c @ (direction.change / merit.norms**2))
        while slope <= rounding and alpha > 1e-4 and alpha * direction.size > 1e-15:
            values = run.problem.values_at(point.values, direction.step, alpha)
            if np.isfinite(values).all():
                c = merit.residual(values, direction, alpha)
                if merit.infeasibility(c) <= max(merit.eta, r + ARMIJO * alpha * r_slope):
                    f = run.problem.objective.value(values[: self.n])
                    self.fall = start - merit.value(f, c) if isfinite(f) else -np.inf
                    if self.fall >= -ARMIJO * alpha * slope - rounding:
                        if new := run.accept(values, f):
                            return new, alpha
                    elif alpha * direction.size <= 1:
                        run.monitor.note_change(f)
            alpha /= 2
        return None

    def adjust_radius(self, direction: Direction, point: Point, alpha: float) -> None:
        """By the working merit function, or by r if the step left its linearised rows unmet."""
        merit = self.merit
        self.newton.learn(alpha)
        if direction.theta > 1e-8 and (r := merit.infeasibility(merit.c)) > NEARLY_FEASIBLE:
            predicted = r - merit.infeasibility(merit.c + alpha * direction.change)
            actual = r - merit.infeasibility(merit.residual(point.values, direction, alpha))
        else:
            predicted, actual = -merit.predicted(direction, alpha), self.fall
        if alpha < 1:
            self.radius = 2 * alpha * direction.length
        elif actual < 0.1 * predicted - merit.rounding():
            self.radius = direction.length / 2
        elif actual >= 0.5 * predicted:
            self.radius = max(self.radius, 3 * direction.length)
        self.settled, self.retreats = not direction.truncated, 0

    def multipliers_after(self, direction: Direction) -> Array:
        """The QP's; or, if it was halted or elastic, least squares with wrong signs zeroed."""
        if not direction.truncated and direction.theta <= 1e-8:
            return direction.multipliers
        y, problem = self.merit.estimate, self.run.problem
        return np.where(np.where(y > 0, problem.upper, -problem.lower) < np.inf, y, 0)
