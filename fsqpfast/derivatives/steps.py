"""The lengths of finite-difference probes, and the formulas that they feed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..problem.blocks import Smooth
from ..problem.functions import EPS
from ..problem.inputs import Array
from ..run.options import Options

NOISE_PROBES = 6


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
        relative = part.relative_step
        relative = options.finite_diff_rel_step if relative is None else relative
        self.relative = self.absolute = None
        if relative is not None:
            self.relative = _per_variable(relative, n, "finite_diff_rel_step")
        elif options.eps is not None:
            self.absolute = _per_variable(options.eps, n, "option eps")

    def lengths(self, x: Array, units: Array) -> Array:
        """These balance truncation against noise, which also comes from rounding a large x."""
        if self.absolute is not None:
            return np.maximum(self.absolute, 4 * EPS * np.abs(x))
        if self.relative is not None:
            return self.relative * units
        error = np.maximum(self.precision, EPS * np.abs(x) / units)
        return units * np.minimum(error ** (1 / (1 + self.order)), 0.1)


def slope_weights(a: Any, b: Any) -> tuple[Any, Any]:
    """f'(0) = w_a (f(a) - f(0)) + w_b (f(b) - f(0)), exactly for a parabola."""
    return b / (a * (b - a)), -a / (b * (b - a))


def measure_noise(along: Callable[[Array], list[Any] | None], centre: Array) -> Array:
    """Each entry's noise, from a difference table along a line (Moré and Wild, 2011).

    `along(t)` lists the function's values t units away, or is None if it may not be called there.
    """
    noise = np.zeros(centre.size)
    for spacing in (1e-6, 1e-4, 1e-2):
        samples = along(spacing * np.arange(1, NOISE_PROBES + 1))
        if samples is None:
            break
        table = np.vstack([centre, np.reshape(samples, (NOISE_PROBES, -1))])
        if not np.isfinite(table).all():
            break
        # Fourth differences of independent errors have 70 times their variance.
        noise = np.sqrt(np.mean(np.diff(table, 4, axis=0) ** 2, axis=0) / 70)
        if (np.diff(table, axis=0) != 0).any(axis=1).mean() > 0.5:  # not a staircase at this scale
            break
    return noise
