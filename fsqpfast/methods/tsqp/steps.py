"""The truncated step, its line search and the trust radius."""

from math import isfinite, sqrt

import numpy as np

from ..._kernels import Kind, Outcome, Solution, inner
from ...model import Array, Point
from ...run import Iterate
from ...subproblems.quadratic import Curvature
from ...thresholds import (
    DEEPEST_CUT,
    EXACT,
    FAR_OFF,
    MET,
    MIN_UNIT,
    NEAR,
    NULL_STEP,
    RETRIES,
    ROW_ROUNDINGS,
    SHORT_STEP,
    SLIGHT_GAIN,
)
from ..globalisation.trust_region import ACCEPT, GOOD, POOR
from ..shared.newton_qp import NewtonQp, QuadraticModel
from ..shared.sequence import Differentiate
from .merit import Direction, Merit

LEAST_LENGTH = 1e-4  # below this step length, a smaller region serves better
WIDENING = 3  # the radius over the length of such a step
FLAT_SHIFT = 1e-10  # over the objective's scale: it keeps a flat QP's solution unique
UPHILL = 0.01  # the share of its negative curvature that a step's slope must reach


class TruncatedSteps:
    """The radius bounds the step's 2-norm in units."""

    def __init__(self, iterate: Iterate, model: QuadraticModel, merit: Merit) -> None:
        self.iterate, self.problem, self.model, self.merit = iterate, iterate.problem, model, merit
        self.n, self.general = self.problem.n, self.problem.kind != int(Kind.BOUND)
        self.restart()

    def restart(self) -> None:
        self.merit.restart()
        self.newton = NewtonQp(self.iterate, self.model)
        self.radius, self.settled = sqrt(self.n), True
        self.loaded: Point | None = None
        self.sides = np.sign(self.iterate.multipliers).astype(np.int8)
        self.retreats = 0

    def retreat(self, direction: Direction | None) -> bool:
        """After a failed search, try a smaller region a few times before any recovery."""
        self.retreats += 1
        self.radius = min(self.radius, direction.length if direction else np.inf) * DEEPEST_CUT
        self.settled = False
        return self.retreats < RETRIES and self.radius > MIN_UNIT

    def load_model(self) -> Curvature:
        """Load the Hessian without convexifying it. It gets only a tiny diagonal."""
        iterate = self.iterate
        curvature = self.model.load(iterate.point, iterate.multipliers)
        if not curvature.factored:
            self.model.qp.shift(FLAT_SHIFT * iterate.scale / iterate.point.rows.units**2)
        return curvature

    def _length(self, step: Array) -> float:
        d = step[: self.n] / self.iterate.point.rows.units
        return sqrt(inner(d, d))

    def _solve(self) -> Solution:
        point, qp = self.iterate.point, self.model.qp
        bounds, y = point.rows.step_bounds(feasible=False), self.iterate.multipliers
        qp.pose(point.gradient, *bounds)
        if self.settled:  # near a solution, the binding set alone solves the QP
            local = qp.exchange(y, self.sides)
            if local.solved and self._length(local.step) <= self.radius:
                return local
        solution = qp.truncated(y, self.sides, self.radius)
        failed = solution.outcome not in (Outcome.SOLVED, Outcome.TRUNCATED)
        if failed or self._is_useless(solution.step):
            price = FAR_OFF * self.iterate.scale / point.rows.norms
            qp.pose(point.gradient, *bounds, np.where(self.general, price, np.inf))
            solution = qp.truncated(np.clip(y, -price, price), self.sides, self.radius)
        if solution.solved:
            exact = qp.exchange(solution.multipliers, solution.sides)
            near = self._length(solution.step) / 2 + SHORT_STEP
            if exact.solved and self._length(exact.step - solution.step) <= near:
                return exact
        return solution

    def _is_useless(self, step: Array) -> bool:
        """Scaled back from a far solution of the linearised rows, a step hardly nears them."""
        point, limits = self.iterate.point, self.problem.limits
        weights = self.general / point.rows.norms
        before = limits.penalty(weights, point.values)
        return before > MET and limits.penalty(weights, point.values, step) > SLIGHT_GAIN * before

    def direction(self) -> Direction | None:
        point, merit = self.iterate.point, self.merit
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
        solution = self.newton.solve(self.iterate.point.rows.step_bounds(feasible=False))
        if not solution.solved:
            return None
        if (length := self._length(solution.step)) > self.radius:
            solution.step *= self.radius / length
        return self._direction_of(solution)

    def _climbs(self, direction: Direction) -> bool:
        """A step that gains by negative curvature alone may start uphill, or leave the rows as
        violated as they were. Then no shorter one gains at all."""
        uphill = UPHILL * direction.bend < self.merit.slopes(direction)[0]
        return direction.bend < 0 and (uphill or self._is_useless(direction.step))

    def _direction_of(self, solution: Solution) -> Direction | None:
        point, problem, merit = self.iterate.point, self.problem, self.merit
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
            float((np.abs(left) - ROW_ROUNDINGS * point.rows.noise).max()),
            not solution.solved,
            left - merit.c,
            self.curvature.along(delta),
        )

    def search(self, direction: Direction, accept: Differentiate) -> tuple[Point, float] | None:
        """Halve the step until the working merit function falls, and outside the tube r too."""
        merit, point = self.merit, self.iterate.point
        slope, rounding, alpha = merit.slope(direction), merit.rounding(), 1.0
        start, r = merit.value(point.f, merit.c), merit.infeasibility(merit.c)
        r_slope = 2 * inner(merit.c, direction.change / merit.norms**2)
        while slope <= rounding and alpha > LEAST_LENGTH and alpha * direction.size > NULL_STEP:
            values = self.problem.values_at(point.values, direction.step, alpha)
            if np.isfinite(values).all():
                c = merit.residual(values, direction, alpha)
                if merit.infeasibility(c) <= max(merit.eta, r + ACCEPT * alpha * r_slope):
                    f = self.problem.objective_at(values)
                    self.fall = start - merit.value(f, c) if isfinite(f) else -np.inf
                    if self.fall >= -ACCEPT * alpha * slope - rounding:
                        if new := accept(values, f):
                            return new, alpha
                    elif alpha * direction.size <= 1:
                        self.iterate.note_variation(f - point.f)
            alpha /= 2
        return None

    def adjust_radius(self, direction: Direction, point: Point, alpha: float) -> None:
        """Judge the step by the working merit function, or by the violation r if the step left its
        linearised rows unmet."""
        merit = self.merit
        self.newton.learn(alpha)
        if direction.theta > EXACT and (r := merit.infeasibility(merit.c)) > NEAR:
            predicted = r - merit.infeasibility(merit.c + alpha * direction.change)
            actual = r - merit.infeasibility(merit.residual(point.values, direction, alpha))
        else:
            predicted, actual = -merit.predicted(direction, alpha), self.fall
        if alpha < 1:
            self.radius = 2 * alpha * direction.length
        elif actual < POOR * predicted - merit.rounding():
            self.radius = direction.length / 2
        elif actual >= GOOD * predicted:
            self.radius = max(self.radius, WIDENING * direction.length)
        self.settled, self.retreats = not direction.truncated, 0

    def multipliers_after(self, direction: Direction) -> Array:
        """The QP's multipliers. If it was halted or elastic, those of least squares instead, with
        wrong signs set to zero."""
        if not direction.truncated and direction.theta <= EXACT:
            return direction.multipliers
        y, problem = self.merit.estimate, self.problem
        return np.where(np.where(y > 0, problem.upper, -problem.lower) < np.inf, y, 0)
