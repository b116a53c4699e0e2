"""Leave a plateau of a fit, on which a parameter has lost its effect on the residuals.

A rate that has grown until its exponential underflows leaves a column of zeros in the Jacobian. The
point is then stationary, and no derivative shows the lower ground from which the parameter came.
"""

import numpy as np

from ..methods.ingredients import Ingredients
from ..model import Array
from ..thresholds import EXACT, NEGLIGIBLE, ROUNDINGS

RETURNS = (0.5, 0.25, 0.1, 1e-2, 1e-3, 0.0)  # shares of the way from the start, which a probe keeps


def revived(parts: Ingredients) -> tuple[Array, float] | None:
    """Find a lower point, with the faded parameters nearer the start: its values and objective."""
    model, problem, point = parts.gauss_newton, parts.problem, parts.iterate.point
    if model is None or problem.has_equations or not model.is_loaded:
        return None
    if not (faded := model.norms < NEGLIGIBLE * model.longest).any():
        return None
    least = point.f - EXACT * abs(point.f) - ROUNDINGS * point.rounding()
    best = None
    for share in RETURNS:
        values = problem.values_at(
            np.where(faded, problem.x0 + share * (point.x - problem.x0), point.x)
        )
        if not problem.limits.excess(values) and (f := problem.objective_at(values)) < least:
            best, least = (values, f), f
    return best
