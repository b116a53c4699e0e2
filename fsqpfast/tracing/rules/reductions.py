"""Sums, means, extremes and differences along axes."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.tracing.stand_ins import PRIMITIVES
from ..table import RULES, constant, ids_of, lift, local, optional_rule, require, rule, wrapped


def _axes(axis: Any, ndim: int) -> list[int]:
    axes = range(ndim) if axis is None else axis if isinstance(axis, tuple) else [axis]
    return [range(ndim)[k] for k in axes]


@rule("reduce")
def reduce(
    ufunc: Any, a: Any, axis: Any = None, dtype: Any = None, out: None = None,
    keepdims: bool = False, initial: Any = None,
) -> Any:  # fmt: skip
    require(out is None and (dtype is None or np.dtype(dtype) == float))
    op, ids = PRIMITIVES[ufunc][0], ids_of(a)
    is_logical, axes = op in (Op.AND, Op.OR), _axes(axis, ids.ndim)
    shape = [1 if k in axes else size for k, size in enumerate(ids.shape)]
    others = [k for k in range(ids.ndim) if k not in axes]
    outer = [ids.shape[k] for k in others]
    ids = ids.transpose(others + axes).reshape(*outer, math.prod(ids.shape[k] for k in axes))
    if initial is None and (is_logical or not ids.shape[-1]):
        initial = float(ufunc.identity)
    if initial is not None:
        ids = np.concatenate([np.full((*outer, 1), ids_of(initial)), ids], -1)
    ids = local.trace.fold(op, ids)
    return wrapped(ids.reshape(shape) if keepdims else ids, is_logical)


@rule("accumulate")
def accumulate(ufunc: Any, a: Any, axis: int | None = None, dtype: Any = None) -> Any:
    require(dtype is None or np.dtype(dtype) == float)
    ids = ids_of(a).ravel() if axis is None else ids_of(a)
    running = local.trace.fold(PRIMITIVES[ufunc][0], ids.swapaxes(axis or 0, -1), True)
    return wrapped(running.swapaxes(axis or 0, -1))


@rule("outer")
def outer(ufunc: Any, a: Any, b: Any) -> Any:
    a = ids_of(a)
    return ufunc(wrapped(a.reshape(a.shape + (1,) * np.ndim(b))), b)


@rule("at")
def at(ufunc: Any, a: Any, indices: Any, b: Any) -> None:
    require(ufunc in (np.add, np.subtract))
    places = np.arange(a.size).reshape(a.shape)[indices]
    terms = np.broadcast_to(lift(b), places.shape).ravel()
    a[...] = ufunc(a, bincount(places.ravel(), terms, a.size).reshape(a.shape))


@rule(np.bincount)
def bincount(x: Any, weights: Any, minlength: int = 0) -> Any:
    starts = np.append(0, np.cumsum(np.bincount(x, minlength=minlength)))
    return wrapped(local.trace.sums(ids_of(weights)[np.argsort(x, kind="stable")], starts))


def _extreme(ufunc: Any, a: Any, axis: Any = None, out: None = None, **more: Any) -> Any:
    return reduce(ufunc, a, axis, None, out, **more)


def _count(a: Any, axis: Any) -> int:
    return math.prod(a.shape[k] for k in _axes(axis, a.ndim))


@rule(np.mean)
def mean(a: Any, axis: Any = None, dtype: Any = None, keepdims: bool = False) -> Any:
    return reduce(np.add, a := lift(a), axis, dtype, None, keepdims) / _count(a, axis)


@rule(np.var)
def var(a: Any, axis: Any = None, dtype: Any = None, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = ((a := lift(a)) - mean(a, axis, dtype, True)) ** 2
    return np.sum(squares, axis, keepdims=keepdims) / (_count(a, axis) - ddof)


@rule(np.average)
def average(a: Any, axis: Any = None, weights: Any = None) -> Any:
    if weights is None:
        return mean(a, axis)
    a, weights = lift(a), lift(weights)
    if weights.shape != a.shape:
        a, axis = np.moveaxis(a, axis, -1), -1
    return np.sum(a * weights, axis) / np.sum(weights, axis)


@rule(np.cov)
def cov(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None) -> Any:
    parts = [lift(part) for part in (m, y) if part is not None]
    rows = np.vstack([part if rowvar or part.ndim == 1 else part.T for part in parts])
    rows = rows - mean(rows, 1, keepdims=True)
    return np.squeeze(rows @ rows.T / (rows.shape[1] - (1 - bias if ddof is None else ddof)))


@rule(np.corrcoef)
def corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    spreads = np.sqrt(np.diag(matrix := cov(x, y, rowvar)))
    return matrix / np.outer(spreads, spreads)


@rule(np.quantile)
def quantile(a: Any, q: Any, axis: int | None = None) -> Any:
    ordered = np.moveaxis(np.sort(lift(a), axis), axis or 0, 0)
    place = constant(q) * (len(ordered) - 1)
    below = np.floor(place).astype(int)
    share = np.reshape(place - below, place.shape + (1,) * (ordered.ndim - 1))
    return ordered[below] * (1 - share) + ordered[np.ceil(place).astype(int)] * share


@rule(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = lift(a).swapaxes(axis, 0)
    ends = [None if end is None else lift(end) for end in (prepend, append)]
    before, after = (
        [] if end is None else [end.swapaxes(axis, 0) if end.ndim else end + np.zeros_like(a[:1])]
        for end in ends
    )
    a = np.concatenate([*before, a, *after]) if before or after else a
    for _ in range(n):
        a = a[1:] - a[:-1]
    return a.swapaxes(axis, 0)


@rule(np.gradient)
def gradient(f: Any, spacing: Any = 1.0, *, axis: int | None = None) -> Any:
    """The formulas are of second order inside, and of first order at the ends."""
    require(axis is not None or np.ndim(f) == 1)
    f = np.moveaxis(lift(f), axis or 0, -1)
    h = np.diff(spacing) if np.ndim(spacing) else spacing * np.ones(f.shape[-1] - 1)
    slopes = np.diff(f) / h
    inner = (slopes[..., :-1] * h[1:] + slopes[..., 1:] * h[:-1]) / (h[1:] + h[:-1])
    return np.moveaxis(
        np.concatenate([slopes[..., :1], inner, slopes[..., -1:]], -1), -1, axis or 0
    )


def _trapezoids(y: Any, x: Any, dx: Any, axis: int) -> Any:
    y = np.moveaxis(lift(y), axis, -1)
    if x is not None:
        dx = np.diff(x) if np.ndim(x) == 1 else np.diff(np.moveaxis(lift(x), axis, -1))
    return (y[..., 1:] + y[..., :-1]) * (dx / 2)


@rule(*[getattr(np, name) for name in ("trapezoid", "trapz") if name in vars(np)])
@optional_rule("scipy.integrate", "trapezoid")
def trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    return np.sum(_trapezoids(y, x, dx, axis), -1)


@optional_rule("scipy.integrate", "cumulative_trapezoid")
def running_trapezoid(
    y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None
) -> Any:
    totals = np.cumsum(_trapezoids(y, x, dx, axis), -1)
    if initial is not None:
        require(initial == 0)
        totals = np.concatenate([np.zeros((*totals.shape[:-1], 1)), totals], -1)
    return np.moveaxis(totals, -1, axis)


def _without_nan(a: Any, neutral: float) -> Any:
    return np.where(np.isnan(lift(a)), neutral, a)


def _variance_without_nan(a: Any, ddof: int = 0) -> Any:
    return np.nansum((a - np.nanmean(a)) ** 2) / (np.sum(~np.isnan(lift(a))) - ddof)


def _standard_moment(a: Any, order: int) -> Any:
    gaps = (a := lift(a)) - mean(a, 0)
    return mean(gaps**order, 0) / mean(gaps**2, 0) ** (order / 2)


optional_rule("scipy.stats", "skew")(lambda a: _standard_moment(a, 3))
optional_rule("scipy.stats", "kurtosis")(lambda a, fisher=True: _standard_moment(a, 4) - 3 * fisher)

RULES.update({
    np.sum: partial(reduce, np.add),
    np.prod: partial(reduce, np.multiply),
    np.max: partial(_extreme, np.maximum),
    np.amax: partial(_extreme, np.maximum),
    np.min: partial(_extreme, np.minimum),
    np.amin: partial(_extreme, np.minimum),
    np.nanmax: partial(_extreme, np.fmax),
    np.nanmin: partial(_extreme, np.fmin),
    np.any: partial(_extreme, np.logical_or),
    np.all: partial(_extreme, np.logical_and),
    np.ptp: lambda a, axis=None: np.max(lift(a), axis) - np.min(lift(a), axis),
    np.cumsum: partial(accumulate, np.add),
    np.cumprod: partial(accumulate, np.multiply),
    np.std: lambda *a, **k: np.sqrt(var(*a, **k)),
    np.nansum: lambda a, axis=None: np.sum(_without_nan(a, 0.0), axis),
    np.nanmean: lambda a, axis=None: np.nansum(a, axis) / np.sum(~np.isnan(lift(a)), axis),
    np.nanvar: _variance_without_nan,
    np.nanstd: lambda *a, **k: np.sqrt(_variance_without_nan(*a, **k)),
    np.percentile: lambda a, q, axis=None: quantile(a, np.divide(q, 100), axis),
    np.median: lambda a, axis=None: quantile(a, 0.5, axis),
    np.ediff1d: lambda a: np.diff(lift(a).ravel()),
})  # fmt: skip
