"""How merit functions follow the rows' scales."""

import numpy as np

from ...problem import Array

MOST_BELOW, MOST_ABOVE = 4, 100  # times its present norm, by which a row's scale may lag


def lagging(scales: Array, norms: Array) -> Array:
    """A merit function that changed at every iterate would prove no descent."""
    return np.minimum(np.maximum(scales, norms / MOST_BELOW), norms * MOST_ABOVE)
