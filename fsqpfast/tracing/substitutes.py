"""What the user's code gets in place of the functions that would turn a stand-in into a number.

Each substitute acts only in a thread that is tracing, and otherwise calls the original.
"""

import builtins
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from .._native.tracing.stand_ins import Scalar, StandIn, holds_stand_in, invoke
from .arrays import TracedArray
from .table import RULES, lift, local, require

#: Functions that make a new array. It may be a buffer, into which stand-ins will be written.
MAKERS = (np.zeros, np.ones, np.empty, np.full, np.eye, np.identity, np.zeros_like, np.ones_like,
          np.empty_like, np.full_like, np.array, np.copy)  # fmt: skip


class Substitute:
    """It sends a call with stand-ins to the function's rule, also where those are inside lists."""

    def __init__(self, original: Any) -> None:
        self.__wrapped__, self._makes = original, any(original is maker for maker in MAKERS)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.__wrapped__, name)
        return partial(self._call_method, name) if name in ("reduce", "outer") else found

    def _call_method(self, name: str, *operands: Any, **more: Any) -> Any:
        if local.trace is None or not holds_stand_in(operands):
            return getattr(self.__wrapped__, name)(*operands, **more)
        return local.trace.call_method(self.__wrapped__, name, operands, more)

    def __eq__(self, other: object) -> bool:
        return bool(self.__wrapped__ == getattr(other, "__wrapped__", other))

    def __hash__(self) -> int:
        return hash(self.__wrapped__)

    def __instancecheck__(self, item: Any) -> bool:
        return isinstance(item, self.__wrapped__)

    def __call__(self, *arguments: Any, **more: Any) -> Any:
        trace, original = local.trace, self.__wrapped__
        if trace is None:
            return original(*arguments, **more)
        if holds_stand_in(arguments) or (more and holds_stand_in([*more.values()])):
            return invoke(trace, original, arguments, more)
        result = original(*arguments, **more)
        return _as_buffer(trace, result) if self._makes and trace.is_open else result


def _as_buffer(trace: Any, array: Any) -> Any:
    if type(array) is not np.ndarray or array.dtype not in (np.float64, np.complex128):
        return array
    trace.wants_buffers = True
    fits = trace.has_buffers and trace.require_room(array.size)
    return trace.array_of(array) if fits else array


def _convert(copies: bool, item: Any, dtype: Any = None, **more: Any) -> Any:
    """`np.array` and its kin."""
    array, dimensions = local.trace.array_of(item), more.pop("ndmin", 0)
    if more.pop("copy", copies):
        array = array.copy()
    require(set(more) <= {"order", "subok"})
    if dtype is not None and np.dtype(dtype) != array.dtype:
        array = array.astype(dtype)
    return array.reshape((1,) * (dimensions - array.ndim) + array.shape) if dimensions else array


def method_substitute(original: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(original)
    def method(self: Any, *arguments: Any, **more: Any) -> Any:
        trace = local.trace
        if trace is not None and (holds_stand_in(arguments) or holds_stand_in([*more.values()])):
            return trace.call(original, (self, *arguments), more)
        return original(self, *arguments, **more)

    return method


def _extreme(original: Callable[..., Any], function: Any, *items: Any, **more: Any) -> Any:
    """`max` and `min` as operations of the graph, and not as decisions."""
    trace = local.trace
    if trace is None or more or not trace.accepts():
        return original(*items, **more)
    if len(items) == 1 and isinstance(items[0], TracedArray) and items[0].ndim == 1:
        return function(items[0])
    entries = list(items[0]) if len(items) == 1 else items
    is_traced = any(type(entry) is Scalar for entry in entries)
    if is_traced and all(isinstance(entry, float | int | np.integer) for entry in entries):
        return function(lift(entries))
    return original(entries) if items else original()


class _FloatType(type):
    """The type of a class that is `float` in all but its identity, and passes a stand-in on."""

    dtype = __numpy_dtype__ = np.dtype(float)

    def __call__(cls, *arguments: Any) -> Any:
        item = arguments[0] if len(arguments) == 1 else None
        if isinstance(item, StandIn) and item.recording.accepts() and not item.ndim:
            return Scalar(item.recording, item.ids)
        return builtins.float(*arguments)

    def __instancecheck__(cls, item: Any) -> bool:
        return isinstance(item, builtins.float)

    def __subclasscheck__(cls, kind: type) -> bool:
        return issubclass(kind, builtins.float)

    def __eq__(cls, other: object) -> bool:
        return other is cls or other is builtins.float

    def __hash__(cls) -> int:
        return hash(builtins.float)


BUILT_IN = {
    "float": _FloatType("float", (builtins.float,), {}),
    "max": partial(_extreme, builtins.max, np.max),
    "min": partial(_extreme, builtins.min, np.min),
}

RULES[np.array] = partial(_convert, True)
for _function in (np.asarray, np.asanyarray, np.ascontiguousarray, np.asarray_chkfinite):
    RULES[_function] = partial(_convert, False)


class Stacker:
    """`np.r_` and `np.c_`, which run on the nodes."""

    def __init__(self, original: Any) -> None:
        self.__wrapped__ = original

    def __getitem__(self, key: Any) -> Any:
        trace, items = local.trace, key if isinstance(key, tuple) else (key,)
        if trace is None or not holds_stand_in(items):
            return self.__wrapped__[key]
        return trace.call(stack, (self.__wrapped__, items), {})


def stack(stacker: Any, items: tuple[Any, ...]) -> Any:
    if not holds_stand_in(items):
        return stacker[items]
    trace, ranges = local.trace, (np.r_[a] if isinstance(a, slice) else a for a in items)
    return trace.wrapped(stacker[tuple(np.atleast_1d(trace.ids_of(a)) for a in ranges)])


RULES[stack] = stack
