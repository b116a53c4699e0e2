"""Sparse derivatives of functions that are built from many small terms.

Patterns are worked out once. An evaluation only fills values, and keeps explicit zeros.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint
from scipy.sparse import csr_array

from .example import Array, Constraint, Example, nonlinear


def with_values(template: csr_array, values: Array) -> csr_array:
    """Return a new matrix with the template's pattern, without SciPy's format checks."""
    matrix = copy.copy(template)
    matrix.data = values
    matrix.indices, matrix.indptr = template.indices.copy(), template.indptr.copy()
    return matrix


class Pattern:
    """Sums values given at fixed places into a CSR matrix. Places outside it are dropped."""

    def __init__(self, rows: Array, columns: Array, shape: tuple[int, int]) -> None:
        height, width = shape
        outside = height * width
        inside = (rows < height) & (columns < width)
        keys = np.where(inside, rows.astype(np.int64) * width + columns, outside)
        keys, self._slots = np.unique(keys, return_inverse=True)
        keys = keys[keys < outside]
        starts = np.searchsorted(keys, np.arange(height + 1, dtype=np.int64) * width)
        self._template = csr_array(
            (np.zeros(keys.size), (keys % width).astype(np.int32), starts.astype(np.int32)), shape
        )

    def fill(self, values: Array) -> csr_array:
        """Return the matrix that has these values, one for each place."""
        sums = np.bincount(self._slots, values)[: self._template.data.size]
        return with_values(self._template, sums)


def diagonal(n: int) -> Callable[[Array], csr_array]:
    """Return a function that turns n values into a diagonal matrix."""
    steps = np.arange(n + 1, dtype=np.int32)
    template = csr_array((np.zeros(n), steps[:-1], steps), (n, n))
    return lambda values: with_values(template, values)


@dataclass(frozen=True)
class Terms:
    """Many instances of one function of k arguments.

    ``variables`` holds k index arrays: instance i takes ``x[variables[a][i]]`` as argument a.
    The three functions take k arrays. ``slopes`` returns the k first derivatives, and
    ``curvatures`` the second derivatives that are not always zero, keyed by (a, b) with a <= b.
    """

    variables: Sequence[Array]
    value: Callable[..., Array]
    slopes: Callable[..., Sequence[Any]]
    curvatures: Callable[..., dict[tuple[int, int], Any]]


class Assembly:
    """Groups of terms, as an objective (their sum) or as constraints (a row for each term).

    Index n + j stands for the constant ``fixed[j]``, which is how boundary values enter.
    """

    def __init__(self, x0: Array, *groups: Terms, fixed: Sequence[float] = ()) -> None:
        self._n, self._groups, self._fixed = x0.size, groups, np.array(fixed, float)
        self._x0 = x0
        self._ends = np.cumsum([group.variables[0].size for group in groups])
        self._rows = int(self._ends[-1])
        self._columns = np.concatenate([index for group in groups for index in group.variables])
        places = [
            (group.variables[i], group.variables[j])
            for group, arguments in self._arguments(x0)
            for a, b in group.curvatures(*arguments)
            for i, j in sorted({(a, b), (b, a)})
        ]
        rows, columns = (np.concatenate(side) for side in zip(*places, strict=True))
        self._hessian, self._entries = Pattern(rows, columns, (self._n, self._n)), rows.size

    def fun(self, x: Array) -> float:
        """Return the sum of all terms."""
        return float(sum(group.value(*arguments).sum() for group, arguments in self._arguments(x)))

    def jac(self, x: Array) -> Array:
        """Return the gradient of the sum."""
        return np.bincount(self._columns, self._slopes(x), self._n)[: self._n]

    def hess(self, x: Array, weights: Array | None = None) -> csr_array:
        """Return the Hessian of the sum, with a weight for each term if they are given."""
        values, at = np.empty(self._entries), 0
        for (group, arguments), end in zip(self._arguments(x), self._ends, strict=True):
            count = arguments[0].size
            for (a, b), entry in group.curvatures(*arguments).items():
                size = count if a == b else 2 * count
                block = values[at : at + size].reshape(-1, count)
                block[:] = entry if weights is None else entry * weights[end - count : end]
                at += size
        return self._hessian.fill(values)

    def rows(self, lower: Any, upper: Any) -> NonlinearConstraint:
        """Return the constraint that each term lies between the limits."""
        row_of_slope = [
            np.tile(np.arange(end - group.variables[0].size, end), len(group.variables))
            for group, end in zip(self._groups, self._ends, strict=True)
        ]
        pattern = Pattern(np.concatenate(row_of_slope), self._columns, (self._rows, self._n))

        def values(x: Array) -> Array:
            return np.concatenate([group.value(*args) for group, args in self._arguments(x)])

        return nonlinear(values, lower, upper, lambda x: pattern.fill(self._slopes(x)), self.hess)

    def total(self, lower: float, upper: float) -> NonlinearConstraint:
        """Return the single, dense constraint that the sum lies between the limits."""
        template = csr_array(np.ones((1, self._n)))
        return nonlinear(
            lambda x: np.array([self.fun(x)]),
            lower,
            upper,
            jac=lambda x: with_values(template, self.jac(x)),
            hess=lambda x, v: self.hess(x, np.broadcast_to(v, self._ends[-1:])),
        )

    def example(
        self, name: str, bounds: Bounds | None, constraints: Sequence[Constraint] = (), **more: Any
    ) -> Example:
        """Return the problem of minimising the sum from x0. `more` has `Example`'s other fields."""
        functions = self.fun, self.jac, self.hess
        return Example(name, *functions, self._x0, bounds, list(constraints), **more)

    def _arguments(self, x: Array) -> list[tuple[Terms, list[Array]]]:
        if self._fixed.size:
            x = np.concatenate([x, self._fixed])
        return [(group, [x[index] for index in group.variables]) for group in self._groups]

    def _slopes(self, x: Array) -> Array:
        values, at = np.empty(self._columns.size), 0
        for group, arguments in self._arguments(x):
            count = arguments[0].size
            for slope in group.slopes(*arguments):
                values[at : at + count] = slope
                at += count
        return values


def squared_differences(first: Array, second: Array, weight: float) -> Terms:
    """Return the terms weight/2 (x[first] - x[second])^2."""
    return Terms(
        (first, second),
        lambda a, b: weight / 2 * (a - b) ** 2,
        lambda a, b: (weight * (a - b), weight * (b - a)),
        lambda a, b: {(0, 0): weight, (0, 1): -weight, (1, 1): weight},
    )


def squared_errors(index: Array, target: Any, weight: Any) -> Terms:
    """Return the terms weight/2 (x[index] - target)^2."""
    return Terms(
        (index,),
        lambda a: weight / 2 * (a - target) ** 2,
        lambda a: (weight * (a - target),),
        lambda a: {(0, 0): weight},
    )


def band(height: int, width: int, weights: Sequence[float], stride: int = 1) -> csr_array:
    """Return the matrix whose row i holds the weights, from column stride * i on."""
    count = len(weights)
    columns = (stride * np.arange(height)[:, None] + np.arange(count)).ravel().astype(np.int32)
    starts = count * np.arange(height + 1, dtype=np.int32)
    return csr_array((np.tile(np.array(weights, float), height), columns, starts), (height, width))
