"""Linear rows of one variable, as bounds: CasADi's `Opti` has no other way to state a bound."""

from typing import Any

import numpy as np

from ...problem import Array


class BoundRows:
    def __init__(self, matrix: Any, lower: Array, upper: Array, lbx: Array, ubx: Array) -> None:
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        first = matrix.indptr[rows]
        column, factor = matrix.indices[first], matrix.data[first]
        low, high = np.sort([lower[rows] / factor, upper[rows] / factor], axis=0)
        self.lower, self.upper = lbx.copy(), ubx.copy()
        np.maximum.at(self.lower, column, low)
        np.minimum.at(self.upper, column, high)
        # Rows that contradict each other stay rows, for the solver to report.
        crossed = self.lower > self.upper
        self.lower[crossed], self.upper[crossed] = lbx[crossed], ubx[crossed]
        taken = ~crossed[column]
        self._size = lower.size
        self.others = np.delete(np.arange(lower.size), rows[taken])
        self._taken = rows[taken], column[taken], factor[taken]
        binding = {-1: taken & (low == self.lower[column]), 1: taken & (high == self.upper[column])}
        self._sides = [(sign, rows[at], column[at], factor[at]) for sign, at in binding.items()]

    def share_out(self, multipliers: Array) -> tuple[Array, Array]:
        """Each bound's multiplier goes to the first row that set the bound, if one did."""
        of_bounds, of_rows = multipliers.copy(), np.zeros(self._size)
        for sign, rows, column, factor in self._sides:
            first = np.unique(column, return_index=True)[1]
            first = first[sign * multipliers[column[first]] > 0]
            of_rows[rows[first]] = multipliers[column[first]] / factor[first]
            of_bounds[column[first]] = 0
        return of_bounds, of_rows

    def setter(self, variable: int, signs: list[int]) -> int | None:
        """The first row that set this variable's bound on one of these sides, if one did."""
        found = (rows[column == variable] for sign, rows, column, _ in self._sides if sign in signs)
        return next((int(rows[0]) for rows in found if rows.size), None)

    def gather(self, of_bounds: Array, of_rows: Array) -> Array:
        """The reverse of `share_out`."""
        rows, column, factor = self._taken
        return of_bounds + np.bincount(column, factor * of_rows[rows], of_bounds.size)
