"""What scikit-sparse 0.4 or 0.5 adds: METIS' order, and CHOLMOD on the matrix H + A'DA.

CHOLMOD's supernodal mode takes only positive definite matrices, so the rows are eliminated first.
"""

import importlib
import warnings
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import Pattern
from ..model import Array, Indices
from ..model.matrices import as_csr, entry_rows, pattern_of

INSTALL = (
    "linear_solver='cholmod' needs scikit-sparse. Install SuiteSparse's headers (on Debian, "
    "apt-get install libsuitesparse-dev), then pip install 'fsqpfast[cholmod]'"
)
STIFFEST = 1e9  # the largest weight of a row; refinement makes up for the rest
LONG_ROW = 200  # entries; longer rows would fill the condensed matrix, and border it instead


class Cholesky:
    """One pattern's supernodal factorisation, behind either version's interface."""

    def __init__(self, matrix: Any, metis: bool = False) -> None:
        """With `metis`, only for its order."""
        try:
            self.module = importlib.import_module("sksparse.cholmod")
        except ImportError as error:
            raise ImportError(INSTALL) from error
        self.modern = hasattr(self.module, "CholeskyFactor")
        mode, order = ("simplicial", "metis") if metis else ("supernodal", "default")
        if self.modern:
            self.factor = self.module.CholeskyFactor(matrix, supernodal_mode=mode, order=order)
        else:
            self.factor = self.module.analyze(matrix, mode=mode, ordering_method=order)

    def refactor(self, matrix: Any) -> bool:
        """Returns whether the matrix is positive definite."""
        try:
            if self.modern:
                self.factor.factorize(matrix)
            else:
                self.factor.cholesky_inplace(matrix)
        except self.module.CholmodNotPositiveDefiniteError:
            return False
        return True

    def solve(self, rhs: Array) -> Array:
        if not self.modern:
            return self.factor.solve_A(rhs)
        with warnings.catch_warnings():  # about the condition, which refinement deals with
            warnings.simplefilter("ignore", self.module.CholmodWarning)
            return self.factor.solve(rhs)

    def permutation(self) -> Indices:
        return self.factor.perm if self.modern else self.factor.P()


def _csc(pattern_like: Any, values: Array) -> Any:
    return sparse.csc_matrix(
        (values, pattern_like.indices, pattern_like.indptr), pattern_like.shape
    )


def _pairs(rows: Pattern, kept: Indices) -> tuple[Indices, Indices]:
    """All pairs of entries that share one of these rows."""
    lengths, starts = np.diff(rows.start)[kept].astype(np.intp), rows.start[kept]
    owner = np.repeat(np.arange(kept.size), lengths**2)
    within = np.arange(owner.size) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    first, second = np.divmod(within, lengths[owner])
    return starts[owner] + first, starts[owner] + second


class CondensedFactor:
    """The kernels' `Factor` interface. Long rows and low-rank terms form a dense border."""

    def __init__(self, hessian: Pattern, border: Pattern, rank: int) -> None:
        self.n, self.border, n = hessian.rows, border, hessian.rows
        long = np.diff(border.start) > LONG_ROW
        long[border.rows - rank :] = True
        self.long, self.short = np.flatnonzero(long), ~long
        self.left, self.right = _pairs(border, np.flatnonzero(~long))
        self.pair_rows = entry_rows(border)[self.left]
        rows = np.concatenate([np.arange(n), entry_rows(hessian), border.column[self.left]])
        columns = np.concatenate([np.arange(n), hessian.column, border.column[self.right]])
        keys, self.slots = np.unique(columns * np.int64(n) + rows, return_inverse=True)
        self.columns, self.rows = np.divmod(keys, n)
        self.matrix = sparse.csc_matrix((np.ones(keys.size), (self.rows, self.columns)), (n, n))
        self.cholesky = Cholesky(self.matrix)
        order = np.asarray(self.cholesky.permutation(), np.intc)
        self.flops = pattern_of(self.matrix).cholesky_flops(order)

    def factor(self, hessian: Array, border: Array, diagonal: Array, floor: float) -> int:
        n, self.definite = self.n, False
        self.free, self.held = np.isfinite(diagonal[:n]), np.isfinite(diagonal[n:])
        self.weights = self.short / np.maximum(np.abs(diagonal[n:]), 1 / STIFFEST)
        products = border[self.left] * border[self.right] * self.weights[self.pair_rows]
        terms = np.concatenate([np.where(self.free, diagonal[:n] + floor, 0), hessian, products])
        values = np.bincount(self.slots, terms)
        if not self.free.all():
            values *= self.free[self.rows] & self.free[self.columns]
            values[self.slots[:n][~self.free]] = 1
        if not (np.isfinite(values).all() and self.cholesky.refactor(_csc(self.matrix, values))):
            return -1
        self.definite, self.rows_now = True, as_csr(self.border, border.copy())
        self.edge = self.long[self.held[self.long]]
        positive = int(self.free.sum())
        if self.edge.size:
            self.edge_rows = self.rows_now[self.edge].toarray() * self.free
            self.edge_solved = self.cholesky.solve(self.edge_rows.T)
            schur = np.diag(diagonal[n:][self.edge] - floor) - self.edge_rows @ self.edge_solved
            self.eigenvalues, self.eigenvectors = np.linalg.eigh(schur)
            positive += int((self.eigenvalues > 0).sum())
        return positive

    def solve(self, rhs: Array) -> Array:
        n = self.n
        if not self.definite:
            return np.zeros(rhs.size)
        pushed = rhs[:n] + self.rows_now.T @ (self.weights * rhs[n:])
        x, y = self.cholesky.solve(pushed * self.free), np.zeros(rhs.size - n)
        if self.edge.size:
            residual = self.eigenvectors.T @ (rhs[n:][self.edge] - self.edge_rows @ x)
            y[self.edge] = self.eigenvectors @ (residual / self.eigenvalues)
            x -= self.edge_solved @ y[self.edge]
        return np.concatenate([x, y + self.weights * (self.rows_now @ x - rhs[n:])])


def metis_order(start: Indices, neighbour: Indices) -> Indices | None:
    """Of a graph's nodes. None without scikit-sparse, or if its CHOLMOD has no METIS."""
    try:
        module = importlib.import_module("sksparse.cholmod")
    except ImportError:
        return None
    size = start.size - 1
    graph = sparse.csc_matrix((np.ones(neighbour.size), neighbour, start), (size, size))
    try:
        return Cholesky(graph + sparse.identity(size, format="csc"), metis=True).permutation()
    except module.CholmodError:
        return None
