"""The stand-in for an array, and the attributes that all stand-ins take from NumPy."""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._native.tracing.stand_ins import NodeArray, Scalar, StandIn, holds_stand_in
from .frames import is_users, package_of

#: Methods that only move entries about.
MOVES = frozenset({
    "reshape", "ravel", "flatten", "copy", "transpose", "squeeze", "swapaxes", "repeat", "diagonal",
    "take",
})  # fmt: skip
#: Methods that are NumPy's function of the same name. For an array of objects, a ufunc calls the
#: method of its own name on each entry.
FUNCTIONS = frozenset({
    "sum", "prod", "mean", "std", "var", "max", "min", "any", "all", "cumsum", "cumprod",
    "dot", "trace", "argmax", "argmin", "argsort", "nonzero", "conj", "conjugate", "searchsorted",
})  # fmt: skip
UFUNCS = frozenset({
    "sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh", "arcsinh",
    "arccosh", "arctanh", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt",
    "hypot", "fabs", "radians", "degrees", "deg2rad", "rad2deg",
})  # fmt: skip
LAYOUT = ("shape", "ndim", "size")


def _moved(owner: Any, name: str, *arguments: Any, **more: Any) -> Any:
    ids = getattr(owner.ids, name)(*map(_as_index, arguments), **more)
    if name == "copy" and isinstance(owner, TracedArray):
        return TracedArray(owner.recording, ids, owner.is_truth)
    return owner.recording.wrapped(ids, owner.is_truth)


def _as_type(owner: Any, dtype: Any, **more: Any) -> Any:
    kind = np.dtype(dtype)
    if kind in (np.float64, object) or (owner.is_truth and kind.kind in "if"):
        return owner.recording.wrapped(owner.ids.copy())
    if kind == np.complex128:
        return owner + 0j
    if kind.kind in "ib":
        decided = owner.recording.decide(np.trunc(owner) if kind.kind == "i" else owner != 0)
        return decided.astype(kind)
    return owner.recording.escape(owner, f"numbers become {kind}").astype(kind, **more)


def _item(owner: Any, *index: Any) -> Any:
    return Scalar(owner.recording, owner.ids.item(*index), owner.is_truth)


def _to_list(owner: Any) -> Any:
    return [_to_list(entry) for entry in owner] if owner.ndim else _item(owner)


def _sort(owner: Any, axis: int = -1, **more: Any) -> None:
    owner[...] = np.sort(owner, axis, **more)


METHODS: dict[str, Callable[..., Any]] = {
    "astype": _as_type,
    "clip": lambda owner, min=None, max=None, **more: np.clip(owner, min, max, **more),
    "item": _item,
    "tolist": _to_list,
    "sort": _sort,
    "fill": lambda owner, value: operator.setitem(owner, ..., value),
    "view": lambda owner, *kind: owner[...] if not kind else _unknown(owner, "view")(*kind),
}
PROPERTIES: dict[str, Callable[[Any], Any]] = {
    "dtype": lambda owner: np.dtype(bool if owner.is_truth else float),
    "T": lambda owner: _moved(owner, "transpose"),
    "flat": lambda owner: _moved(owner, "reshape", -1),
    "real": lambda owner: owner,
    "imag": lambda owner: np.zeros(owner.shape)[()],
}


def _unknown(owner: Any, name: str) -> Any:
    if not hasattr(owner.__class__, name):
        raise AttributeError(f"'{owner.__class__.__name__}' object has no attribute '{name}'")
    if isinstance(owner, TracedArray):  # Compiled code may write into its memory.
        owner.recording.spoil(f"an array's {name} is not among what is traced")
    return getattr(owner.recording.escape(owner, f"{name} is not among what is traced"), name)


def attribute_of(owner: Any, name: str) -> Any:
    """The attribute of a stand-in for real numbers."""
    if name in UFUNCS and isinstance(owner, Scalar):
        return partial(getattr(np, name), owner)
    if not owner.recording.accepts():
        return getattr(owner.plain(), name)
    if name in LAYOUT:
        return getattr(owner.ids, name)
    if name in MOVES:
        return partial(_moved, owner, name)
    if name in FUNCTIONS:
        return partial(getattr(np, name), owner)
    if name in PROPERTIES:
        return PROPERTIES[name](owner)
    return partial(METHODS[name], owner) if name in METHODS else _unknown(owner, name)


def _as_index(key: Any) -> Any:
    """A mask that depends on x becomes a decision."""
    if type(key) is tuple:
        return tuple(map(_as_index, key))
    if isinstance(key, StandIn):
        return key.recording.decide(key)
    return [_as_index(entry) for entry in key] if type(key) is list and holds_stand_in(key) else key


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        self[...] = operation(self, other)
        return self

    return method


class InPlace:
    """Operators that write into the array, so that its views change too."""

    __slots__ = ()
    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)
    __ipow__, __imod__ = _in_place(operator.pow), _in_place(operator.mod)
    __iand__, __ior__ = _in_place(operator.and_), _in_place(operator.or_)


class TracedArray(NodeArray, InPlace):
    """It stands for an array of floats or booleans, and `isinstance` takes it for one."""

    __slots__ = ()
    __hash__ = None  # type: ignore[assignment]

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return np.ndarray

    shape, ndim, size = (property(operator.attrgetter(f"ids.{name}")) for name in LAYOUT)

    def plain(self) -> Any:
        """Once the trace has ended, the same array serves every use, and keeps what is written."""
        if self.held is not None and not self.recording.is_open:
            return self.held
        values = self.recording.values(self.ids)
        self.held = values.astype(bool) if self.is_truth else values
        return self.held

    def objects(self) -> Any:
        """An array of objects, with a stand-in for each entry."""
        entries = np.empty(self.ids.size, object)
        entries[:] = [Scalar(self.recording, k, self.is_truth) for k in self.ids.ravel().tolist()]
        return entries.reshape(self.ids.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        """pandas, and the method `dot` of a plain array, can compute with an array of objects.
        Other code could misread one, so it gets numbers."""
        trace, caller = self.recording, sys._getframe(1)
        by_pandas = trace.has_methods and package_of(caller.f_globals) == "pandas"
        by_dot = "dot" in caller.f_code.co_names and is_users(caller, trace.package)
        takes_objects = dtype == np.object_ or (dtype is None and (by_pandas or by_dot))
        if takes_objects and not self.is_truth and trace.accepts() and not trace.is_constant(self):
            return self.objects()
        values = trace.decide(self) if self.is_truth else trace.escape(self, "x leaves NumPy")
        return np.array(values, dtype) if copy else np.asarray(values, dtype)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return bool((self == item).any())

    def select(self, key: Any) -> Any:
        key = _as_index(key)
        if not self.recording.accepts():
            return self.plain()[key]
        return self.recording.wrapped(self.ids[key], self.is_truth)

    def assign(self, key: Any, item: Any) -> None:
        self.recording.call(set_entries, (self, key, item), {})


def set_entries(array: Any, key: Any, item: Any) -> None:
    array[key] = item


def assign(array: TracedArray, key: Any, item: Any) -> None:
    """One number for the entries of a mask needs no decision."""
    trace = array.recording
    ids = trace.ids_of(item)
    if isinstance(key, TracedArray) and key.is_truth and key.shape == array.shape and not ids.ndim:
        key, ids = ..., trace.ids_of(np.where(key, item, array))
    array.ids[_as_index(key)] = ids
