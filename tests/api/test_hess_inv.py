"""`result.hess_inv` against the closed forms of likelihoods and quadratics."""

import pickle

import numpy as np
import pytest
from scipy import linalg
from scipy.optimize import LinearConstraint, NonlinearConstraint

import fsqpfast

SAMPLE = np.random.default_rng(0).normal(3, 2, 200)
FISHER = np.diag([SAMPLE.var() / 200, SAMPLE.var() / 400])


def likelihood(p, sample=SAMPLE):
    return sample.size * np.log(p[1]) + np.sum((sample - p[0]) ** 2) / (2 * p[1] ** 2)


def score(p, sample=SAMPLE):
    misses = sample - p[0]
    return np.array([-misses.sum() / p[1] ** 2, sample.size / p[1] - misses @ misses / p[1] ** 3])


def solve(fun=likelihood, **settings):
    return fsqpfast.minimize(fun, [1, 1], bounds=[(None, None), (0.1, None)], **settings)


@pytest.mark.parametrize("settings", [{}, {"jac": score}, {"options": {"trace": False}}])
def test_it_is_the_inverse_of_fishers_information(settings):
    inverse = solve(**settings).hess_inv
    assert inverse.todense() == pytest.approx(FISHER, abs=2e-5)
    assert inverse @ np.ones(2) == pytest.approx(inverse.diagonal(), abs=2e-5)


def test_a_result_pickles_though_its_function_does_not():
    exact = pickle.loads(pickle.dumps(solve(lambda p: likelihood(p))))
    assert exact.hess_inv.todense() == pytest.approx(FISHER, abs=1e-7)
    secant = pickle.loads(pickle.dumps(solve(lambda p: likelihood(p), jac=score)))
    assert secant.hess_inv.diagonal() == pytest.approx(FISHER.diagonal(), rel=0.7)


def test_data_that_have_changed_are_noticed():
    sample = SAMPLE.copy()
    result = solve(args=(sample,), jac=score)
    sample *= 2
    with pytest.raises(ValueError, match="before the data of fun change"):
        result.hess_inv.todense()


@pytest.mark.parametrize("n", [4, 300])
def test_it_allows_for_the_active_constraints(n):
    weights, rows = 1 + np.arange(n), np.ones((1, n))
    bounds = [(3, None)] + [(-50, None)] * (n - 1)
    result = fsqpfast.minimize(
        lambda x: weights @ x**2 / 2,
        np.full(n, 4.0),
        bounds=bounds,
        constraints=LinearConstraint(rows, 5),
    )
    Z = linalg.null_space(np.vstack([rows, np.eye(1, n)]))
    assert result.hess_inv.todense() == pytest.approx(
        Z @ np.linalg.inv(Z.T * weights @ Z) @ Z.T, abs=1e-8
    )


def test_a_constraint_adds_its_curvature():
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    result = fsqpfast.minimize(lambda x: -3 * x[1], [0.5, 0], constraints=disc)
    assert result.hess_inv.todense() == pytest.approx(np.diag([1 / 3, 0]), abs=1e-5)
