"""Multipliers that come from the gradient and the rows alone, and not from a method's QP."""

import numpy as np

from ...problem import Array
from ...run import Iterate
from ...subproblems.pool import SubproblemPool
from ...subproblems.quadratic import Curvature, Sides, Subproblem


def balancing(qp: Subproblem, gradient: Array, sides: Sides) -> Array:
    """The multipliers of these sides that best cancel the gradient, in the loaded metric."""
    free = np.where(sides != 0, 0, np.inf)
    qp.pose(gradient, -free, free)
    return qp.least_squares(0.0, sides).multipliers


class LeastSquaresMultipliers:
    def __init__(self, iterate: Iterate, subproblems: SubproblemPool) -> None:
        self.iterate, self.problem, self.subproblems = iterate, iterate.problem, subproblems

    def _projection(self) -> Subproblem:
        point, qp = self.iterate.point, self.subproblems.of("multipliers")
        metric = Curvature(self.problem.diagonal, self.iterate.scale / point.rows.units**2)
        qp.load(metric, point.rows, point.gradient)
        return qp

    def of(self, sides: Sides) -> Array:
        return balancing(self._projection(), self.iterate.point.gradient, sides)

    def certify(self) -> bool:
        """Try the multipliers of the projected gradient. Returns whether they certify a solution.

        At a degenerate solution, those of the last QP may never settle.
        """
        iterate, equations = self.iterate, self.problem.equations
        if iterate.reconsider(np.zeros(self.problem.size)):
            return True
        qp, sides = self._projection(), np.sign(iterate.multipliers).astype(np.int8)
        down, up = iterate.point.rows.step_bounds()
        down[equations] = up[equations] = 0
        qp.pose(iterate.point.gradient, down, up)
        held = qp.least_squares(0.0, sides)
        if held.solved and iterate.reconsider(held.multipliers):
            return True
        return iterate.reconsider(qp.solve(0.0, sides).multipliers)
