"""The nearest point within the bounds and the linear rows."""

import numpy as np

from ..._kernels import Kind, Linearisation
from ...problem import Array, Problem
from ...run import Clock
from ...subproblems.quadratic import Curvature, Subproblem

ROUNDS = 6  # a long step leaves rounding errors for a short one to remove
PRICE = 1e6  # of an elastic row, far above the force that the distance exerts


def project(
    problem: Problem, qp: Subproblem, values: Array, feas_tol: float, clock: Clock
) -> Array:
    """Nonlinear rows are left unset. Inconsistent rows are violated least, and relaxed if that is
    within `feas_tol`."""
    n, limits, linear = problem.n, problem.limits, problem.kind <= int(Kind.LINEAR)
    sides = np.zeros(problem.size, np.int8)
    for _ in range(ROUNDS):
        if not (before := limits.excess(values, None, Kind.LINEAR)):
            return values
        rows = Linearisation(limits, *problem.linear, values)
        qp.load(Curvature(problem.diagonal, rows.units**-2.0), rows, np.zeros(n))
        down = np.where(linear, problem.lower - values, -np.inf)
        up = np.where(linear, problem.upper - values, np.inf)
        qp.pose(np.zeros(n), down, up)
        solution, hopeless = qp.solve(0.0, sides), False
        if not solution.solved:
            reach = max(1.0, limits.excess(values, rows.norms, Kind.LINEAR))
            qp.pose(np.zeros(n), down, up, price := PRICE * reach / rows.norms)
            # A row that stays violated ends with its price as its multiplier.
            solution = qp.interior(price / 2 * ((up < 0) * 1.0 - (down > 0)), sides)
            left = limits.excess(values + solution.step * linear, None, Kind.LINEAR)
            hopeless = solution.solved and left > max(feas_tol, before / 2)
        clock.check()
        if rows.size_of(solution.step) < np.inf:
            values = limits.values_at(values, solution.step)
        if hopeless:  # the least violation is found, and another round would only find it again
            break
    near = (limits.violations(values) * linear).max() <= feas_tol
    if near and limits.excess(values, None, Kind.LINEAR):
        problem.relax(problem.kind == int(Kind.LINEAR), feas_tol)
    return values
