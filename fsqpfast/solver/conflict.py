"""Name a small set of limits that cannot hold together."""

import numpy as np

from ..derivatives.first_order import Differentiator
from ..model import Array
from ..model.findings import Cause, Finding
from ..model.presolve import Presolve
from ..subproblems.quadratic import Curvature
from ..thresholds import FAR_OFF, NEAR

STIFFNESS = 1e-3  # against a step in units, so that rows which are nearly opposed still bar it


def conflict(derivatives: Differentiator, presolve: Presolve, values: Array) -> list[Finding]:
    """At a point of least violation, pull the worst row towards its limit while no other row may
    get worse. The multipliers then show the rows and bounds that hold it back."""
    problem, rows = derivatives.problem, derivatives.rows_at(values)
    misses = np.maximum(problem.lower - values, values - problem.upper)
    if not (rows.finite and misses.max() > 0):
        return []
    worst, pull = int(np.argmax(misses / rows.norms)), np.zeros(problem.size)
    pull[worst] = np.sign(values[worst] - problem.upper[worst]) / rows.norms[worst]
    down, up = np.minimum(problem.lower - values, 0), np.maximum(problem.upper - values, 0)
    room = NEAR * rows.norms * (problem.lower < problem.upper)
    down, up = down - room, up + room
    down[worst], up[worst] = -np.inf, np.inf
    gradient = rows.lagrangian_gradient(np.zeros(problem.n), pull)
    qp = derivatives.subproblems.of("multipliers")
    qp.load(Curvature(problem.diagonal, STIFFNESS / rows.units**2), rows, gradient)
    qp.pose(gradient, down, up)
    y = qp.least_squares(0.0, qp.solve(0.0, np.zeros(problem.size, np.int8)).sides).multipliers
    y = presolve.stated_multipliers(np.nan_to_num(y) + pull, rows)
    forces = np.abs(y) * np.maximum(
        rows.norms, np.append(np.abs(values[: problem.n]), 0 * y[problem.n :])
    )
    members = [int(i) for i in np.argsort(-forces, kind="stable") if forces[i] > 1 / FAR_OFF]
    return [Finding(Cause.CONFLICT, i, y[i], misses[worst]) for i in members if len(members) > 1]
