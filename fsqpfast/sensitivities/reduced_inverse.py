"""Z (Z'HZ)^-1 Z', where Z spans the null space of the active rows A. H may come as J'J.

Both forms work in variables that are scaled to give H a unit diagonal.
"""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from .._native.linalg.selected_inverse import inverse_diagonal
from ..model import Array, Mask
from ..thresholds import EPS, EXACT, NEGLIGIBLE, ROUNDINGS, ROUNDOFF


def _unit_rows(rows: Any) -> Any:
    lengths = np.sqrt((rows * rows).sum(axis=1))
    return (rows * (1 / np.where(lengths > 0, lengths, 1))[:, None])[lengths > 0]


def _scales(matrix: Any, is_root: bool) -> Array:
    sizes = np.sqrt((matrix * matrix).sum(axis=0) if is_root else np.abs(matrix.diagonal()))
    return 1 / np.where(sizes > 0, sizes, 1)


class DenseInverse:
    """The inverse is W W'. `unknown` marks the variables that a flat direction moves, and `rank`
    counts the other directions."""

    def __init__(self, matrix: Array, is_root: bool, rows: Array, accuracy: float) -> None:
        scales = _scales(matrix, is_root)
        rows, matrix = _unit_rows(rows * scales), matrix * scales
        basis = linalg.null_space(rows, EXACT) if rows.size else np.eye(scales.size)
        if not basis.size:
            roots, vectors, least = np.zeros(0), np.zeros((0, 0)), 0.0
        elif is_root:
            _, roots, vectors = np.linalg.svd(np.linalg.qr(matrix @ basis, "r"))
            roots = np.append(roots, np.zeros(basis.shape[1] - roots.size))
            least = max(ROUNDINGS * accuracy, EPS * max(matrix.shape))
        else:
            values, vectors = np.linalg.eigh(basis.T @ (scales[:, None] * matrix) @ basis)
            roots, vectors = np.sqrt(np.maximum(values, 0)), vectors.T
            least = np.sqrt(max(ROUNDINGS * accuracy, EPS * scales.size))
        directions, firm = basis @ vectors.T, roots > least
        self.root = scales[:, None] * directions[:, firm] / roots[firm]
        blur = max(NEGLIGIBLE, np.sqrt(accuracy))
        self.unknown: Mask = np.linalg.norm(directions[:, ~firm], axis=1) > blur
        self.rank = int(firm.sum())

    def times(self, vectors: Array) -> Array:
        return self.root @ (self.root.T @ vectors)

    def diagonal(self) -> Array:
        return np.square(self.root).sum(axis=1)


class SparseInverse:
    """The leading block of the inverse of a quasi-definite KKT matrix, which needs no pivoting.

    The rows of J that would fill J'J join its border. The active rows are taken as independent.
    """

    def __init__(self, matrix: Any, is_root: bool, rows: Any, accuracy: float) -> None:
        self.scales = scales = _scales(matrix, is_root)
        n, scaling = scales.size, sparse.diags_array(scales)
        rows, matrix = sparse.csr_array(rows @ scaling), sparse.csr_array(matrix @ scaling)
        lengths = np.sqrt((rows * rows).sum(axis=1))
        rows = sparse.csr_array(sparse.diags_array(1 / lengths[lengths > 0]) @ rows[lengths > 0])
        border, softness = rows, np.full(rows.shape[0], EXACT)
        if is_root:
            fills = self._fills(matrix)
            border = sparse.vstack([rows, matrix[fills]], format="csr")
            softness, short = np.append(softness, np.ones(fills.sum())), matrix[~fills]
            hessian = short.T @ short
        else:
            hessian = scaling @ matrix
        # Adding A'A changes nothing where A x = 0, and keeps the pivots from zero.
        short = rows[~self._fills(rows)]
        hessian = hessian + short.T @ short + sparse.diags_array(np.full(n, ROUNDOFF))
        whole = sparse.bmat([[hessian, border.T], [border, sparse.diags_array(-softness)]], "csc")
        settings = {"SymmetricMode": True, "Equil": False}
        self.factor = splu(whole, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=settings)
        # The regularised inverse magnifies a flat direction by 1 / ROUNDOFF, and no other.
        flat = np.random.default_rng(0).normal(size=(n, 2))
        for _ in range(3):
            flat = ROUNDOFF * self._solve(flat)
        self.unknown: Mask = np.abs(flat).max(axis=1) > NEGLIGIBLE
        self.rank = n - rows.shape[0]

    @staticmethod
    def _fills(rows: Any) -> Mask:
        return np.diff(rows.indptr).astype(float) ** 2 > ROUNDINGS * max(rows.nnz, rows.shape[1])

    def _solve(self, vectors: Array) -> Array:
        n = self.scales.size
        return self.factor.solve(np.pad(vectors, ((0, self.factor.shape[0] - n), (0, 0))))[:n]

    def times(self, vectors: Array) -> Array:
        return self.scales[:, None] * self._solve(self.scales[:, None] * vectors)

    def diagonal(self) -> Array:
        factor, n, found = self.factor, self.scales.size, None
        if np.array_equal(factor.perm_r, factor.perm_c):
            below = sparse.tril(factor.L, -1, format="csc")
            indices = (part.astype(np.intc) for part in (below.indptr, below.indices))
            found = inverse_diagonal(next(indices), next(indices), below.data, factor.U.diagonal())
        if found is None:  # SuperLU has pivoted, or has dropped an entry that cancelled.
            return np.array([self.times(np.eye(n, 1, -i))[i, 0] for i in range(n)])
        return np.maximum(found[factor.perm_c[:n]], 0) * self.scales**2
