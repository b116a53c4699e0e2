"""The covariance of a fit, as an operator that does no work until it is used."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from ..model import Array, Mask, Point
from ..model.matrices import as_csr
from ..run.wording import MOST_NAMED
from ..thresholds import NEAR, SMALL_PROBLEM, TINY
from .reduced_inverse import DenseInverse, SparseInverse

NOT_ESTIMATED = "Covariance of the parameters could not be estimated"

#: The variables that no bound holds, and the slopes of the rows that bind.
Binding = tuple[Mask, Any]


def binding_at(point: Point, y: Array, limits: tuple[Array, Array], scale: float) -> Binding:
    """A limit binds if it is an equality, or is touched and its multiplier outweighs its slack."""
    (lower, upper), rows, n = limits, point.rows, point.x.size
    gaps = np.where(y > 0, upper - point.values, point.values - lower) / np.maximum(
        rows.norms, TINY
    )
    binds = (lower == upper) | (
        (y != 0) & (gaps <= np.minimum(np.abs(y) * rows.norms / scale, NEAR))
    )
    slopes = as_csr(rows.pattern, rows.entries)[binds[n:]] if binds[n:].any() else np.zeros((0, n))
    return ~binds[:n], slopes


class ConstrainedInverse(LinearOperator):  # type: ignore[misc]
    """`factor` times the inverse of a Hessian, on the directions that the binding limits leave.

    A parameter that a flat direction moves has an infinite variance, and a warning names it.
    """

    is_root, accuracy = False, 0.0
    names: Sequence[str] | None = None
    binding: Binding

    def __init__(self, n: int) -> None:
        super().__init__(float, (n, n))

    def _matrix(self) -> Any:
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        """Without the factor, and without `_xp`, in which SciPy 1.18 keeps a module."""
        return {key: value for key, value in vars(self).items() if key not in ("_inverse", "_xp")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The SciPy that loads it sets its own attributes, whichever release stored it."""
        ConstrainedInverse.__init__(self, state["shape"][0])
        self.__dict__.update(state)

    @property
    def factor(self) -> float:
        return 1.0

    @cached_property
    def _inverse(self) -> DenseInverse | SparseInverse:
        matrix = self._matrix()
        free, rows = self.binding
        if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
            matrix = sparse.csr_array(matrix.shape)
        matrix = matrix[:, free] if self.is_root else matrix[:, free][free]
        inverse: DenseInverse | SparseInverse
        if sparse.issparse(matrix) and matrix.shape[1] > SMALL_PROBLEM:
            inverse = SparseInverse(
                matrix, self.is_root, sparse.csr_array(rows[:, free]), self.accuracy
            )
        else:
            matrix, rows = (
                a.toarray() if sparse.issparse(a) else a for a in (matrix, rows[:, free])
            )
            inverse = DenseInverse(matrix, self.is_root, rows, self.accuracy)
        if (unknown := np.flatnonzero(free)[inverse.unknown]).size:
            names = [self.names[i] if self.names else f"x[{i}]" for i in unknown[:MOST_NAMED]]
            listed = ", ".join(names) + f" and {unknown.size - MOST_NAMED} more" * (
                unknown.size > MOST_NAMED
            )
            warnings.warn(
                f"{NOT_ESTIMATED}: the data do not determine {listed}. Fix or remove a parameter, "
                "or add a constraint.",
                OptimizeWarning,
                stacklevel=5,
            )
        return inverse

    @property
    def undetermined(self) -> Mask:
        """Marks the parameters that can change without any change in the objective."""
        inverse, marks = self._inverse, np.zeros(self.shape[0], bool)
        marks[self.binding[0]] = inverse.unknown
        return marks

    def _matmat(self, vectors: Array) -> Array:
        inverse, free = self._inverse, self.binding[0]
        product = np.zeros(vectors.shape)
        product[free] = inverse.times(np.asarray(vectors, float)[free])
        return product * self.factor if self.factor < np.inf else np.full(vectors.shape, np.inf)

    def _adjoint(self) -> "ConstrainedInverse":
        return self

    def todense(self) -> Array:
        """The whole matrix."""
        matrix, unknown = self._matmat(np.eye(self.shape[0])), self.undetermined
        matrix = (matrix + matrix.T) / 2
        matrix[unknown] = matrix[:, unknown] = np.inf
        return matrix

    def diagonal(self) -> Array:
        """The variances, found without the whole matrix."""
        inverse, variances = self._inverse, np.zeros(self.shape[0])
        variances[self.binding[0]] = inverse.diagonal()
        if self.factor == np.inf:
            return np.full(variances.size, np.inf)
        return np.where(self.undetermined, np.inf, variances * self.factor)


class Covariance(ConstrainedInverse):
    """s^2 Z (Z'J'JZ)^-1 Z'. Without a sum of `squares`, s is 1."""

    __module__ = "fsqpfast"  # Pickled results must not depend on the inner layout.
    is_root = True
    #: Marks the columns of J that have faded until only rounding shows their effect.
    lost: Mask | None = None

    def __init__(
        self, jacobian: Any, binding: Binding, squares: float | None, accuracy: float
    ) -> None:
        super().__init__(jacobian.shape[1])
        self.jacobian, self.binding, self.squares, self.accuracy = (
            jacobian,
            binding,
            squares,
            accuracy,
        )

    def _matrix(self) -> Any:
        if self.lost is None or not self.lost.any():
            return self.jacobian
        return self.jacobian @ sparse.diags_array(1.0 * ~self.lost)

    @property
    def freedom(self) -> int:
        """The residuals, less the directions in which the fit could move."""
        return int(self.jacobian.shape[0] - self._inverse.rank)

    @property
    def factor(self) -> float:
        if self.squares is None:
            return 1.0
        return self.squares / self.freedom if self.freedom > 0 else np.inf
