"""The lengths of finite-difference probes, and the formulas that they feed."""

from collections.abc import Callable
from math import comb
from typing import Any

import numpy as np

from .._native.differences.lengths import balanced_lengths, smooth_shares
from ..model import Array
from ..model.blocks import Smooth
from ..run import Options
from ..thresholds import EPS, SINGLE

NOISE_PROBES = 7
SPACINGS = (1e-6, 1e-4, 1e-2)  # units between noise probes, widened until the values differ
STARTS = (1e-3, 1e-4, 0)  # units to the first of them: as far off as is feasible


def _per_variable(value: Any, n: int, name: str) -> Array:
    steps = np.abs(np.asarray(value, float)).ravel()
    if steps.size not in (1, n) or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"{name} must be one non-zero number, or one for each of {n} variables")
    return steps


class StepRule:
    """One function's probes: forward while far from a solution, then of second order."""

    def __init__(self, part: Smooth, options: Options, n: int) -> None:
        self.order = 2 if part.scheme == "3-point" else 1
        #: The error of the function's values, relative to their scale.
        self.precision = EPS
        #: Its value over its variation. A large constant adds rounding, and no curvature.
        self.offset = 1.0
        #: The part of each variable's unit over which the function is smooth.
        self.shares = np.ones(n)
        relative = part.relative_step
        relative = options.finite_diff_rel_step if relative is None else relative
        self.relative = self.absolute = None
        if relative is not None:
            self.relative = _per_variable(relative, n, "finite_diff_rel_step")
        elif options.eps is not None:
            self.absolute = _per_variable(options.eps, n, "option eps")

    @property
    def adaptive(self) -> bool:
        """Whether the user left the lengths to us."""
        return self.absolute is None and self.relative is None

    @property
    def noise(self) -> float:
        """The error of the function's values, relative to their variation."""
        return max(self.precision, EPS * self.offset)

    def lengths(self, x: Array, units: Array) -> Array:
        """These balance truncation against noise, which also comes from rounding a large x."""
        if self.absolute is not None:
            return np.maximum(self.absolute, 4 * EPS * np.abs(x))
        if self.relative is not None:
            return self.relative * units
        return balanced_lengths(x, units, self.shares, self.noise, self.order)

    def narrow(self, x: Array, units: Array, bends: Array, bounds: tuple[Array, Array]) -> bool:
        """Learn from each variable's second derivative over the function's size.

        A function that bends by its whole size within a unit, as near a pole, needs shorter
        probes. Returns whether the last ones were far too long.
        """
        if not self.adaptive:
            return False
        self.shares, too_long = smooth_shares(x, units, bends, bounds, self.shares)
        return too_long


def _first_table(along: Callable[[Array], list[Any] | None], offsets: Array) -> list[Any] | None:
    tables = (along(start + offsets) for start in STARTS)
    return next((t for t in tables if t is not None and np.isfinite(t).all()), None)


def _noise_in(table: Array) -> Array:
    """Estimate each column's noise from its fourth differences, or from higher ones while these
    keep their sign, as the function's own do and those of noise do not."""
    noise, smooth = np.zeros(table.shape[1]), np.ones(table.shape[1], bool)
    for order in range(4, len(table)):
        # The k-th differences of independent errors have C(2k, k) times their variance.
        differences = np.diff(table, order, axis=0)
        level = np.sqrt(np.mean(differences**2, axis=0) / comb(2 * order, order))
        noise[smooth] = level[smooth]
        smooth &= (differences.min(axis=0) > 0) | (differences.max(axis=0) < 0)
    return noise


def level_share(along: Callable[[Array], list[Any] | None], value: float) -> float:
    """The share of a line over which a function at its minimum keeps the size that it has there.

    Further out, its rounding would be that of far larger values.
    """
    far = _first_table(along, np.zeros(1))
    return 1.0 if far is None else (max(abs(value), 1) / max(abs(far[0]), abs(value), 1)) ** 0.5


def measure_noise(along: Callable[[Array], list[Any] | None], size: int) -> Array:
    """Twice the standard deviation of each entry's noise, from a difference table along a line
    (Moré and Wild, 2011).

    `along(t)` lists the function's values t units away, or is None if it may not be called there.
    The table starts some way off, so that a pole at the boundary does not pass for noise.
    """
    noise = np.zeros(size)
    for spacing in SPACINGS:
        if (samples := _first_table(along, spacing * np.arange(NOISE_PROBES))) is None:
            break
        table = np.reshape(samples, (NOISE_PROBES, size))
        noise = 2 * _noise_in(table)
        if (np.diff(table, axis=0) != 0).any(axis=1).mean() > 0.5:  # not a staircase at this scale
            break
    return noise


def is_single(along: Callable[[Array], list[Any] | None], noise: Array, reach: float) -> bool:
    """Whether values with this relative noise come from single precision.

    They stay exactly the same over a step that would change a noisy double. The line of `along` is
    `reach` units long.
    """
    coarse = (noise > SINGLE / 1000) & (noise < 100 * SINGLE)
    if not (coarse.any() and reach):
        return False
    pair = _first_table(along, np.array([0, 1e-12 / reach]))
    return pair is not None and bool(np.mean(np.equal(*pair).ravel()[coarse]) > 0.5)
