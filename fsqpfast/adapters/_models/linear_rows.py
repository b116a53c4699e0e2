"""A check of a model's linear rows, whose numbers depend on its parameters."""

import numpy as np

from ..._kernels import first_non_finite
from ...model import Indices
from ...model.findings import UndefinedStart
from ...model.stated import LinearPart


def defined(linear: LinearPart, places: Indices) -> LinearPart:
    """Raise unless all its numbers are finite. `places` are those of its rows in g."""
    if (row := first_non_finite(linear.offset)) < 0:
        if (entry := first_non_finite(linear.entries)) < 0:
            return linear
        row = int(np.searchsorted(linear.pattern.start, entry, "right")) - 1
    raise UndefinedStart(f"constraint {places[row]} is linear, and its numbers are not all finite")
