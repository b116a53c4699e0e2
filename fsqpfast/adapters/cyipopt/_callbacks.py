"""A cyipopt problem object's methods, as the functions and matrices that the solver takes."""

import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...model.inputs import Array, Indices, real_array, require_indexable
from .._models.fixed_pattern import Coordinates


class CyIpoptEvaluationError(ArithmeticError):
    """Raise it in a callback where the model is undefined. The solver then shortens its step.

    Examples
    --------
    >>> import math
    >>> from fsqpfast.adapters.cyipopt import CyIpoptEvaluationError, minimize_ipopt
    >>> def cost(x):
    ...     if x[0] <= 0:
    ...         raise CyIpoptEvaluationError
    ...     return x[0] - math.log(x[0])
    >>> print(minimize_ipopt(cost, [5]).x.round(3))
    [1.]
    """


def evaluation_errors() -> tuple[type[Exception], ...]:
    """Ours, and cyipopt's own if the user's code has imported it."""
    theirs = getattr(sys.modules.get("cyipopt"), "CyIpoptEvaluationError", CyIpoptEvaluationError)
    return CyIpoptEvaluationError, theirs


def _structure(method: Callable[[], Any], name: str, shape: tuple[int, int]) -> list[Indices]:
    value = method()
    if not hasattr(value, "__len__") or len(value) != 2:
        raise ValueError(f"{name} must return a pair: the rows and the columns")
    pair = [real_array(part, f"the value of {name}").ravel() for part in value]
    if pair[0].size != pair[1].size:
        raise ValueError(f"{name} returned {pair[0].size} rows, but {pair[1].size} columns")
    for indices, size, what in zip(pair, shape, ("row", "column"), strict=True):
        if (wrong := ~((indices >= 0) & (indices < size) & (indices % 1 == 0))).any():
            raise ValueError(
                f"{name} has the {what} {indices[wrong][0]:g}; {what}s go from 0 to {size - 1}"
            )
    return [indices.astype(np.int64) for indices in pair]


class Callbacks:
    def __init__(self, source: Any, n: int, m: int) -> None:
        self._source, self.n, self.m = source, n, m
        for name in ("objective", "gradient", *("constraints", "jacobian") * bool(m)):
            if not self.has(name):
                raise ValueError(f"problem_obj needs the method {name}")

    def has(self, name: str) -> bool:
        return callable(getattr(self._source, name, None))

    def _call(self, name: str, size: int, *arguments: Any) -> Array:
        try:
            value = getattr(self._source, name)(*arguments)
        except evaluation_errors():
            return np.full(size, np.nan)
        if sparse.issparse(value):
            raise ValueError(f"{name} must return its entries as an array, not a sparse matrix")
        values = real_array(value, f"the value of {name}").ravel()
        if values.size != size:
            raise ValueError(f"{name} returned {values.size} values; expected {size}")
        return values

    @cached_property
    def _jacobian_layout(self) -> tuple[int, Coordinates | None]:
        shape = self.m, self.n
        if not self.has("jacobianstructure"):
            return self.m * self.n, None
        rows, columns = _structure(self._source.jacobianstructure, "jacobianstructure", shape)
        return rows.size, Coordinates(rows, columns, shape)

    @cached_property
    def _hessian_layout(self) -> tuple[int, Indices, Coordinates]:
        """The count of entries, which of them are mirrored, and the places of both."""
        shape = self.n, self.n
        if self.has("hessianstructure"):
            rows, columns = _structure(self._source.hessianstructure, "hessianstructure", shape)
        else:
            require_indexable(self.n**2, "without hessianstructure, the Hessian")
            rows, columns = np.tril_indices(self.n)
        if (rows < columns).any() and (rows > columns).any():
            raise ValueError("hessianstructure must give the lower triangle, not both triangles")
        off = np.flatnonzero(rows != columns)
        places = np.append(rows, columns[off]), np.append(columns, rows[off])
        return rows.size, off, Coordinates(*places, shape)

    def objective(self, x: Array) -> float:
        return float(self._call("objective", 1, x)[0])

    def gradient(self, x: Array) -> Array:
        return self._call("gradient", self.n, x)

    def constraints(self, x: Array) -> Array:
        return self._call("constraints", self.m, x)

    def jacobian(self, x: Array) -> Any:
        count, places = self._jacobian_layout
        entries = self._call("jacobian", count, x)
        return entries.reshape(self.m, self.n) if places is None else places.matrix(entries)

    def hessian(self, x: Array, lagrange: Array, obj_factor: float) -> Any:
        count, off, places = self._hessian_layout
        entries = self._call("hessian", count, x, lagrange, obj_factor)
        return places.matrix(np.append(entries, entries[off]))
