"""Rows that come as a function but prove to be affine, as most of SciPy's dicts do."""

from collections.abc import Callable

import numpy as np

from .._kernels import Pattern
from ..problem import Array
from ..problem.functions import UserFunction
from ..problem.tolerances import EPS

AFFINE_STEP = 1e-3  # units: long enough for a bend to show, and for differences to be exact
ROUNDINGS = 16  # of a row's terms, by which a prediction may miss


class AffineRows:
    """One Jacobian from long differences, kept while it predicts a random step from each point."""

    def __init__(self, function: UserFunction, pattern: Pattern, entries: Array, x: Array) -> None:
        self.function, self.pattern, self.entries = function, pattern, entries
        #: The size of the terms that were differenced, whose rounding is in the entries.
        self.terms = self._terms(x)

    def _terms(self, x: Array) -> Array:
        return np.abs(self.function(x)) + self.pattern.times(np.abs(self.entries), np.abs(x))

    def predicts(self, x: Array, probe: Array) -> bool:
        with np.errstate(invalid="ignore"):
            change = self.function(probe) - self.function(x)
            miss = np.abs(change - self.pattern.times(self.entries, probe - x))
            terms = np.maximum(self.terms, self._terms(probe))
            counts = np.sqrt(np.diff(self.pattern.start) + 1)
            return bool(((miss <= ROUNDINGS * EPS * counts * terms) & np.isfinite(miss)).all())


def is_straight(function: Callable[[Array], Array], x: Array, end: Array) -> bool:
    """Whether the function changes, and as much up to the middle of a line as from there on."""
    first, middle, last = function(x), function((x + end) / 2), function(end)
    with np.errstate(invalid="ignore"):
        bend, size = np.abs(first - 2 * middle + last), np.abs(last - first)
        allowed = EPS**0.5 * size + ROUNDINGS * EPS * np.abs(first)
        return bool(size.any() and (bend <= allowed).all())
