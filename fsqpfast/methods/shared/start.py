"""The first iterate. Off a boundary where the model is singular, it lies a step inside."""

from collections.abc import Callable

import numpy as np

from ...derivatives.first_order import Differentiator
from ...problem import Point
from ...problem.inputs import Array, require_finite
from ...problem.matrices import entry_rows

Differentiate = Callable[[Array, float], Point | None]

POLE = 100  # a slope on a bound, over the objective's size, that shows a pole there
ACTIVE = 1e-6  # norms, within which a row's boundary is left
INWARD_STEPS = (1e-2, 1e-5)  # units


def first_point(
    derivatives: Differentiator, differentiate: Differentiate, values: Array, f: float
) -> Point | None:
    point = differentiate(values, f) or _step_inside(derivatives, differentiate, values)
    if (
        point
        and not derivatives.problem.is_start(values)
        and _is_on_pole(point, derivatives.bounds)
    ):
        inside = _step_inside(derivatives, differentiate, values)
        return inside if inside is not None and inside.f < point.f else point
    return point


def _is_on_pole(point: Point, bounds: tuple[Array, Array]) -> bool:
    """A projection may end on a bound that only keeps a logarithm finite."""
    slopes = np.abs(point.gradient * point.rows.units)
    on_bound = (point.x == bounds[0]) | (point.x == bounds[1])
    return bool(slopes[on_bound].max(initial=0) > POLE * (abs(point.f) + slopes.min()))


def _step_inside(
    derivatives: Differentiator, differentiate: Differentiate, values: Array
) -> Point | None:
    problem, rows = derivatives.problem, derivatives.rows_at(values)
    if not rows.finite:
        rows = problem.linearise(values, [(rows.pattern, np.zeros(rows.pattern.entries))])
    inward = derivatives.interior.direction(problem, values, rows, ACTIVE, strictly=True)[0]
    for t in INWARD_STEPS if inward.any() else ():
        moved = problem.values_at(values, inward, t / max(rows.size_of(inward), 1))
        outside = derivatives.feasible and problem.limits.excess(moved)
        if not outside and (point := differentiate(moved, problem.objective_at(moved))):
            return point
    return None


def name_bad_derivative(derivatives: Differentiator, values: Array, f: float) -> None:
    problem, point = derivatives.problem, derivatives.point_at(values, f)
    if (bad := ~np.isfinite(point.rows.entries)).any():
        row = problem.row_name(problem.n + entry_rows(point.rows.pattern)[bad][0])
        raise ValueError(f"the Jacobian at x0 is not finite in {row}")
    require_finite(point.gradient, "the gradient (jac) at x0")
