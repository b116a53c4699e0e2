"""One descent of the violation, by the interior-point method on the feasibility problem."""

from math import inf

import numpy as np

from .._kernels import Curvature, Kind, Progress
from .._native.ipm.feasibility import FeasibilityGoal, descend
from .._native.ipm.start import pushed_inside
from ..derivatives.first_order import Differentiator
from ..methods.ingredients import Ingredients
from ..methods.interior_point.engine import Engine
from ..methods.shared.correction import CORRECTIONS
from ..model import Array
from ..thresholds import BOUND_PUSH, FEW_ROUNDS, MIN_UNIT, SHORT_STEP, SLIGHT_GAIN
from .convex_conflict import is_hopeless

LAST_GAIN = 1 - 1e-10  # the share of the violation that a step may leave, and still be a gain
ATTEMPT_STEPS = 100  # of a descent that may be given up
FIRM_WEIGHT = 1e4  # the weight of a row that is not to be traded against the others


class Descent:
    """It follows the central path of the nearest point that meets the rows, until the inequalities
    hold and no equation is violated by more than `enough`.

    The barrier keeps each row as far inside as that costs, where a fixed margin would be too
    wide for some rows and too narrow for others.
    """

    def __init__(self, parts: Ingredients, enough: float, linear_equalities: bool = True) -> None:
        self.parts, self.problem, self.limits = parts, parts.problem, parts.problem.limits
        self.engine, self.strict = (
            Engine(parts.sequence, parts.remedies),
            parts.derivatives.feasible,
        )
        self.feas_tol = feas_tol = parts.options.feas_tol
        #: Whether it has proved that no point meets the rows.
        self.is_hopeless = False
        self.goal = FeasibilityGoal(self.limits, enough, feas_tol, self.strict, linear_equalities)

    def run(
        self, values: Array, steps: int, may_restore: bool = True, damped: bool = False
    ) -> tuple[Array, bool]:
        """Returns the last values, and whether it ended before its steps ran out.

        A `damped` descent begins with steps of at most one unit. A longer one could reach a far
        root of a periodic row by chance.
        """
        if self.goal.is_in_reach(values):
            return values, True
        problem, x = self.problem, values[: self.problem.n]
        distance = self.engine.distance(x, np.maximum(self.limits.units(x), MIN_UNIT) ** -2.0)
        # The start moves off its bounds, but less far if the violation is small.
        push = min(BOUND_PUSH, max(self.limits.excess(values, None, Kind.EQUATION), SHORT_STEP))
        point = distance.point_at(problem.values_at(pushed_inside(self.limits, x, push)))
        if point is None:
            return values, True
        method = self.engine.method(distance, point, push)
        if damped and method.begin_restoration() and method.restoring:
            method.restoring.radius = 1
        return descend(method, self.goal, self.parts.monitor, steps, may_restore, self._prove)

    def _prove(self, values: Array, weights: Array) -> bool:
        """A first phase leaves the equations out, since it need not meet them."""
        weights = weights * (~self.problem.equations | (self.goal.enough < inf))
        self.is_hopeless = self.is_hopeless or is_hopeless(self.parts, values, weights)
        return self.is_hopeless

    def settled(self, values: Array) -> Array | None:
        """The point if it meets the goal, or else None. Rows without an interior are relaxed."""
        problem, goal, derivatives = self.problem, self.goal, self.parts.derivatives
        on_linear_rows = self.limits.excess(values, None, Kind.LINEAR) <= self.feas_tol
        if not goal.is_met(values) and self.strict and on_linear_rows:
            values = problem.values_at(self.parts.project(values)[0])
        if goal.is_met(values):
            return values
        if not goal.is_near(values):
            return None
        if self.strict and self.limits.excess(values):
            derivatives.interior.relax(problem, values, derivatives.rows_at(values), self.feas_tol)
            return None if self.limits.excess(values) else values
        return values

    def attempt(self, values: Array) -> Array | None:
        """Descend once, without restarts or a verdict. None if that misses the goal."""
        return self.settled(self.run(values, ATTEMPT_STEPS)[0])

    def least(self, values: Array, steps: int) -> tuple[Array, bool]:
        """The least violation as the user measures it, and whether that has stopped falling."""
        problem, monitor = self.problem, self.parts.monitor
        weights = 1.0 * (self.engine.constraint_weights > 0)
        weights[(problem.kind == int(Kind.LINEAR)) & self.strict] = FIRM_WEIGHT
        method, going = self.engine.least_violation(values, weights), True
        method.progress.share, progress = LAST_GAIN, Progress(ATTEMPT_STEPS, SLIGHT_GAIN)
        if self.is_hopeless:  # Then no step is waiting for its chance.
            method.progress.window = FEW_ROUNDS
        for _ in range(steps):
            if not going or progress.ended or self.goal.is_met(method.values):
                break
            if monitor.is_out_of_steps():
                break
            going = method.step()
            progress.note(method.progress.error)
            monitor.restoration_step(method.values, method.length)
        found = (
            problem.values_at(self.parts.project(method.values)[0])
            if self.strict
            else method.values
        )
        best = min(found, values, key=lambda v: np.nan_to_num(self.limits.penalty(weights, v)))
        return best, not going or progress.ended


def pulled_inside(parts: Ingredients, values: Array, enough: float = inf) -> Array | None:
    """A point nearby at which the objective may be called, if a short descent finds one."""
    found = Descent(parts, enough).attempt(values)
    outside = found is None or (parts.derivatives.feasible and parts.problem.limits.excess(found))
    return None if outside else found


def back_on_rows(derivatives: Differentiator, values: Array, costs: Array | float = 1.0) -> Array:
    """Return to the rows by Newton's shortest steps, in which moving each variable has its cost."""
    problem, qp = derivatives.problem, derivatives.subproblems.of("multipliers")
    zero, sides = np.zeros(problem.n), np.zeros(problem.size, np.int8)
    for _ in range(CORRECTIONS):
        if not (rows := derivatives.rows_at(values)).finite:
            break
        qp.load(Curvature(problem.diagonal, costs / rows.units**2), rows, zero)
        qp.pose(zero, *rows.step_bounds(feasible=False))
        if not (found := qp.solve(0.0, sides)).solved:
            break
        values = problem.values_at(values, found.step)
    return values
