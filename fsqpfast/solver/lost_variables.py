"""Leave a minimum that exists only because a variable has dropped out of the model.

With a valve shut, the concentration behind it appears in no equation and keeps whatever value it
had. Opening the valve would pay, but only once that value has jumped to the one that the flow
implies. No derivative shows this.
"""

import numpy as np

from .._kernels import Linearisation, inner
from .._native.ipm.start import pushed_inside
from ..methods.ingredients import Ingredients
from ..model import Array, Problem
from ..thresholds import BOUND_PUSH, FAINT, LEAST_PROXIMAL, NEGLIGIBLE
from .descent import back_on_rows, pulled_inside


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
    opened = back_on_rows(derivatives, opened, np.where(lost, LEAST_PROXIMAL, 1))
    if (values := pulled_inside(parts, opened, enough)) is None:
        return None
    f, missed = problem.objective_at(values), problem.limits.violations(point.values)
    doubt = iterate.tolerable * iterate.scale + inner(np.abs(iterate.multipliers), missed)
    return (values, f) if -np.inf < f < point.f - doubt else None


def _shares(problem: Problem, rows: Linearisation) -> Array:
    """For each variable, the sum of its relative slopes in the equations."""
    weights = (problem.equations / rows.norms)[problem.n :]
    return rows.pattern.transposed_times(np.abs(rows.entries), weights) * rows.units
