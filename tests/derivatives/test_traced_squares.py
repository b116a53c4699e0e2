"""Which traced objectives are taken for sums of squares, and with what weights."""

import numpy as np
import pytest

import fsqpfast

T = np.linspace(0, 2, 30)
W = 1 + T
Y = 2 * np.exp(-T) + 0.1 * np.sin(9 * T)
WEIGHTED = {
    "powers": lambda r: np.sum(W * r**2),
    "a product": lambda r: (W * r) @ r,
    "a dot with weights": lambda r: W @ np.square(r) / 7 + 3,
    "a norm": lambda r: np.linalg.norm(np.sqrt(W) * r) ** 2,
    "a loop": lambda r: sum(w * e * e for w, e in zip(W, r, strict=True)),
    "a likelihood": lambda r: -np.mean(-0.5 * W * r**2 - 0.9),
}


def misses(p):
    return p[0] * np.exp(-p[1] * T) - Y


@pytest.mark.parametrize("name", WEIGHTED)
def test_a_weighted_sum_takes_the_route(name):
    result = fsqpfast.minimize(lambda p: WEIGHTED[name](misses(p)), [1, 2])
    expected = fsqpfast.minimize(
        lambda p: W @ misses(p) ** 2, [1, 2], options={"hessian": "exact"}, tol=1e-12
    )
    assert result.success and (result.hessian, expected.hessian) == ("gauss_newton", "exact")
    assert result.x == pytest.approx(expected.x, rel=1e-7)


@pytest.mark.parametrize(
    "other", [lambda p: p[0] / 10, lambda p: -(p[0] ** 2) / 10, lambda p: p[0] * p[1] ** 2]
)
def test_any_other_term_does_not(other):
    result = fsqpfast.minimize(lambda p: np.sum(misses(p) ** 2) + other(p), [1, 2])
    assert result.success and result.hessian == "exact"
