"""The Jacobian of as many equations as free variables, by LAPACK's or SciPy's sparse LU.

A KKT matrix in a fixed pivot order would square its condition number.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgetrf, dgetrs

from .._kernels import Linearisation, Pattern
from ..model import Array, Indices, Mask
from ..model.matrices import entry_rows

DENSE_LU = 200  # equations, up to which a dense factor is quicker than a sparse one's set-up
THIN = 20  # entries of a factor for each equation, below which SuperLU's blocks only cost time

#: Solves with the matrix, or with its transpose if the flag is set.
Solve = Callable[[Array, bool], Array]


class DenseLu:
    def __init__(self, row: Indices, column: Indices, count: int) -> None:
        self.places, self.count = row + count * column, count

    def factor(self, entries: Array) -> Solve | None:
        matrix = np.zeros(self.count**2)
        matrix[self.places] = entries
        factors, pivots, zero_pivot = dgetrf(matrix.reshape(self.count, -1).T, True)
        return None if zero_pivot else lambda rhs, flip: dgetrs(factors, pivots, rhs, flip)[0]


class SparseLu:
    """It keeps the matrix's frame for as long as the same entries are zero."""

    def __init__(self, row: Indices, column: Indices, count: int) -> None:
        self.row, self.column, self.count = row, column.astype(np.intc), count
        self.stored: Mask | None = None
        self.transposed: Any = None
        self.settings: dict[str, int] = {}

    def factor(self, entries: Array) -> Solve | None:
        # Only a large square problem pays for these imports.
        from scipy.sparse.csgraph import maximum_bipartite_matching
        from scipy.sparse.linalg import splu

        stored = entries != 0
        if self.stored is None or np.count_nonzero(stored != self.stored):
            start = self.row[stored].searchsorted(np.arange(self.count + 1)).astype(np.intc)
            frame, shape = (entries[stored], self.column[stored], start), (self.count,) * 2
            # SuperLU may crash on a matrix that is singular by its pattern alone.
            if maximum_bipartite_matching(sparse.csr_array(frame, shape)).min() < 0:
                return None
            self.stored, self.transposed = stored, sparse.csc_array(frame, shape)
        self.transposed.data = entries[stored]
        try:
            factors = splu(self.transposed, **self.settings)
        except RuntimeError:
            return None
        self.settings = {"relax": 1, "panel_size": 1} if factors.nnz < THIN * self.count else {}
        return lambda rhs, flip: factors.solve(rhs, "N" if flip else "T")


class SquareSystem:
    _lu: DenseLu | SparseLu
    _solve: Solve

    def __init__(self, held: Mask, n: int) -> None:
        """`held` marks the fixed variables, and then the equalities."""
        self.n, self.size = n, held.size
        self.free, self.equations = (~held[:n]).nonzero()[0], n + held[n:].nonzero()[0]
        self._held, self._places = held, np.zeros(held.size, np.intp)
        self._places[self.free] = self._places[self.equations] = np.arange(self.free.size)
        self._pattern: Pattern | None = None

    def factor(self, rows: Linearisation, lengths: Array) -> bool:
        """With the variables measured in these lengths. Returns whether it is regular."""
        count = self.free.size
        if rows.pattern is not self._pattern:
            self._pattern, row = rows.pattern, self.n + entry_rows(rows.pattern)
            self._picks = (self._held[row] & ~self._held[rows.pattern.column]).nonzero()[0]
            self._row = self._places[row[self._picks]]
            self._column = self._places[rows.pattern.column[self._picks]]
            kind = DenseLu if count <= DENSE_LU else SparseLu
            self._lu = kind(self._row, self._column, count)
        self._lengths = lengths[self.free]
        entries = rows.entries[self._picks] * self._lengths[self._column]
        self._norms = np.bincount(self._row, np.abs(entries), count)
        if np.count_nonzero(self._norms) < count:
            return False
        if (solve := self._lu.factor(entries / self._norms[self._row])) is not None:
            self._solve = solve
        return solve is not None

    def step(self, residuals: Array) -> Array:
        """The move that removes these stacked residuals, to first order."""
        step = np.zeros(self.n)
        scaled = self._solve(residuals[self.equations] / self._norms, False)
        step[self.free] = -self._lengths * scaled
        return step

    def multipliers(self, gradient: Array) -> Array:
        """The equalities' stacked multipliers, which cancel this gradient."""
        y = np.zeros(self.size)
        y[self.equations] = -self._solve(gradient[self.free] * self._lengths, True) / self._norms
        return y
