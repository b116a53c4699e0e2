"""Starting values for variables that were given none, or one at which the model is undefined."""

import numpy as np
from scipy.optimize import Bounds

from ...problem import Array

NEAR = 0.01  # how far a start keeps from a bound, in units of the bound's size
GOLDEN = (5**0.5 - 1) / 2
MOST_SHARE = 0.25  # of a range: with twice that, the margins of its two bounds could meet


def uneven(size: int) -> Array:
    """Between 1 and 2, and all different: where variables are equal, a model may be singular."""
    return 1 + np.arange(size) * GOLDEN % 1


def inside(x: Array, bounds: Bounds, distance: float = NEAR) -> Array:
    """The nearest point that is strictly inside the bounds, by about this distance."""
    lower, upper, spread = bounds.lb, bounds.ub, uneven(x.size)
    widest = min(distance, MOST_SHARE) * (upper - lower)

    def margin(bound: Array) -> Array:
        size = np.maximum(1, np.abs(np.nan_to_num(bound, posinf=0, neginf=0)))
        return spread * np.minimum(distance * size, widest)

    return np.clip(x, lower + margin(lower), upper - margin(upper))
