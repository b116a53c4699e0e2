"""Rows that lose their slope where they hold, as a product or a sum of squares does at zero.

No bounded multiplier need exist there, and the linearisation says nothing of where the row holds.
"""

import numpy as np

from .._kernels import Curvature, Kind
from ..methods.ingredients import Ingredients
from ..model import Array, Mask
from ..run import Iterate
from ..thresholds import BOUND_PUSH, FAINT, FAIR_SHARE, FAR_OFF, FEW_ROUNDS, ROUNDINGS, SHORT_STEP
from .descent import back_on_rows, pulled_inside
from .lines import Lower, least_gain

QUIET_PROBES = 10  # in a row on one side of its limit, which a regular row does once in a thousand


def one_sided_equations(parts: Ingredients, values: Array) -> tuple[Mask, Mask]:
    """The equations that cannot fall below their value here, and those that cannot rise above it,
    while the inequalities hold. Such an equation says no more than one inequality."""
    problem, rows = parts.problem, parts.derivatives.rows_at(values)
    (down, up), qp = rows.step_bounds(), parts.subproblems.of("multipliers")
    idle, units = ~problem.inequalities, rows.units
    down[idle], up[idle] = -np.inf, np.inf
    above, below = problem.equations.copy(), problem.equations.copy()
    spare, quiet = np.abs(values - problem.upper) + ROUNDINGS * rows.noise, 0
    while quiet < QUIET_PROBES and (left := np.count_nonzero(above | below)):
        # Over long probes alone, any convex row would seem to be one-sided.
        length = BOUND_PUSH if quiet % 3 == 2 else SHORT_STEP
        force = length * parts.derivatives.random.normal(size=problem.n) / units
        qp.load(Curvature(problem.diagonal, units**-2.0), rows, force)
        qp.pose(force, down, up)
        found = qp.solve(0.0, np.zeros(problem.size, np.int8))
        change = problem.values_at(values, found.step) - values if found.solved else np.nan
        above, below = above & (change >= -spare), below & (change <= spare)
        quiet = (quiet + 1) * (np.count_nonzero(above | below) == left)
    return above & ~below, below & ~above


def pressed_flat_rows(iterate: Iterate, y: Array, usual: float = 1.0) -> Mask:
    """The nonlinear rows that hold the objective back with next to no slope: beside the largest
    that they have had, or beside a `usual` one."""
    norms, curved = iterate.point.rows.norms, iterate.problem.kind > int(Kind.LINEAR)
    flat = FAR_OFF * norms < np.maximum(iterate.meter.longest_norms, usual)
    return flat & curved & (np.abs(y) * norms > FAINT * iterate.scale)


def along_a_branch(parts: Ingredients) -> Lower | None:
    """Step downhill as if the flat rows were not there, and then find the nearest feasible point.

    Where x y = 0 holds the iterate at the origin, that lies on one of the two axes.
    """
    problem, iterate, point = parts.problem, parts.iterate, parts.iterate.point
    if not problem.nonlinear:
        return None
    rows, flat = point.rows, pressed_flat_rows(iterate, iterate.multipliers)
    if not np.count_nonzero(flat):
        return None
    (down, up), qp = rows.step_bounds(), parts.subproblems.of("multipliers")
    down[flat], up[flat] = -np.inf, np.inf
    metric = iterate.scale / (BOUND_PUSH * rows.units**2)
    qp.load(Curvature(problem.diagonal, metric), rows, point.gradient)
    qp.pose(point.gradient, down, up)
    if not (found := qp.solve(0.0, np.zeros(problem.size, np.int8))).solved:
        return None
    trial = problem.values_at(point.values, found.step)
    bent = np.abs(trial - point.values - found.step) > np.abs(found.step)
    if not (flat & bent).any():
        return None  # The rows are merely small.
    doubt = least_gain(iterate) + FAIR_SHARE * abs(point.gradient @ found.step[: problem.n])
    for _ in range(FEW_ROUNDS):
        # Equal costs would lead between the two branches of a product, and back to the origin.
        costs = FAR_OFF ** parts.derivatives.random.uniform(-1, 1, problem.n)
        near = back_on_rows(parts.derivatives, trial, costs)
        values = pulled_inside(parts, near, parts.options.feas_tol)
        if values is not None and -np.inf < (f := problem.objective_at(values)) < point.f - doubt:
            return values, f
    return None
