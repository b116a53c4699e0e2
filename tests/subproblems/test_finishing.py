"""`solve_qp` ends on its active set."""

import numpy as np
import pytest
import scipy
from scipy.optimize import nnls

import fsqpfast


@pytest.mark.skipif(scipy.__version__ < "1.15", reason="its nnls stops above the least residual")
@pytest.mark.parametrize("shape", [(50, 8), (30, 60), (80, 40)])
@pytest.mark.parametrize("on_simplex", [False, True])
def test_non_negative_least_squares_has_exact_zeros_and_the_least_residual(shape, on_simplex):
    rng, (m, n) = np.random.default_rng(3), shape
    R = np.exp(-(np.subtract.outer(np.linspace(0, 1, m), np.linspace(0, 1, n)) ** 2) / 0.05)
    y = R[:, [1, n // 2]] @ [0.3, 0.7] + 1e-3 * rng.normal(size=m)
    rows = {"A": np.ones((1, n)), "l": 1, "u": 1} if on_simplex else {}
    result = fsqpfast.solve_qp(R.T @ R, -R.T @ y, lb=0, **rows)
    heavy = 1e5 * on_simplex  # A heavy row stands for the equality.
    best = nnls(np.vstack([R, np.full(n, heavy)]), np.append(y, heavy), maxiter=10_000)[0]
    assert result.success and np.array_equal(result.x == 0, best == 0)
    assert np.sum((R @ result.x - y) ** 2) == pytest.approx(np.sum((R @ best - y) ** 2), rel=1e-6)
    force = R.T @ (R @ result.x - y) + result.z + result.y.sum()
    assert np.abs(force).max() < 1e-9
