"""Points that are stationary only because something is shut off, and better ones at hand."""

from math import isfinite

import numpy as np

from .._kernels import Kind, Linearisation
from ..problem.inputs import Array, Mask
from ..problem.problem import Point
from .fsqp.correction import CHEAP
from .restoration.search import Restoration
from .run import Run

OFF_FACE = 1e-2  # units
ON_FACE = 1e-8  # the distance from a bound in units, and a derivative's share of its usual size


def better_point(run: Run, start: Array) -> tuple[Array, float] | None:
    """A feasible point below the current solution, if that lies on a useless face: values and f."""
    problem, point, n = run.problem, run.point, run.problem.n
    reach = ON_FACE * point.rows.units
    inward = 1.0 * (point.x - problem.lower[:n] <= reach) - (problem.upper[:n] - point.x <= reach)
    if not inward.any():
        return None
    flat = (inward != 0) & _is_flat(run, point)
    if flat.any() and (found := _below(run, _off_face(run, inward * flat))) is not None:
        return found
    if problem.has_equations and (inward * (start[:n] - point.x) > reach).any():
        return _below(run, start) if _lost_a_variable(run, start) else None
    return None


def _is_flat(run: Run, point: Point) -> Mask:
    """The variables that neither the objective nor a binding row pushes, as in a zero product."""
    y, rows = np.abs(run.monitor.multipliers), point.rows
    terms = np.abs(point.gradient) + rows.pattern.transposed_times(
        np.abs(rows.entries), y[run.problem.n :]
    )
    return terms * rows.units <= ON_FACE * run.monitor.meter.scale


def _off_face(run: Run, inward: Array) -> Array | None:
    """A step off these bounds, if the objective falls along it."""
    problem, point = run.problem, run.point
    values = problem.values_at(point.values, inward * point.rows.units, OFF_FACE)
    if _is_outside(run, values):
        if point.gradient.any() and problem.size >= CHEAP:  # a mere degeneracy is not worth a QP
            return None
        interior = run.derivatives.interior
        step = interior.direction(problem, point.values, point.rows, OFF_FACE, strictly=True)[0]
        values = problem.values_at(point.values, step, OFF_FACE / max(point.rows.size_of(step), 1))
        if _is_outside(run, values):
            return None
    return values if _is_lower(point, problem.objective.value(values[: problem.n])) else None


def _lost_a_variable(run: Run, start: Array) -> bool:
    """Whether one that the equations held at the start has dropped out, as behind a shut valve."""

    def holds(rows: Linearisation) -> Array:
        weights = (run.problem.equations / rows.norms)[run.problem.n :]
        return rows.pattern.transposed_times(np.abs(rows.entries), weights) * rows.units

    lost = (holds(run.point.rows) <= ON_FACE) & (run.point.gradient == 0)
    if not lost.any() or not (first := run.derivatives.rows_at(start)).finite:
        return False
    return bool((holds(first)[lost] > OFF_FACE).any())


def _is_outside(run: Run, values: Array) -> bool:
    allowed = 0 if run.derivatives.feasible else run.options.feas_tol
    return run.problem.limits.excess(values) > allowed


def _is_lower(point: Point, f: float) -> bool:
    return isfinite(f) and f < point.f - 10 * point.rounding()


def _below(run: Run, values: Array | None) -> tuple[Array, float] | None:
    """The nearest feasible point, if it is lower by more than the tolerances explain."""
    problem, monitor, feas_tol = run.problem, run.monitor, run.options.feas_tol
    if values is not None and problem.limits.excess(values, None, Kind.EQUATION) > feas_tol / 10:
        values = Restoration(run, feas_tol / 10).attempt(values)
    if values is None or _is_outside(run, values):
        return None
    f = problem.objective.value(values[: problem.n])
    slack = monitor.tolerable * OFF_FACE * monitor.meter.scale
    slack += float(np.abs(monitor.multipliers) @ problem.limits.violations(run.point.values))
    return (values, f) if _is_lower(run.point, f + slack) else None
