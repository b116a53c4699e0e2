"""Traced objectives whose large terms cancel, so that their last digits are rounding."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from fsqpfast import minimize


def counts(random):
    """A Poisson regression with one rate for each group, whose estimate is the group's mean."""
    k = random.poisson(1e8 * random.uniform(1, 2, 5), (40, 5))

    def fun(b):
        return np.sum(np.exp(b) - k * b + special.gammaln(k + 1))

    return fun, np.full(5, np.log(k.mean())), np.log(k.mean(0))


def moments(random):
    """A robust distance, whose square is expanded about an origin that is far away."""
    centre = 1e4 + random.normal(size=3)

    def fun(x):
        return np.sum(np.sqrt(1 + x**2 - 2 * x * centre + centre**2))

    return fun, centre + 0.8, centre


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("model", [counts, moments])
def test_the_exact_gradient_finishes_the_run(model, seed):
    fun, x0, solution = model(np.random.default_rng(seed))
    result = minimize(fun, x0)
    assert result.success and result.traced
    assert_allclose(result.x, solution, rtol=0, atol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_an_energy_from_a_large_reference_is_solved_as_far_as_its_values_tell(seed):
    """Its values move in steps of 5e-7, so they resolve x to 1e-3."""
    load = np.random.default_rng(seed).uniform(1, 3, 4)
    result = minimize(lambda x: np.sum(1e9 + np.cosh(x) - load * x) - 4e9, np.zeros(4))
    assert result.success
    assert_allclose(result.x, np.arcsinh(load), rtol=0, atol=1e-3)
