"""Linear systems, determinants, Cholesky factors and symmetric eigenvalues.

Beyond the smallest sizes, LAPACK computes the answer at each point, as parameters of the graph.
Corrections follow that are zero at that point, and give the first and second derivatives. So the
graph holds no pivots, which would change from point to point.
"""

from typing import Any

import numpy as np
from scipy import linalg

from ..table import RULES, constant, lift, local, piecewise_constant, require, rule

CHAINED_COST = 8  # times that of other nodes, for a factor's, each of which waits for the last


def _square(matrix: Any) -> Any:
    matrix = lift(matrix)
    require(matrix.ndim == 2 and matrix.shape[0] == matrix.shape[1])
    return matrix


def _or_nan(function: Any) -> Any:
    """A matrix that LAPACK refuses gives NaN, and so no derivatives."""

    def guarded(matrix: Any) -> Any:
        try:
            return function(matrix)
        except np.linalg.LinAlgError:
            return np.full(matrix.shape, np.nan)

    return guarded


@rule(np.linalg.inv)
def inverse(a: Any) -> Any:
    return solve(a, np.eye(len(a)))


@rule(np.linalg.solve)
def solve(a: Any, b: Any) -> Any:
    """Each step x += M(b - Ax), with M the inverse at this point, makes one more order exact."""
    if (fixed := constant(a)) is not None:
        return np.linalg.inv(fixed) @ lift(b)
    a, b = _square(a), lift(b)
    if len(a) == 1:
        return b / a[0, 0]
    if len(a) == 2:
        return lift([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) @ b / determinant(a)
    near = piecewise_constant(_or_nan(np.linalg.inv), a)
    x = piecewise_constant(np.matmul, near, b)
    for _ in range(2):
        x = x + near @ (b - a @ x)
    return x


@rule(np.linalg.slogdet)
def log_determinant(a: Any) -> tuple[Any, Any]:
    """With E = MA - I, log |det A| = log |det M^-1| + tr E - tr(E^2) / 2 to second order."""
    a = _square(a)
    sign, size = piecewise_constant(np.linalg.slogdet, a)
    change = piecewise_constant(_or_nan(np.linalg.inv), a) @ a - np.eye(len(a))
    return type(np.linalg.slogdet(np.eye(1)))(
        sign, size + np.trace(change) - np.sum(change * change.T) / 2
    )


@rule(np.linalg.det)
def determinant(a: Any) -> Any:
    a = _square(a)
    if len(a) <= 2:
        return a[0, 0] if len(a) == 1 else a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
    if len(a) == 3:
        return a[0] @ np.cross(a[1], a[2])
    sign, size = log_determinant(a)
    return sign * np.exp(size)


@rule(np.linalg.cholesky)
def cholesky(a: Any) -> Any:
    a = _square(a)
    require(local.trace.require_room(CHAINED_COST * len(a) ** 3 // 3))
    np.linalg.cholesky(a.plain())  # The user may count on its error.
    factor = np.zeros_like(a)
    for j in range(len(a)):
        column = a[j:, j] - factor[j:, :j] @ factor[j, :j]
        factor[j:, j] = column / np.sqrt(column[0])
    return factor


@rule(linalg.solve_triangular)
def solve_triangular(a: Any, b: Any, trans: Any = 0, lower: bool = False, **checks: bool) -> Any:
    require(set(checks) <= {"check_finite", "overwrite_b"})
    a, x = (_square(a).T, lift(b).copy()) if trans not in (0, "N") else (_square(a), lift(b).copy())
    forwards = lower == (trans in (0, "N"))
    for j in range(len(a))[:: 1 if forwards else -1]:
        known = slice(j) if forwards else slice(j + 1, None)
        x[j] = (x[j] - a[j, known] @ x[known]) / a[j, j]
    return x


@rule(linalg.cho_solve)
def cho_solve(c_and_lower: Any, b: Any, check_finite: bool = True) -> Any:
    factor, lower = c_and_lower
    return solve_triangular(
        factor, solve_triangular(factor, b, int(not lower), lower), int(lower), lower
    )


def _scipy_cholesky(a: Any, lower: bool = False, check_finite: bool = True) -> Any:
    return cholesky(a) if lower else cholesky(lift(a).T).T


def _inverse_gaps(values: Any) -> Any:
    gaps = values[:, None] - values
    return np.where(gaps == 0, 0, 1 / gaps)


@rule(np.linalg.eigvalsh, linalg.eigvalsh)
def symmetric_eigenvalues(a: Any) -> Any:
    """With B = V'AV, eigenvalue i is B_ii + the sum of B_ij^2 / (B_ii - B_jj) to second order."""
    a = _square(a)
    a = np.tril(a) + np.tril(a, -1).T
    vectors = piecewise_constant(_or_nan(lambda matrix: np.linalg.eigh(matrix)[1]), a)
    rotated = vectors.T @ a @ vectors
    values = np.diag(rotated)
    return values + np.sum(rotated**2 * piecewise_constant(_inverse_gaps, values), 1)


@rule(np.linalg.pinv)
def pseudo_inverse(a: Any) -> Any:
    """For a matrix of full rank."""
    a = lift(a)
    return solve(a.T @ a, a.T) if a.shape[0] >= a.shape[1] else solve(a @ a.T, a).T


RULES.update({
    linalg.inv: lambda a, check_finite=True: inverse(a),
    linalg.det: lambda a, check_finite=True: determinant(a),
    linalg.solve: lambda a, b, assume_a=None, check_finite=True: solve(a, b),
    linalg.cholesky: _scipy_cholesky,
    linalg.cho_factor: lambda a, lower=False, **more: (_scipy_cholesky(a, lower, **more), lower),
})  # fmt: skip
