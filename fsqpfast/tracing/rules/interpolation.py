"""Tables and splines. The spline's own code gives its derivatives at each point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...model import Array
from ..table import constant, decided, lift, optional_rule, piecewise_constant, require, rule

MOST_LINES_OF_TABLE = 5000  # for all its arguments together; with more, each is looked up


def taylor(derivative: Callable[[Array, int], Array], x: Any) -> Any:
    """A function of one variable, from its `derivative(at, order)`, exact to second order.

    The centre of the expansion is always the present point, and has no derivatives.
    """
    x = lift(x)
    value, slope, bend = piecewise_constant(lambda at: [derivative(at, k) for k in range(3)], x)
    move = x - piecewise_constant(np.positive, x)
    move = move.reshape(move.shape + (1,) * (value.ndim - move.ndim))
    return value + move * (slope + move * bend / 2)


def _piece(knots: Array, x: Array) -> Array:
    return np.clip(np.searchsorted(knots, x, "right") - 1, 0, len(knots) - 2)


def _broken_line(x: Any, knots: Any, heights: Any) -> Any:
    """Straight lines between the points, which go on beyond the ends."""
    places, at = constant(knots), constant(x)
    if places is not None and (table := constant(heights)) is not None:
        return _from_table(x, places.astype(float), table.astype(float))
    k = decided(_piece, knots, x) if places is None or at is None else _piece(places, at)
    knots, heights = lift(knots), lift(heights)
    share = (x - knots[k]) / (knots[k + 1] - knots[k])
    return heights[k] + (heights[k + 1] - heights[k]) * share


def _from_table(x: Any, knots: Array, heights: Array) -> Any:
    """A convex table is the maximum of its lines, a form that the solver can restate."""
    pieces = np.array([knots[:-1], heights[:-1], np.diff(heights) / np.diff(knots)])
    bends = np.diff(pieces[2])
    if knots.size * x.size <= MOST_LINES_OF_TABLE and ((bends >= 0).all() or (bends <= 0).all()):
        lines = pieces[1] + pieces[2] * np.subtract.outer(x, pieces[0])
        return np.max(lines, -1) if (bends >= 0).all() else np.min(lines, -1)
    start, height, slope = piecewise_constant(lambda at: pieces[:, _piece(knots, at)], x)
    return height + slope * (x - start)


@rule(np.interp)
def interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots = lift(x), lift(xp) if constant(xp) is None else constant(xp)
    result = _broken_line(np.clip(x, knots[0], knots[-1]), knots, fp)
    result = result if left is None else np.where(x < knots[0], left, result)
    return result if right is None else np.where(x > knots[-1], right, result)


@optional_rule("scipy.interpolate", "PPoly.__call__", "BPoly.__call__", "BSpline.__call__")
def spline(self: Any, x: Any, nu: int = 0, extrapolate: Any = None) -> Any:
    require(self.axis == 0)
    return taylor(lambda at, k: self(at, nu + k, extrapolate), x)


def _fitpack(evaluate: Callable[..., Array], degree: int, x: Any, order: int, ext: Any) -> Any:
    """FITPACK refuses derivatives beyond the degree, and has none for a constant extension."""
    require(ext in (0, 2))
    return taylor(lambda at, k: evaluate(at, order + k) if order + k <= degree else 0 * at, x)


@optional_rule("scipy.interpolate", "UnivariateSpline.__call__")
def smoothing_spline(self: Any, x: Any, nu: int = 0) -> Any:
    return _fitpack(self, self._eval_args[2], x, nu, self.ext)


@optional_rule("scipy.interpolate", "splev")
def splev(x: Any, tck: Any, der: int = 0) -> Any:
    from scipy import interpolate

    require(np.ndim(tck[1]) == 1 and constant(list(tck[1])) is not None)
    return _fitpack(lambda at, k: interpolate.splev(at, tck, k), tck[2], x, der, 0)


@optional_rule("scipy.interpolate", "interp1d.__call__")
def interp1d(self: Any, x: Any) -> Any:
    """Outside the table, its own value stands, or its own error."""
    require(self.y.ndim == 1 and self._kind in ("linear", "spline", "quadratic", "cubic"))
    x = lift(x)
    own = piecewise_constant(self, x)
    inside = (
        _broken_line(x, self.x, self.y)
        if self._kind == "linear"
        else (self._spline(x).reshape(x.shape))
    )
    return (
        inside if self._extrapolate else np.where((x < self.x[0]) | (x > self.x[-1]), own, inside)
    )


@optional_rule("scipy.interpolate", "RectBivariateSpline.ev")
def surface(self: Any, xi: Any, yi: Any) -> Any:
    """FITPACK takes a point outside the table to its edge."""
    require(min(self.degrees) > 2)
    ends = [(knots[0], knots[-1]) for knots in self.get_knots()]
    x, y = np.broadcast_arrays(
        *[np.clip(lift(v), *end) for v, end in zip((xi, yi), ends, strict=True)]
    )
    orders = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    c = piecewise_constant(lambda u, v: [self.ev(u, v, *order) for order in orders], x, y)
    u, v = (w - piecewise_constant(np.positive, w) for w in (x, y))
    return c[0] + u * (c[1] + u * c[3] / 2 + v * c[4]) + v * (c[2] + v * c[5] / 2)


@optional_rule("scipy.interpolate", "RectBivariateSpline.__call__")
def surface_on_grid(self: Any, x: Any, y: Any, grid: bool = True) -> Any:
    x, y = lift(x), lift(y)
    return surface(self, *((x.reshape(-1, 1), y.reshape(1, -1)) if grid else (x, y)))
