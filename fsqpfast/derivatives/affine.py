"""Rows that come as a function but prove to be affine, as most of SciPy's dicts do."""

from collections.abc import Callable

import numpy as np

from .._kernels import Pattern
from .._native.differences.affine import explains_change
from ..model import Array
from ..model.functions import UserFunction
from ..thresholds import EPS

AFFINE_STEP = 1e-3  # units: long enough for a bend to show, and for differences to be exact
AFFINE_ROUNDINGS = 16  # of a row's terms, by which a prediction may miss


class AffineRows:
    """One Jacobian from long differences, kept while it predicts a random step from each point."""

    def __init__(self, function: UserFunction, pattern: Pattern, entries: Array, x: Array) -> None:
        self.function, self.pattern, self.entries = function, pattern, entries
        self._sizes = np.abs(entries)
        #: The size of the terms that were differenced, whose rounding is in the entries.
        self.terms = self._terms(x, function(x))

    def _terms(self, x: Array, value: Array) -> Array:
        return np.abs(value) + self.pattern.times(self._sizes, np.abs(x))

    def predicts(self, x: Array, probe: Array) -> bool:
        after, before = self.function(probe), self.function(x)
        terms, rounding = (self.terms, self._terms(probe, after)), AFFINE_ROUNDINGS * EPS
        return explains_change(
            self.pattern, self.entries, probe - x, before, after, terms, rounding
        )


def is_straight(function: Callable[[Array], Array], x: Array, end: Array) -> bool:
    """Whether the function changes, and as much up to the middle of a line as from there on."""
    first, middle, last = function(x), function((x + end) / 2), function(end)
    with np.errstate(invalid="ignore"):
        bend, size = np.abs(first - 2 * middle + last), np.abs(last - first)
        allowed = EPS**0.5 * size + AFFINE_ROUNDINGS * EPS * np.abs(first)
        return bool(size.any() and (bend <= allowed).all())
