"""A user's function: counted, timed, shielded, and with a memory of its last values."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from .._kernels import CachedCall, fingerprint
from .inputs import Array, real_array, vector

Mapper = Callable[[Callable[[Array], Any], list[Array]], Iterable[Any]]

PICKLING_ERRORS = (pickle.PicklingError, AttributeError, TypeError)


def pickling_fault(function: Any) -> Exception | None:
    try:
        pickle.dumps(function)
    except PICKLING_ERRORS as error:
        return error
    return None


@dataclass(frozen=True)
class _WithArguments:
    """Picklable, unlike a closure, so that other processes can call it."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]

    def __call__(self, x: Array) -> Any:
        value = self.fun(x, *self.args)
        return value.copy() if type(value) is np.ndarray else value


class UserFunction(CachedCall):
    def __init__(
        self, fun: Any, args: tuple[Any, ...], name: str, read: Callable[[Any], Any], capacity: int
    ) -> None:
        if not callable(fun):
            raise TypeError(f"{name} must be callable, not {type(fun).__name__}")
        super().__init__(fun, args, read, capacity)
        self.name, self._stays_here = name, False

    def restart(self) -> None:
        """Forget the values, the counts and the limits of the last solve."""
        self.memo.clear()
        self.calls, self.seconds, self.before = 0, 0.0, None

    def count(self) -> None:
        """Count a call that is made elsewhere, unless a limit forbids it."""
        if self.before is not None:
            self.before(1)
        self.calls += 1

    def many(self, points: list[Array], mapper: Mapper | None) -> list[Any]:
        if mapper is None or self._stays_here:
            return [self(x) for x in points]
        points = [x[: self.width] for x in points]
        keys = [fingerprint(x) for x in points]
        known = {key: self.memo[key] for key in keys if key in self.memo}
        new = {key: x.copy() for key, x in zip(keys, points, strict=True) if key not in known}
        if self.before is not None:
            self.before(len(new))
        self.calls += len(new)
        started = perf_counter()
        values = self._mapped(mapper, list(new.values()))
        self.seconds += perf_counter() - started
        if len(values) != len(new):
            raise ValueError(f"workers returned {len(values)} values for {len(new)} points")
        for key, value in zip(new, values, strict=True):
            known[key] = self.keep(key, self.read(value))
        return [known[key] for key in keys]

    def _mapped(self, mapper: Mapper, points: list[Array]) -> list[Any]:
        """SciPy sends only the objective to other processes, so no other function need pickle."""
        function = _WithArguments(self.fun, self.args)
        try:
            return list(mapper(function, points))
        except (*PICKLING_ERRORS, ValueError):
            if self.name == "fun" or pickling_fault(function) is None:
                raise
        self._stays_here = True
        return [function(x) for x in points]


def read_scalar(value: Any) -> float:
    if isinstance(value, float):
        return float(value)
    if isinstance(value, tuple) and len(value) == 2:
        raise ValueError("fun must return a scalar; pass jac=True if it also returns the gradient")
    array = real_array(value, "the value of fun")
    if array.size != 1:
        raise ValueError(f"fun must return a scalar value, not an array of shape {array.shape}")
    return float(array.item())


def read_value_and_gradient(value: Any, n: int) -> tuple[float, Array]:
    if not isinstance(value, tuple | list) or len(value) < 2:  # SciPy drops any others
        raise ValueError("with jac=True, fun must return the pair (value, gradient)")
    return read_scalar(value[0]), vector(value[1], "the gradient that fun returns", n)
