"""Leave a plateau, on which a variable has lost its effect on the objective.

A rate that has grown until its exponential underflows has neither slope nor curvature. The point is
then stationary, and no derivative shows the lower ground from which the variable came.
"""

import numpy as np

from ..methods.ingredients import Ingredients
from ..model import Array
from ..model.findings import Finding, note
from ..thresholds import CIRCLING_WINDOW, EPS, EXACT, FAR, ROUNDINGS
from .lines import objective_error

ON_PLATEAU = (
    "No variable changes the residuals here, so the point need not be a minimum. Start from values "
    "at which the model is near the data."
)


def revived(parts: Ingredients) -> tuple[Array, float] | None:
    """Find a lower point, with the faded variables nearer the start: its values and objective.

    Bisection looks for the plateau's edge, between a point that is as low and one that is higher.
    """
    model, problem, point = parts.gauss_newton, parts.problem, parts.iterate.point
    is_fit = model is not None and model.is_loaded
    faded = model.faded if model and is_fit else parts.iterate.meter.faded(problem.x0)
    if problem.has_equations or faded is None or not faded.any():
        return None
    doubt, way = EXACT * abs(point.f) + objective_error(parts.iterate), point.x - problem.x0
    best, near, far, share = (point.values, point.f), 0.0, 1.0, 1 - FAR
    for _ in range(CIRCLING_WINDOW):
        values = problem.values_at(np.where(faded, problem.x0 + share * way, point.x))
        f = np.inf if problem.limits.excess(values) else problem.objective.value(values)
        best = (values, f) if f < best[1] else best
        near, far = (near, share) if f <= best[1] + doubt else (share, far)
        if far - near <= FAR * far:
            break
        share = (near + far) / 2
    return best if best[1] < point.f - doubt else None


def plateau(parts: Ingredients) -> Finding | None:
    """Object to a point around which the residuals stay as they are, if there is no way down."""
    model, problem, point = parts.gauss_newton, parts.problem, parts.iterate.point
    if model is None or not model.is_loaded or not model.blind(point).all():
        return None
    step = parts.derivatives.random_step(point.x, FAR * point.rows.units)
    probes = (problem.values_at(point.values, step, sign) for sign in (1, -1))
    inside = (v for v in probes if not problem.limits.excess(v) and (v != point.values).any())
    changes = [abs(problem.objective.value(values) - point.f) for values in inside]
    is_flat = bool(changes) and max(changes) <= ROUNDINGS * EPS * abs(point.f)
    return note(ON_PLATEAU) if is_flat and revived(parts) is None else None
