"""Constraints that must hold for every value of a parameter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import fingerprint
from .blocks import NonlinearRows
from .inputs import Array, real_array, require_finite

CELLS = 256  # rows for an interval
FINER = 8  # how much finer each check's samples are
MOST_SAMPLES = 1024  # in a cell
ZOOM = np.linspace(-1, 1, 17)


@dataclass(frozen=True, eq=False)
class SemiInfiniteConstraint:
    """The constraint ``fun(x, t) <= 0`` for all t in a domain.

    What holds between the samples of t is in docs/worst-case.md.

    Parameters
    ----------
    fun : callable
        ``fun(x, t)`` gets an array of points t, and returns one value for each.
    domain : (float, float) or ndarray
        A pair ``(a, b)``, as a tuple or list, for an interval. Or an array of points, one along
        each index of its first axis.
    jac : callable, optional
        ``jac(x, t)`` returns one row, the gradient in x, for each point. Without it, differences
        are used.

    Examples
    --------
    The highest parabola ``c * t * (1 - t)`` that stays below 1:

    >>> import fsqpfast
    >>> roof = fsqpfast.SemiInfiniteConstraint(lambda c, t: c[0] * t * (1 - t) - 1, (0, 1))
    >>> print(fsqpfast.minimize(lambda c: -c[0], [0], constraints=roof).x.round(3))
    [4.]
    """

    fun: Callable[[Array, Array], Any]
    domain: Any
    jac: Callable[[Array, Array], Any] | None = None


@dataclass(frozen=True)
class _OnGrid:
    fun: Callable[[Array, Array], Any]
    grid: Array

    def __call__(self, x: Array) -> Any:
        return self.fun(x, self.grid.copy())


class CellMaxima:
    """The largest value in each cell of an interval. It is continuous in x, and its gradient is
    that of the function at the maximiser (Danskin)."""

    def __init__(self, constraint: SemiInfiniteConstraint, ends: Array, name: str) -> None:
        self.fun, self.jac, self.ends, self.name = constraint.fun, constraint.jac, ends, name
        self.samples = 2
        self._last: tuple[int, Array] | None = None

    def _values(self, x: Array, t: Array) -> Array:
        values = real_array(self.fun(x.copy(), t.flatten()), f"the value of {self.name}")
        if values.size != t.size:
            raise ValueError(f"{self.name} returned {values.size} values for {t.size} points t")
        return values.reshape(t.shape)

    def _climb(self, x: Array, t: Array, width: float) -> tuple[Array, Array]:
        """From samples that top their neighbours to maximisers: zoom in, then fit a parabola."""
        each = np.arange(t.size)
        for _ in range(3):
            around = np.clip(t[:, None] + width * ZOOM, *self.ends)
            values = self._values(x, around)
            best, width = values.argmax(axis=1), width / 8
            t, top = around[each, best], values[each, best]
        left, right = (values[each, np.clip(best + k, 0, ZOOM.size - 1)] for k in (-1, 1))
        with np.errstate(all="ignore"):
            offset = np.nan_to_num((right - left) / (2 * (2 * top - left - right)))
        inner = (t - width >= self.ends[0]) & (t + width <= self.ends[1])
        t = np.clip(t + inner * width * np.clip(offset, -1, 1), *self.ends)
        return t, np.maximum(top, self._values(x, t))

    def maxima(self, x: Array, samples: int) -> tuple[Array, Array]:
        """Each cell's maximiser and maximum."""
        t, width = np.linspace(self.ends[0], self.ends[1], CELLS * samples + 1, retstep=True)
        values = self._values(x, t)
        members = samples * np.arange(CELLS)[:, None] + np.arange(samples + 1)
        best = members[np.arange(CELLS), values[members].argmax(axis=1)]
        where, top = t[best], values[best]
        padded = np.concatenate([[-np.inf], values, [-np.inf]])
        peaks = t[(values > padded[:-2]) & (values >= padded[2:])]
        if peaks.size and np.isfinite(values).all():
            peaks, heights = self._climb(x, peaks, float(width))
            cells = np.minimum((peaks - self.ends[0]) // (width * samples), CELLS - 1).astype(int)
            np.maximum.at(top, cells, heights)
            highest = heights >= top[cells]
            where[cells[highest]] = peaks[highest]
        return where, top

    def __call__(self, x: Array) -> Array:
        where, top = self.maxima(x, self.samples)
        self._last = fingerprint(x), where
        return top

    def jacobian(self, x: Array) -> Any:
        assert self.jac is not None
        known = self._last is not None and self._last[0] == fingerprint(x)
        return self.jac(
            x, self._last[1] if self._last and known else self.maxima(x, self.samples)[0]
        )


class IntervalRows(NonlinearRows):
    is_traceable = False

    def __init__(self, name: str, x: Array, cells: CellMaxima) -> None:
        super().__init__(name, x, cells, (-np.inf, 0.0), cells.jac and cells.jacobian)
        self.cells = cells

    def holds_between_samples(self, x: Array, tolerance: float) -> bool:
        self.function.memo.clear()
        return bool(self.cells.maxima(x, FINER * self.cells.samples)[1].max() <= tolerance)

    def sample_finer(self) -> bool:
        """Returns False once the samples are as fine as they get."""
        self.cells.samples *= FINER
        if self.jacobian is not None:
            self.jacobian.memo.clear()
        return self.cells.samples <= MOST_SAMPLES


def read_semi_infinite(constraint: SemiInfiniteConstraint, name: str, x: Array) -> NonlinearRows:
    fun, jac = constraint.fun, constraint.jac
    if not callable(fun) or not (jac is None or callable(jac)):
        raise TypeError(f"{name}.fun must be callable, and {name}.jac callable or None")
    domain = real_array(constraint.domain, f"{name}.domain")
    if domain.ndim == 0 or domain.size == 0:
        raise ValueError(f"{name}.domain must be a pair (a, b) or an array of points")
    require_finite(domain.ravel(), f"{name}.domain")
    if domain.shape == (2,) and isinstance(constraint.domain, tuple | list):
        if not domain[0] < domain[1]:
            raise ValueError(f"{name}.domain needs a < b, not ({domain[0]}, {domain[1]})")
        return IntervalRows(name, x, CellMaxima(constraint, domain, name))
    rows = NonlinearRows(
        name, x, _OnGrid(fun, domain), (-np.inf, 0.0), jac and _OnGrid(jac, domain)
    )
    if rows.size % len(domain):
        raise ValueError(f"{name} returned {rows.size} values for {len(domain)} points t")
    return rows
