"""The path's Newton step and measures, against the whole primal-dual system in dense NumPy."""

import numpy as np
import pytest
from programs import BACKENDS, matrix_kernel

from fsqpfast._kernels import Pairs, PathSystem
from fsqpfast.problem.matrices import as_csr, pattern_of

INF, DAMPING = np.inf, 1e-4
N = 4
LOWER = np.array([0, -INF, -1, -INF, 1, -INF, -2, 0.5])
UPPER = np.array([INF, 2, 1, INF, 1, 3, 2, INF])


def a_point():
    random = np.random.default_rng(0)
    pairs = Pairs(N, LOWER, UPPER, random.uniform(0.5, 1, LOWER.size))
    values = np.r_[random.uniform(0.1, 0.9, N), random.normal(size=LOWER.size - N)]
    s, z = random.uniform(0.5, 2, (2, pairs.count))
    s = np.where(pairs.where < N, pairs.gaps(values), s)
    return random, pairs, values, s, z, s - pairs.gaps(values)


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_step_solves_the_linearised_conditions(backend):
    random, pairs, values, s, z, residual = a_point()
    root, A, dual = random.normal(size=(N, N)), random.normal(size=(4, N)), random.normal(size=N)
    Q, mu, shift = root @ root.T, 0.1, 0.3
    kernel = matrix_kernel(Q, A, backend)
    system = PathSystem(kernel.barrier_system())
    system.pose(pairs, values, np.zeros(values.size), s, z, dual)
    assert system.factor(shift, 0.0) == 0
    system.aim(mu, False)
    step, s_move, z_move, primal, _ = system.step(0.99)

    stacked, ds, dz = np.vstack([np.eye(N), A]), s * s_move, z * z_move
    sides = pairs.sign[:, None] * stacked[pairs.where]
    np.testing.assert_allclose(s * z * (1 + s_move + z_move), mu)
    np.testing.assert_allclose(sides @ step[:N] + ds, -residual, atol=1e-10)
    assert A[0] @ step[:N] == pytest.approx(1 - values[N])
    force = (dz - DAMPING * mu * pairs.weights[pairs.where]) @ sides + step[N] * A[0]
    shifted = Q + shift * np.diag(pairs.weights[:N] ** 2)
    np.testing.assert_allclose(shifted @ step[:N] + force, -dual, atol=1e-9)
    assert primal == pytest.approx(min(1, 0.99 / -s_move.min()))


def test_measures():
    random, pairs, values, s, z, residual = a_point()
    misses = np.abs(residual) * pairs.weights[pairs.where]
    misses = np.r_[misses, abs(values[N] - 1) * pairs.weights[N]]
    found = pairs.infeasibility(values, s, np.zeros(values.size))
    assert found == pytest.approx((misses.sum(), misses.max()))
    assert pairs.products(s, z) == pytest.approx(((s * z).min(), (s * z).mean(), (s * z).max()))
    move, h = random.normal(size=s.size), 1e-6
    ahead, behind = (pairs.barrier(s * (1 + t * move), 0.2) for t in (h, -h))
    assert pairs.slope(s, move, 0.2) == pytest.approx((ahead - behind) / (2 * h), rel=1e-6)


def test_shapes_are_checked():
    _, pairs, values, s, z, _ = a_point()
    system = PathSystem(matrix_kernel(np.eye(N), np.ones((4, N)), "dense").barrier_system())
    with pytest.raises(ValueError, match="posed"):
        system.aim(0.1, False)
    with pytest.raises(ValueError, match="s has"):
        system.pose(pairs, values, values, s[1:], z, np.zeros(N))
    with pytest.raises(ValueError, match="values has"):
        pairs.gaps(values[1:])


@pytest.mark.parametrize("seed", range(5))
def test_the_union_of_two_patterns(seed):
    a, b = np.random.default_rng(seed).random((2, 7, 9)) < 0.3
    first, second = pattern_of(1.0 * a), pattern_of(1.0 * b)
    union = first.union(second)
    np.testing.assert_array_equal(as_csr(union).toarray(), a | b)
    assert union.union(first) is union and second.union(union) is union
