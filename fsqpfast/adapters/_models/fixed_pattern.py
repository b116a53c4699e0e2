"""Matrices whose pattern is known at set-up, built from their entries alone."""

from typing import Any

import numpy as np
from scipy import sparse

from ...model import Array, Indices
from ...model.matrices import SMALL


class Coordinates:
    """Places in any order. Entries with one place add up, and zeros are kept."""

    def __init__(self, rows: Indices, columns: Indices, shape: tuple[int, int]) -> None:
        self._shape, self._dense = shape, shape[0] * shape[1] <= SMALL
        self._place = rows.astype(np.int64) * shape[1] + columns
        self._size = shape[0] * shape[1]
        if not self._dense:
            keys, self._place = np.unique(self._place, return_inverse=True)
            start = np.searchsorted(keys, np.arange(shape[0] + 1, dtype=np.int64) * shape[1])
            self._layout = (keys % shape[1]).astype(np.intc), start.astype(np.intc)
            self._size = keys.size

    def matrix(self, entries: Array) -> Any:
        values = np.bincount(self._place, entries, self._size).astype(float, copy=False)
        if self._dense:
            return values.reshape(self._shape)
        column, start = self._layout
        return sparse.csr_array((values, column.copy(), start.copy()), shape=self._shape)
