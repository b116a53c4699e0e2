"""The BFGS update of a Cholesky factor, against the formula for H."""

import numpy as np
import pytest

from fsqpfast._kernels import bfgs_update, inner, largest_product


def powell_bfgs(H, s, y):
    image, curvature = H @ s, s @ H @ s
    theta = 1 if s @ y >= 0.2 * curvature else 0.8 * curvature / (curvature - s @ y)
    y = theta * y + (1 - theta) * image
    return H - np.outer(image, image) / curvature + np.outer(y, y) / (s @ y)


@pytest.mark.parametrize("n", [1, 2, 17])
def test_the_factor_follows_the_damped_formula(n):
    random, R = np.random.default_rng(n), np.eye(n)
    for k in range(12):
        s = random.normal(size=n)
        y = (-1) ** k * s + 0.3 * random.normal(size=n)  # every other pair needs damping
        expected = powell_bfgs(R.T @ R, s, y)
        assert bfgs_update(R, s, y)
        np.testing.assert_allclose(R.T @ R, expected, atol=1e-11)
        assert not np.tril(R, -1).any()


@pytest.mark.parametrize(("curvature", "scale"), [(0.3, 0.5), (0.7, 0.7), (1.5, 1.5), (9.0, 2.0)])
def test_other_directions_are_scaled_towards_the_measured_curvature(curvature, scale):
    R, s = np.eye(3), np.array([0.0, 2.0, 0.0])
    assert bfgs_update(R, s, curvature * s, 0.5, 2.0)
    np.testing.assert_allclose(R.T @ R, np.diag([scale, curvature, scale]), atol=1e-14)


@pytest.mark.parametrize(("s", "y"), [([0.0, 0.0], [1.0, 1.0]), ([1.0, 0.0], [np.nan, 1.0])])
def test_an_unusable_pair_changes_nothing(s, y):
    R = np.eye(2)
    assert not bfgs_update(R, np.array(s), np.array(y))
    np.testing.assert_array_equal(R, np.eye(2))


@pytest.mark.parametrize("n", [1, 7, 8, 45, 2500])
def test_sums_and_maxima_of_products(n):
    a, b = np.random.default_rng(n).normal(size=(2, n + 3))
    assert inner(a[:n], b) == pytest.approx(a[:n] @ b[:n], abs=1e-12)
    assert largest_product(a[:n], b) == np.abs(a * b)[:n].max()
    with pytest.raises(ValueError, match="b has"):
        largest_product(a, b[:n])
