"""Functions that make arrays, or only move their entries about."""

from functools import partial
from typing import Any

import numpy as np

from ..arrays import TracedArray, assign, set_entries
from ..table import RULES, constant, decided, ids_of, is_truth, lift, local, require, rule, wrapped

#: Their first argument is an array, and any entries that they bring in are zeros.
MOVES = """reshape ravel transpose moveaxis rollaxis swapaxes roll flip fliplr flipud rot90 squeeze
expand_dims tile repeat take take_along_axis delete diagonal diag diagflat triu tril copy split
array_split hsplit vsplit broadcast_to resize"""
#: Their first argument is a sequence of arrays.
JOINS = "concatenate stack hstack vstack dstack column_stack"


def _rewrapped(moved: Any, truth: bool) -> Any:
    if isinstance(moved, list | tuple):
        return type(moved)(wrapped(ids, truth) for ids in moved)
    return wrapped(moved, truth)


def _move(function: Any, array: Any, *arguments: Any, **more: Any) -> Any:
    require(local.trace.is_constant([arguments, list(more.values())]))
    return _rewrapped(function(ids_of(array), *arguments, **more), is_truth(array))


def _join(function: Any, arrays: Any, *arguments: Any, dtype: Any = None, **more: Any) -> Any:
    require(dtype is None or np.dtype(dtype) == float)
    return wrapped(function([ids_of(a) for a in arrays], *arguments, **more), is_truth(arrays))


def _move_each(function: Any, *arrays: Any, **more: Any) -> Any:
    return _rewrapped(function(*map(ids_of, arrays), **more), False)


for _name in MOVES.split():
    RULES[getattr(np, _name)] = partial(_move, getattr(np, _name))
for _name in JOINS.split():
    RULES[getattr(np, _name)] = partial(_join, getattr(np, _name))
for _function in (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays, np.meshgrid):
    RULES[_function] = partial(_move_each, _function)
_windows = np.lib.stride_tricks.sliding_window_view
RULES[_windows], RULES[set_entries] = partial(_move, _windows), assign


@rule(np.block)
def block(arrays: Any) -> Any:
    def nested(item: Any) -> Any:
        return [nested(entry) for entry in item] if type(item) is list else ids_of(item)

    return wrapped(np.block(nested(arrays)))


@rule(np.pad)
def pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    require(mode in ("constant", "edge", "wrap", "reflect", "symmetric"))
    more = {"constant_values": ids_of(constant_values)} if mode == "constant" else {}
    return wrapped(np.pad(ids_of(array), pad_width, mode, **more))  # type: ignore[call-overload]


@rule(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None, shape: Any = None) -> Any:
    shape, kind = np.shape(a) if shape is None else shape, np.dtype(dtype or a.dtype)
    if kind.kind == "c":
        return full_like(a, 0.0, float, shape) + (0j + fill_value)
    if kind != np.float64:
        return np.full(shape, constant(fill_value), kind)
    return TracedArray(local.trace, np.full(shape, ids_of(fill_value), np.intc))


@rule(np.linspace)
def linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    shares = np.linspace(0, 1, num, endpoint)
    return start + np.multiply.outer(shares, lift(stop) - start)


@rule(np.apply_along_axis)
def apply_along_axis(func1d: Any, axis: int, arr: Any, *args: Any) -> Any:
    lines = np.moveaxis(lift(arr), axis, -1)
    found = lift([func1d(line, *args) for line in lines.reshape(-1, lines.shape[-1])])
    require(found.ndim <= 2)
    found = found.reshape(lines.shape[:-1] + found.shape[1:])
    return np.moveaxis(found, -1, axis) if found.ndim == lines.ndim else found


@rule(np.fill_diagonal)
def fill_diagonal(a: Any, val: Any) -> None:
    require(isinstance(a, TracedArray))
    np.fill_diagonal(a.ids, ids_of(val))


@rule(np.sort)
def sort(a: Any, axis: int | None = -1, kind: Any = None) -> Any:
    a = lift(a).ravel() if axis is None else lift(a)
    return np.take_along_axis(a, np.argsort(a, axis or 0, kind="stable"), axis or 0)


def _decision(function: Any, array: Any, *arguments: Any, **more: Any) -> Any:
    return decided(lambda values: function(values, *arguments, **more), array)


for _name in ("argsort", "argmax", "argmin", "count_nonzero"):
    RULES[getattr(np, _name)] = partial(_decision, getattr(np, _name))

RULES.update({
    np.append: lambda arr, values, axis=None: wrapped(np.append(ids_of(arr), ids_of(values), axis)),
    np.insert: lambda arr, obj, values, axis=None: wrapped(
        np.insert(ids_of(arr), obj, ids_of(values), axis)),
    np.zeros_like: lambda a, *rest, **more: full_like(a, 0.0, *rest, **more),
    np.empty_like: lambda a, *rest, **more: full_like(a, 0.0, *rest, **more),
    np.ones_like: lambda a, *rest, **more: full_like(a, 1.0, *rest, **more),
    np.full: lambda shape, fill_value, dtype=float: full_like(0, fill_value, dtype, shape),
    np.logspace: lambda start, stop, num=50: 10.0 ** linspace(start, stop, num),
    np.copyto: lambda dst, src: assign(dst, ..., src),
    np.searchsorted: lambda a, v, side="left": decided(partial(np.searchsorted, side=side), a, v),
    np.digitize: lambda x, bins, right=False: decided(partial(np.digitize, right=right), x, bins),
    np.nonzero: lambda a: np.nonzero(local.trace.decide(lift(a) != 0)),
    np.flatnonzero: lambda a: np.flatnonzero(local.trace.decide(lift(a) != 0)),
    np.shape: lambda a: ids_of(a).shape,
    np.ndim: lambda a: ids_of(a).ndim,
    np.size: lambda a, axis=None: np.size(ids_of(a), axis),
    np.result_type: lambda *items: np.result_type(*[getattr(a, "dtype", a) for a in items]),
})  # fmt: skip
