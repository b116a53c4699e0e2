"""pandas' arithmetic: a stand-in with the labels of a Series or a DataFrame.

Operands must have the same labels in the same order. pandas is used only if the user has it loaded.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._native.tracing.stand_ins import PRIMITIVES, StandIn
from .arrays import TracedArray
from .table import RULES, ids_of, lift, local, optional_rule, require, wrapped

#: pandas' reductions, which pass over NaN.
REDUCTIONS = {"sum": 0.0, "prod": 1.0, "max": -np.inf, "min": np.inf, "mean": 0.0, "var": 0.0,
              "std": 0.0}  # fmt: skip
ARITHMETIC = {"add": np.add, "sub": np.subtract, "subtract": np.subtract, "mul": np.multiply,
              "multiply": np.multiply, "div": np.divide, "divide": np.divide, "truediv": np.divide,
              "pow": np.power}  # fmt: skip
#: Methods that only move entries about, or bring in NaN.
MOVES = frozenset({"__getitem__", "shift", "dropna", "head", "tail", "copy", "reindex", "squeeze",
                   "transpose", "to_frame", "reset_index", "sort_index"})  # fmt: skip


def is_pandas(item: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(item, pandas.Series | pandas.DataFrame)


def has_labels(item: Any) -> bool:
    return type(item) is Labelled or is_pandas(item)


class Labelled(StandIn):
    """`axes` has an index for each axis of its one part."""

    __slots__ = ("axes", "parts")

    def __init__(self, array: Any, axes: list[Any]) -> None:
        array = lift(array)
        super().__init__(array.recording, array.is_truth)
        require(array.shape == tuple(map(len, axes)))
        self.parts, self.axes = (array,), axes

    ids = property(lambda self: self.parts[0].ids)

    def _filled(self, values: Any) -> Any:
        pandas = sys.modules["pandas"]
        return (pandas.Series if values.ndim == 1 else pandas.DataFrame)(values, *self.axes)

    def plain(self) -> Any:
        return self._filled(self.parts[0].plain())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.parts[0], dtype)

    def __len__(self) -> int:
        return len(self.axes[0])

    def __iter__(self) -> Iterator[Any]:
        return iter(self.parts[0] if len(self.axes) == 1 else self.axes[1])

    def __getitem__(self, key: Any) -> Any:
        return self.attribute("__getitem__")(self.recording.decide(key))

    def _moved(self, move: Callable[[Any], Any]) -> Any:
        """Let pandas move the nodes, with NaN where the values are."""
        missing = np.isnan(self.recording.values(self.ids))
        found = move(self._filled(np.where(missing, np.nan, self.ids)))
        ids = np.asarray(found, float)
        array = wrapped(np.where(np.isnan(ids), ids_of(np.nan), ids).astype(np.intc), self.is_truth)
        return Labelled(array, found.axes) if ids.ndim else array

    def attribute(self, name: str) -> Any:
        trace, array = self.recording, self.parts[0]
        if trace.accepts():
            if name in ("values", "shape", "size", "ndim", "dtype"):
                return array if name == "values" else getattr(array, name)
            if name in ("index", "columns")[: len(self.axes)]:
                return self.axes[name == "columns"]
            if name == "T":
                return Labelled(array.T, self.axes[::-1])
            if name in ("iloc", "loc", "iat", "at"):
                return _Indexer(self, name)
            if name in MOVES or name in REDUCTIONS or name in ARITHMETIC or name in METHODS:
                return lambda *arguments, **more: trace.call(method, (self, name, *arguments), more)
        return getattr(trace.escape(self, f"pandas' {name} is not among what is traced"), name)


class _Indexer:
    def __init__(self, owner: Labelled, name: str) -> None:
        self.owner, self.name = owner, name

    def __getitem__(self, key: Any) -> Any:
        key = self.owner.recording.decide(key)
        return self.owner._moved(lambda frame: getattr(frame, self.name)[key])


def _labelled(item: Any) -> Labelled:
    return item if type(item) is Labelled else Labelled(item.to_numpy(), item.axes)


def _bare(item: Any) -> Any:
    return item.parts[0] if type(item) is Labelled else item.to_numpy() if is_pandas(item) else item


def _entrywise(function: Any, *operands: Any, **more: Any) -> Any:
    """A Series goes with the columns of a DataFrame, as a vector does in NumPy."""
    axes = sorted((item.axes for item in operands if has_labels(item)), key=len)
    for other in axes[:-1]:
        require(all(a.equals(b) for a, b in zip(other[::-1], axes[-1][::-1], strict=False)))
    return Labelled(function(*map(_bare, operands), **more), axes[-1])


def _product(first: Any, second: Any) -> Any:
    """The result keeps its labels if every axis that is left has some."""
    left, right = (item.axes if has_labels(item) else None for item in (first, second))
    require(not (left and right) or left[-1].equals(right[0]))
    result = np.matmul(_bare(first), _bare(second))
    axes = [*(left or [])[:-1], *(right or [])[1:]]
    if result.ndim == 0 or len(axes) == result.ndim:
        return Labelled(result, axes) if result.ndim else result
    if not left or len(left) < 2:
        raise NotImplementedError
    return Labelled(result, [left[0], sys.modules["pandas"].RangeIndex(result.shape[1])])


def _reduced(name: str, owner: Labelled, axis: Any = 0, ddof: int = 1, **unset: Any) -> Any:
    require(all(value is None for value in unset.values()))
    array = owner.parts[0]
    axis = {"index": 0, "columns": 1}.get(axis, axis)
    missing = np.isnan(owner.recording.values(array.ids))
    array, count = np.where(missing, REDUCTIONS[name], array), np.sum(~missing, axis)
    if name in ("var", "std"):
        mean = np.sum(array, axis, keepdims=True) / np.sum(~missing, axis, keepdims=True)
        result = np.sum(np.where(missing, 0.0, array - mean) ** 2, axis) / (count - ddof)
        result = np.sqrt(result) if name == "std" else result
    else:
        result = np.sum(array, axis) / count if name == "mean" else getattr(np, name)(array, axis)
    return Labelled(result, [owner.axes[1 - axis]]) if np.ndim(result) else result


def _arithmetic(function: Any, owner: Any, other: Any, axis: Any = 1) -> Any:
    if axis in (0, "index") and len(owner.axes) == 2 and np.ndim(other) == 1:
        return _entrywise(function, _labelled(owner).T, other).T
    return _entrywise(function, owner, other)


def _running(function: Any, neutral: float, owner: Labelled, axis: int = 0) -> Any:
    missing = np.isnan(owner.recording.values(owner.ids))
    totals = function(np.where(missing, neutral, owner.parts[0]), axis or 0)
    return Labelled(np.where(missing, np.nan, totals), owner.axes)


def _clipped(owner: Labelled, lower: Any = None, upper: Any = None) -> Any:
    missing = np.isnan(owner.recording.values(owner.ids))
    clipped = _entrywise(np.clip, owner, lower, upper).parts[0]
    return Labelled(np.where(missing, np.nan, clipped), owner.axes)


def _as_sample(owner: Labelled) -> Any:
    require(len(owner.axes) == 1)
    return owner.dropna().parts[0]


METHODS: dict[str, Callable[..., Any]] = {
    "to_numpy": lambda owner, dtype=float: owner.parts[0].astype(dtype),
    "tolist": lambda owner: owner.parts[0].tolist(),
    "astype": lambda owner, dtype: Labelled(owner.parts[0].astype(dtype), owner.axes),
    "dot": _product,
    "abs": np.abs,
    "clip": _clipped,
    "cumsum": partial(_running, np.cumsum, 0.0),
    "cumprod": partial(_running, np.cumprod, 1.0),
    "cummax": partial(_running, np.maximum.accumulate, -np.inf),
    "cummin": partial(_running, np.minimum.accumulate, np.inf),
    "quantile": lambda owner, q=0.5: np.quantile(_as_sample(owner), float(q)),
    "median": lambda owner: np.median(_as_sample(owner)),
    "diff": lambda owner, periods=1: owner - owner.shift(periods),
    "pct_change": lambda owner, periods=1: owner / owner.shift(periods) - 1,
}


def method(owner: Any, name: str, *arguments: Any, **more: Any) -> Any:
    """Call a method of a pandas object, or of its stand-in."""
    if type(owner) is not Labelled:
        return getattr(owner, name)(*arguments, **more)
    if name in REDUCTIONS:
        return _reduced(name, owner, *arguments, **more)
    if name in ARITHMETIC:
        return _arithmetic(ARITHMETIC[name], owner, *arguments, **more)
    if name in METHODS:
        return METHODS[name](owner, *arguments, **more)
    return owner._moved(lambda frame: getattr(frame, name)(*arguments, **more))


class _Aware:
    """The functions of NumPy whose results have labels, or that leave the work to pandas."""

    def __contains__(self, function: Any) -> bool:
        is_entrywise = function in PRIMITIVES or isinstance(function, np.ufunc)
        return is_entrywise or getattr(function, "__name__", "") in REDUCTIONS


AWARE = _Aware()


def apply(function: Any, *arguments: Any, **more: Any) -> Any:
    if function is np.matmul:
        return _product(*arguments)
    if function.__name__ in REDUCTIONS:  # NumPy passes its own defaults on to pandas' method.
        more = {"axis": None, "ddof": 0} | dict(zip(["axis"], arguments[1:], strict=False)) | more
        return _reduced(function.__name__, _labelled(arguments[0]), **more)
    require(local.trace.is_open and function in RULES)
    return _entrywise(function, *arguments, **more)


def _constructed(kind: str, data: Any, *labels: Any, **more: Any) -> Labelled:
    data = lift(data)
    blank = getattr(sys.modules["pandas"], kind)(np.zeros(data.shape), *labels, **more)
    return Labelled(data, blank.axes)


@optional_rule("pandas", "DataFrame.__setitem__")
def set_column(self: Any, key: Any, item: Any) -> None:
    """The table keeps a stand-in for each entry, with which pandas can compute."""
    array = lift(_bare(item))
    entries = TracedArray(local.trace, np.broadcast_to(array.ids, array.shape or len(self)))
    if type(item) is Labelled:
        require(item.axes[0].equals(self.index))
    type(self).__setitem__.__wrapped__(self, key, entries.objects())


RULES[method] = method
for _kind in ("Series", "DataFrame"):
    optional_rule("pandas", _kind)(partial(_constructed, _kind))
optional_rule("pandas", "Series.dot", "DataFrame.dot")(_product)
for _name, _function in ARITHMETIC.items():
    optional_rule("pandas", f"Series.{_name}", f"DataFrame.{_name}")(
        partial(_arithmetic, _function)
    )
