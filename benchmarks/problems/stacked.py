"""An example as one block of rows with fixed patterns: the form that Ipopt and Uno take."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint

from fsqpfast.examples.example import Array, Example


def row_values(rows: Any, x: Array) -> Array:
    return rows.fun(x) if hasattr(rows, "fun") else rows.A @ x


def row_jacobian(rows: Any, x: Array) -> Any:
    return rows.jac(x) if hasattr(rows, "fun") else rows.A


def _entries(matrix: Any) -> Array:
    """Return the stored values of a CSR matrix, or all values of an array, row by row."""
    return matrix.ravel() if isinstance(matrix, np.ndarray) else matrix.data


def _places(matrix: Any) -> tuple[Array, Array]:
    """Return the rows and columns of ``_entries(matrix)``."""
    if isinstance(matrix, np.ndarray):
        return np.divmod(np.arange(matrix.size), matrix.shape[1])
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)), matrix.indices


class Stacked:
    """Limits, values and derivatives of all rows. Patterns are read off at the start point."""

    def __init__(self, example: Example) -> None:
        self.example, self.n = example, example.x0.size
        bounds = example.bounds
        self.lb = np.full(self.n, bounds.lb if bounds else -np.inf, float)
        self.ub = np.full(self.n, bounds.ub if bounds else np.inf, float)
        self._probe = np.clip(example.x0, self.lb, self.ub)
        self.blocks: list[tuple[Any, slice]] = []
        self.m = 0
        for rows in example.constraints:
            count = row_values(rows, self._probe).size
            self.blocks.append((rows, slice(self.m, self.m + count)))
            self.m += count
        self.curved = [block for block in self.blocks if not isinstance(block[0], LinearConstraint)]
        self.lower, self.upper = np.empty(self.m), np.empty(self.m)
        for rows, part in self.blocks:
            self.lower[part], self.upper[part] = rows.lb, rows.ub

    def values(self, x: Array, out: Array | None = None) -> Array:
        out = np.empty(self.m) if out is None else out
        for rows, part in self.blocks:
            out[part] = row_values(rows, x)
        return out

    def jacobian(self, x: Array) -> sp.csr_array:
        blocks = [sp.csr_array(row_jacobian(rows, x)) for rows, _ in self.blocks]
        return sp.csr_array(sp.vstack(blocks)) if blocks else sp.csr_array((0, self.n))

    @cached_property
    def jacobian_pattern(self) -> tuple[Array, Array]:
        """Rows and columns of the values that ``jacobian_values`` returns, row by row."""
        places = [np.zeros((2, 0), int)]
        for rows, part in self.blocks:
            i, j = _places(row_jacobian(rows, self._probe))
            places.append(np.array([part.start + i, j]))
        i, j = np.hstack(places)
        return i, j

    def jacobian_values(self, x: Array) -> Array:
        blocks = [_entries(row_jacobian(rows, x)) for rows, _ in self.blocks]
        return blocks[0] if len(blocks) == 1 else np.concatenate([np.zeros(0), *blocks])

    @property
    def hessian_pattern(self) -> tuple[Array, Array]:
        """Rows and columns of the Lagrangian's lower triangle, row by row."""
        return np.divmod(self._hessian_layout[0], self.n)

    def hessian_values(self, x: Array, weight: float, multipliers: Array) -> Array:
        keys, moves = self._hessian_layout
        out = np.zeros(keys.size)
        scale = weight
        for matrix, (source, target) in zip(self._hessians(x, multipliers), moves, strict=True):
            out[target] += scale * _entries(matrix).take(source)
            scale = 1.0
        return out

    def _hessians(self, x: Array, multipliers: Array) -> list[Any]:
        assert self.example.hess is not None
        return [self.example.hess(x), *(r.hess(x, multipliers[part]) for r, part in self.curved)]

    @cached_property
    def _hessian_layout(self) -> tuple[Array, list[tuple[Array, Any]]]:
        """The triangle's sorted keys, and where each function's entries come from and go."""
        parts = []
        for matrix in self._hessians(self._probe, np.ones(self.m)):
            i, j = _places(matrix)
            parts.append((np.flatnonzero(i >= j), (i * self.n + j)[i >= j]))
        keys = np.unique(np.concatenate([own for _, own in parts]))
        return keys, [
            (source, slice(None) if np.array_equal(own, keys) else np.searchsorted(keys, own))
            for source, own in parts
        ]
