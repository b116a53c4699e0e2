"""Multipliers that come from the gradient and the rows alone, and not from a method's QP."""

import numpy as np

from ...model import Array
from ...run import Iterate
from ...subproblems.pool import SubproblemPool
from ...subproblems.quadratic import Curvature, Sides, Subproblem


def balancing(qp: Subproblem, gradient: Array, sides: Sides) -> Array:
    """The multipliers of these sides that best cancel the gradient, in the loaded metric."""
    free = np.where(sides != 0, 0, np.inf)
    qp.pose(gradient, -free, free)
    return qp.least_squares(0.0, sides).multipliers


def projection_at(iterate: Iterate, subproblems: SubproblemPool) -> Subproblem:
    """The QP that projects the gradient, in the variables' units."""
    point, qp = iterate.point, subproblems.of("multipliers")
    metric = Curvature(iterate.problem.diagonal, iterate.scale / point.rows.units**2)
    qp.load(metric, point.rows, point.gradient)
    return qp


def refit_multipliers(iterate: Iterate, subproblems: SubproblemPool) -> Array:
    """Offer the iterate the multipliers of the projected gradient, and return the last offered.

    At a degenerate solution, those of the last QP may never settle.
    """
    if iterate.reconsider(none := np.zeros(iterate.problem.size)):
        return none
    qp, sides = projection_at(iterate, subproblems), np.sign(iterate.multipliers).astype(np.int8)
    (down, up), equations = iterate.point.rows.step_bounds(), iterate.problem.equations
    down[equations] = up[equations] = 0
    qp.pose(iterate.point.gradient, down, up)
    found = qp.least_squares(0.0, sides)
    if not (found.solved and iterate.reconsider(found.multipliers)):
        iterate.reconsider((found := qp.solve(0.0, sides)).multipliers)
    return found.multipliers if found.solved else iterate.multipliers
