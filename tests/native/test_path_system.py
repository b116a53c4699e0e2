"""The path's Newton step and measures, against the whole primal-dual system in dense NumPy."""

import numpy as np
import pytest
from fsqpfast._native.ipm.system import PrimalDualSystem
from fsqpfast._native.ipm.terms import BarrierTerms
from programs import BACKENDS, matrix_kernel

from fsqpfast.model.matrices import as_csr, pattern_of

INF, DAMPING = np.inf, 1e-4
N = 4
LOWER = np.array([0, -INF, -1, -INF, 1, -INF, -2, 0.5])
UPPER = np.array([INF, 2, 1, INF, 1, 3, 2, INF])


def a_point():
    random = np.random.default_rng(0)
    terms = BarrierTerms(N, LOWER, UPPER, random.uniform(0.5, 1, LOWER.size))
    values = np.r_[random.uniform(0.1, 0.9, N), random.normal(size=LOWER.size - N)]
    s, z = random.uniform(0.5, 2, (2, terms.count))
    limits = np.where(terms.sign > 0, UPPER[terms.where], LOWER[terms.where])
    gaps = terms.sign * (limits - values[terms.where])
    s = np.where(terms.where < N, gaps, s)
    return random, terms, values, s, z, s - gaps


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_step_solves_the_linearised_conditions(backend):
    random, terms, values, s, z, residual = a_point()
    root, A, dual = random.normal(size=(N, N)), random.normal(size=(4, N)), random.normal(size=N)
    Q, mu, shift = root @ root.T, 0.1, 0.3
    kernel = matrix_kernel(Q, A, backend)
    system = PrimalDualSystem(kernel.barrier_system(), terms)
    step, s_move, z_move, primal, _ = system.newton_step(values, s, z, dual, mu, shift, 0.99)

    stacked, ds, dz = np.vstack([np.eye(N), A]), s * s_move, z * z_move
    sides = terms.sign[:, None] * stacked[terms.where]
    np.testing.assert_allclose(s * z * (1 + s_move + z_move), mu)
    np.testing.assert_allclose(sides @ step[:N] + ds, -residual, atol=1e-10)
    assert A[0] @ step[:N] == pytest.approx(1 - values[N])
    force = (dz - DAMPING * mu * terms.weights[terms.where]) @ sides + step[N] * A[0]
    shifted = Q + shift * np.diag(terms.weights[:N] ** 2)
    np.testing.assert_allclose(shifted @ step[:N] + force, -dual, atol=1e-9)
    assert primal == pytest.approx(min(1, 0.99 / -s_move.min()))


def test_measures():
    random, terms, values, s, _, residual = a_point()
    misses = np.abs(residual) * terms.weights[terms.where]
    misses = np.r_[misses, abs(values[N] - 1) * terms.weights[N]]
    move, h, mu = random.normal(size=s.size), 1e-6, 0.2
    total, largest, barrier, slope = terms.measures(values, s, move, mu)
    assert (total, largest) == pytest.approx((misses.sum(), misses.max()))
    assert barrier == pytest.approx(
        mu * (DAMPING * terms.weights[terms.where] * s - np.log(s)).sum()
    )
    ahead, behind = (terms.measures(values, s * (1 + t * move), move, mu)[2] for t in (h, -h))
    assert slope == pytest.approx((ahead - behind) / (2 * h), rel=1e-6)


def test_shapes_are_checked():
    _, terms, values, s, z, _ = a_point()
    kernel = matrix_kernel(np.eye(N), np.ones((4, N)), "dense")
    system = PrimalDualSystem(kernel.barrier_system(), terms)
    with pytest.raises(ValueError, match="s has"):
        system.newton_step(values, s[1:], z, np.zeros(N), 0.1, 0, 0.99)
    with pytest.raises(ValueError, match="values has"):
        terms.measures(values[1:], s, s, 0.1)
    with pytest.raises(ValueError, match="the terms has"):
        PrimalDualSystem(matrix_kernel(np.eye(N), np.ones((3, N)), "dense").barrier_system(), terms)


@pytest.mark.parametrize("seed", range(5))
def test_the_union_of_two_patterns(seed):
    a, b = np.random.default_rng(seed).random((2, 7, 9)) < 0.3
    first, second = pattern_of(1.0 * a), pattern_of(1.0 * b)
    union = first.union(second)
    np.testing.assert_array_equal(as_csr(union).toarray(), a | b)
    assert union.union(first) is union and second.union(union) is union
