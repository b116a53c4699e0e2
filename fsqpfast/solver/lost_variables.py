"""Leave a minimum that exists only because a variable has dropped out of the model.

With a valve shut, the concentration behind it appears in no equation and keeps whatever value it
had. Opening the valve would pay, but only once that value has jumped to the one that the flow
implies. No derivative shows this.
"""

import numpy as np

from .._kernels import Linearisation, inner
from .._native.ipm.start import pushed_inside
from ..derivatives.first_order import Differentiator
from ..methods.ingredients import Ingredients
from ..methods.shared.correction import CORRECTIONS
from ..model import Array, Mask, Problem
from ..subproblems.quadratic import Curvature
from ..thresholds import BOUND_PUSH, FAINT, LEAST_PROXIMAL, NEGLIGIBLE
from .descent import pulled_inside


def reopened(parts: Ingredients, enough: float) -> tuple[Array, float] | None:
    """A lower feasible point just off the solution's bounds: its values and its objective."""
    problem, derivatives, iterate = parts.problem, parts.derivatives, parts.iterate
    point = iterate.point
    if not problem.has_equations:
        return None
    lost = (_shares(problem, point.rows) <= NEGLIGIBLE) & (point.gradient == 0)
    if not lost.any():
        return None
    # The start shows what sizes suit the variables that have fallen to zero.
    towards_start = point.x + BOUND_PUSH * (problem.x0 - point.x)
    opened = problem.values_at(pushed_inside(problem.limits, towards_start, BOUND_PUSH))
    if not (rows := derivatives.rows_at(opened)).finite:
        return None
    if not (lost := lost & (_shares(problem, rows) >= FAINT)).any():
        return None
    if (values := pulled_inside(parts, _back_on_rows(derivatives, opened, lost), enough)) is None:
        return None
    f, missed = problem.objective_at(values), problem.limits.violations(point.values)
    doubt = iterate.tolerable * iterate.scale + inner(np.abs(iterate.multipliers), missed)
    return (values, f) if -np.inf < f < point.f - doubt else None


def _back_on_rows(derivatives: Differentiator, values: Array, lost: Mask) -> Array:
    """By Newton's shortest steps, in which the lost variables move at next to no cost."""
    problem, qp = derivatives.problem, derivatives.subproblems.of("multipliers")
    zero, sides = np.zeros(problem.n), np.zeros(problem.size, np.int8)
    for _ in range(CORRECTIONS):
        if not (rows := derivatives.rows_at(values)).finite:
            break
        qp.load(
            Curvature(problem.diagonal, np.where(lost, LEAST_PROXIMAL, 1) / rows.units**2),
            rows,
            zero,
        )
        qp.pose(zero, *rows.step_bounds(feasible=False))
        if not (found := qp.solve(0.0, sides)).solved:
            break
        values = problem.values_at(values, found.step)
    return values


def _shares(problem: Problem, rows: Linearisation) -> Array:
    """For each variable, the sum of its relative slopes in the equations."""
    weights = (problem.equations / rows.norms)[problem.n :]
    return rows.pattern.transposed_times(np.abs(rows.entries), weights) * rows.units
