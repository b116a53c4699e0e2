"""The interior-point method, on programs whose answers are known."""

import numpy as np
import pytest
from programs import BACKENDS, Program, planted

from fsqpfast._kernels import Outcome

INF = np.inf

pytestmark = pytest.mark.parametrize("backend", BACKENDS)


def small(Q, A, q, lower, upper):
    return Program(*(np.array(part, float) for part in (Q, A, q, lower, upper)))


@pytest.mark.parametrize("seed", range(6))
def test_planted_solutions_and_multipliers(backend, seed):
    program = planted(seed)
    kernel = program.kernel(backend)
    assert kernel.interior_point(1e-10) == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, program.values, atol=1e-6)
    np.testing.assert_allclose(kernel.multipliers, program.y, atol=1e-5)


def test_a_warm_start_saves_iterations(backend):
    program = planted(11, 60, 40)
    cold, warm = program.kernel(backend), program.kernel(backend)
    warm.values[:], warm.multipliers[:] = program.values + 1e-4, program.y
    assert cold.interior_point(1e-9) == warm.interior_point(1e-9, warm=True) == Outcome.SOLVED
    np.testing.assert_allclose(warm.values, program.values, atol=1e-6)
    assert warm.counters["factorizations"] <= 0.6 * cold.counters["factorizations"]


def test_a_loose_solve_can_be_resumed(backend):
    program = planted(12)
    kernel = program.kernel(backend)
    assert kernel.interior_point(1e-2) == Outcome.SOLVED
    assert np.abs(kernel.values - program.values).max() > 1e-6
    assert kernel.resume(1e-10) == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, program.values, atol=1e-6)


def test_equalities_alone(backend):
    program = small(np.eye(2), [[1, 1]], [0, 0], [-INF, -INF, 2], [INF, INF, 2])
    kernel = program.kernel(backend)
    assert kernel.interior_point(1e-10) == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, [1, 1, 2], atol=1e-9)


def test_truncation_stops_at_the_radius_with_descent(backend):
    program = small(np.diag([1e-3, -1]), [[1, 1]], [-1, -1], [-1, -1, -5], [1e3, 1e3, INF])
    kernel = program.kernel(backend)
    assert kernel.interior_point(1e-8, warm=True, radius=2.0) == Outcome.TRUNCATED
    assert np.linalg.norm(kernel.values[:2]) == pytest.approx(2.0)
    assert program.cost(kernel.values[:2]) < 0


@pytest.mark.parametrize("seed", range(4))
def test_an_indefinite_program_ends_at_a_local_minimum(backend, seed):
    random, n = np.random.default_rng(seed), 12
    Q = random.normal(size=(n, n))
    program = Program(Q + Q.T, np.zeros((0, n)), random.normal(size=n), -np.ones(n), np.ones(n))
    kernel = program.kernel(backend)
    assert kernel.interior_point(1e-9) == Outcome.SOLVED
    x = kernel.values
    np.testing.assert_allclose(np.clip(x - program.Q @ x - program.q, -1, 1), x, atol=1e-6)
    free = np.abs(x) < 1 - 1e-5
    assert np.linalg.eigvalsh(program.Q[np.ix_(free, free)]).min(initial=1) > 0


@pytest.mark.parametrize(("price", "expected"), [(0.5, 0.5), (10.0, 2.0)])
def test_an_elastic_row_gives_way_at_its_price(backend, price, expected):
    # min x^2 / 2 + price * max(2 - x, 0)
    program = small([[1]], [[1]], [0], [-INF, 2], [INF, INF])
    kernel = program.kernel(backend)
    kernel.set_vectors(program.q, program.lower, program.upper, None, np.array([INF, price]))
    assert kernel.interior_point(1e-10) == Outcome.SOLVED
    assert kernel.values[0] == pytest.approx(expected, abs=1e-7)


def test_infeasible_and_unbounded_programs_are_recognised(backend):
    crossed = small(np.eye(2), [[1, 1]], [0, 0], [0, 0, 3], [1, 1, INF])
    assert crossed.kernel(backend).interior_point(1e-8) == Outcome.INFEASIBLE
    ray = small(np.diag([1, 0]), [[1, -1]], [0, -1], [0, 0, -INF], [INF, INF, 1])
    assert ray.kernel(backend).interior_point(1e-8) == Outcome.UNBOUNDED
