"""How merit functions follow the rows' scales."""

import numpy as np

from ...model import Array

MOST_BELOW = 4  # the factor by which a row's scale may lag below its present norm
MOST_ABOVE = 100  # the factor by which it may lag above that norm


def lagging(scales: Array, norms: Array) -> Array:
    """Scales that follow the norms only loosely, since a merit function that changed at every
    iterate would prove no descent."""
    return np.minimum(np.maximum(scales, norms / MOST_BELOW), norms * MOST_ABOVE)
