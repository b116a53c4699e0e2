"""The Jacobian of as many equations as free variables, by SciPy's sparse LU.

A KKT matrix in a fixed pivot order would square its condition number.
"""

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import Linearisation, Pattern
from ..model import Array, Mask
from ..model.matrices import entry_rows


class SquareSystem:
    def __init__(self, held: Mask, n: int) -> None:
        """`held` marks the fixed variables, and then the equalities."""
        self.n, self.size = n, held.size
        self.free, self.equations = np.flatnonzero(~held[:n]), n + np.flatnonzero(held[n:])
        self._held, self._places = held, np.append((~held[:n]).cumsum(), held[n:].cumsum()) - 1
        self._pattern: Pattern | None = None
        self._factor: Any = None

    def factor(self, rows: Linearisation, lengths: Array) -> bool:
        """With the variables measured in these lengths. Returns whether it is regular."""
        # Only a square problem pays for these imports.
        from scipy.sparse.csgraph import maximum_bipartite_matching
        from scipy.sparse.linalg import splu

        if rows.pattern is not self._pattern:
            self._pattern, row = rows.pattern, self.n + entry_rows(rows.pattern)
            self._picks = np.flatnonzero(self._held[row] & ~self._held[rows.pattern.column])
            self._row = self._places[row[self._picks]]
            self._column = self._places[rows.pattern.column[self._picks]].astype(np.intc)
        count, entries = self.free.size, rows.entries[self._picks]
        stored = entries != 0
        row, column = self._row[stored], self._column[stored]
        entries = entries[stored] * lengths[self.free][column]
        self._lengths, self._norms = lengths[self.free], np.bincount(row, np.abs(entries), count)
        start = np.searchsorted(row, np.arange(count + 1)).astype(np.intc)
        transposed = sparse.csc_array((entries / self._norms[row], column, start), (count, count))
        # SuperLU may crash on a matrix that is singular by its pattern alone.
        if maximum_bipartite_matching(transposed.T).min() < 0:
            return False
        try:
            self._factor = splu(transposed)
        except RuntimeError:
            return False
        return True

    def step(self, residuals: Array) -> Array:
        """The move that removes these stacked residuals, to first order."""
        step = np.zeros(self.n)
        scaled = self._factor.solve(residuals[self.equations] / self._norms, "T")
        step[self.free] = -self._lengths * scaled
        return step

    def multipliers(self, gradient: Array) -> Array:
        """The equalities' stacked multipliers, which cancel this gradient."""
        y = np.zeros(self.size)
        y[self.equations] = -self._factor.solve(gradient[self.free] * self._lengths) / self._norms
        return y
