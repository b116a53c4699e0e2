"""Every row's own Hessian, from a few weighted sums of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._kernels import Kind, Pattern
from ..model import Array, Indices, Point, Problem
from ..model.matrices import as_csr, entry_rows, pattern_of
from .coloured import column_groups
from .second_order import NewtonHessian


@dataclass(frozen=True)
class RowHessians:
    """Entry k is the second derivative of row `row[k]` in variables `first[k]` and `second[k]`."""

    row: Indices
    first: Indices
    second: Indices
    value: Array

    def products(self, d: Array, rows: int) -> sparse.csr_array:
        """The matrix whose row i is H_i d."""
        entries = self.value * d[self.second]
        return sparse.csr_array((entries, (self.row, self.first)), (rows, d.size))

    def forms(self, d: Array, rows: int) -> Array:
        """d'H_i d for each row."""
        return np.bincount(self.row, self.value * d[self.first] * d[self.second], rows)

    def weighted(self, v: Array, n: int) -> sparse.csr_array:
        return sparse.csr_array((self.value * v[self.row], (self.first, self.second)), (n, n))


class RowSplitter:
    """Rows that share no variable get one colour: in their sum, each entry has one owner."""

    def __init__(self, problem: Problem, hessian: NewtonHessian) -> None:
        self.problem, self.hessian = problem, hessian
        self.nonlinear = np.flatnonzero(problem.kind >= int(Kind.INEQUALITY))
        self._source: Pattern | None = None

    def _colour(self, source: Pattern) -> None:
        rows = as_csr(source)[self.nonlinear - self.problem.n]
        self._source, self._rows = source, rows
        self._colours = column_groups(pattern_of(rows.T)).colours

    def at(self, point: Point) -> RowHessians:
        n, size = self.problem.n, self.problem.size
        parts: list[tuple[Indices, Indices, Indices, Array]] = []
        if self.nonlinear.size and point.rows.pattern is not self._source:
            self._colour(point.rows.pattern)
        for colour in range(self._colours.max() + 1 if self.nonlinear.size else 0):
            members = np.flatnonzero(self._colours == colour)
            y, owner = np.zeros(size), np.full(n, -1)
            y[self.nonlinear[members]] = 1
            held = self._rows[members].tocoo()
            owner[held.col] = self.nonlinear[members][held.row] - n
            if members.size == 1:  # a Jacobian that drops zeros may hide some of its variables
                owner[:] = self.nonlinear[members] - n
            total = self.hessian.of_rows(point, y, None)
            first, second = entry_rows(total.pattern), total.pattern.column
            kept = (total.entries != 0) & (owner[first] >= 0) & (owner[first] == owner[second])
            parts.append((owner[first][kept], first[kept], second[kept], total.entries[kept]))
        if not parts:
            return no_curvature()
        return RowHessians(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def no_curvature() -> RowHessians:
    none = np.zeros(0, np.intp)
    return RowHessians(none, none, none, np.zeros(0))
