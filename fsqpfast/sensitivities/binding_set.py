"""Find the rows that bind at a solution, and polish it by Newton's method on them.

A result meets the KKT conditions only to its tolerances: a binding row may be a little off its
limit, and any other may have a tiny multiplier. A Newton step tells them apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..model import Array, Mask
from ..thresholds import EPS, TINY
from .kkt_matrix import KktMatrix
from .model import Expansion, Model

MOST_STEPS = 8  # of Newton's method, which needs two or three from a solution
MOST_EXCHANGES = 12  # changes to the binding set, after which it is taken not to settle
CLEAR_SLACK = 1e-2  # the relative slack beyond which a row does not bind, whatever its multiplier
SECOND_ORDER_STEP = 1e-3  # in units, over which curvature stands out from noise
LONGEST_STEP = 0.1  # in units; a longer one is no polish
STALLED_STEP = 1e-5  # steps that stop shrinking below this are noise
NEGLIGIBLE_STEP = 1e-9  # of x, where the polish ends
SINGULAR = 0.1  # Newton's steps shrink faster than this at a regular solution
FINEST = 1e-11  # the resolution that a solve can reach
COARSEST = 1e-5  # the one that tol always gives


def resolution(at: Expansion) -> float:
    """The relative slack, multiplier or step that cannot be told from zero."""
    return float(np.clip(1e4 * at.noise, FINEST, max(COARSEST, 10 * at.noise)))


@dataclass
class Solution:
    at: Expansion
    #: Its binding set has the equalities and the rows with a multiplier.
    matrix: KktMatrix
    #: Whether each row's nearer limit is the upper one.
    upper: Mask
    #: The inequalities that are at their limit with a multiplier of zero.
    weak: Mask
    converged: bool


def _slack(model: Model, values: Array, upper: Mask) -> Array:
    return np.where(upper, model.problem.upper - values, values - model.problem.lower)


class _Newton:
    """Newton steps whose binding set is corrected until the step agrees with it."""

    def __init__(self, model: Model, at: Expansion) -> None:
        self.model, problem, values = model, model.problem, at.point.values
        self.equal = problem.lower == problem.upper
        self.upper = problem.upper - values < values - problem.lower
        self.signs = np.where(self.upper, 1, -1)
        distance = _slack(model, values, self.upper) / at.norms
        strength = self.signs * at.y * at.leverage
        held = np.minimum(strength, CLEAR_SLACK) > np.maximum(distance, resolution(at))
        self.binding = self.equal | held
        #: Rows that a step has run into. They stay, or the set could cycle.
        self.blocking = np.zeros(problem.size, bool)

    def step(self, at: Expansion) -> tuple[Solution, Array, float]:
        """The solution with the new multipliers; the step in x; its relative length."""
        rows, tiny = at.point.rows, resolution(at)
        slack = _slack(self.model, at.point.values, self.upper)
        for _ in range(MOST_EXCHANGES):
            matrix = KktMatrix(at, self.binding, self.model.options.linear_solver)
            y = at.y * self.binding
            force = -rows.lagrangian_gradient(at.point.gradient, y)
            dx, dy = matrix.solve(force, np.where(self.binding, self.signs * slack, 0))
            y += dy
            approach = self.signs * rows.times(dx)
            after = slack - approach
            idle = self.binding & ~self.equal & (self.signs * y * at.leverage <= tiny)
            crossed = ~self.binding & (after < -tiny * at.norms)
            if (dropped := idle & ~self.blocking).any():
                self.binding = self.binding & ~dropped
            elif crossed.any():
                reached = np.full(slack.size, np.inf)  # the share of the step at which each is met
                rates = np.maximum(approach[crossed], TINY)
                reached[crossed] = np.maximum(slack[crossed], 0) / rates
                self.blocking |= reached <= max(10 * reached.min(), 0 if _far(at, dx) else 1)
                self.binding = self.binding | self.blocking
            else:
                break
        settled = matrix.binding is self.binding
        weak = idle | (~matrix.binding & (after <= tiny * at.norms))
        pull = at.jacobian.T @ (y - at.y)[dx.size :] * at.leverage[: dx.size]
        length = max(rows.size_of(dx), np.abs(pull[~matrix.binding[: dx.size]]).max(initial=0))
        return Solution(replace(at, y=y), matrix, self.upper, weak, settled), dx, length


def _far(at: Expansion, dx: Array) -> bool:
    return at.point.rows.size_of(dx) > LONGEST_STEP


def _contraction(model: Model, solution: Solution, dx: Array) -> float:
    """The next step over this one, from the rows' curvature along it.

    It is near zero at a regular solution, and a half where rows become dependent at the limit.
    """
    point, length = solution.at.point, solution.at.point.rows.size_of(dx)
    if length == 0 or not model.problem.nonlinear:
        return 0
    values = model.problem.values_at(point.x, dx, SECOND_ORDER_STEP / length)
    bend = values - point.values - point.rows.times(values[: dx.size] - point.x)
    correction = solution.matrix.solve(np.zeros(dx.size), bend)[0]
    return point.rows.size_of(correction) * length / SECOND_ORDER_STEP**2


def polish(model: Model, at: Expansion) -> Solution:
    newton, previous = _Newton(model, at), np.inf
    for _ in range(MOST_STEPS):
        solution, dx, length = newton.step(at)
        if not solution.converged or _far(at, dx):
            return replace(solution, at=at, converged=False)
        # Where all variables are small, their units of 1 overstate what is negligible.
        size = np.clip(at.point.rows.size_of(at.point.x * (dx != 0)), 1e-4, 1)
        negligible = max(NEGLIGIBLE_STEP * size, resolution(at) * (at.noise > EPS))
        if length <= negligible or STALLED_STEP >= length > previous / 2:
            return replace(solution, converged=not _contraction(model, solution, dx) > SINGULAR)
        x = model.inside(at.point.x + dx)
        if x is None or (moved := model.expand(x, solution.at.y)) is None:
            return replace(solution, converged=length <= STALLED_STEP)
        at, previous = moved, length
    return replace(solution, converged=False)
