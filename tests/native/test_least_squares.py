"""LS_E and LS_C, and the active-set solves that are built on them."""

import numpy as np
import pytest
from programs import BACKENDS, planted

from fsqpfast._kernels import Outcome

SYSTEMS = [*((backend, False) for backend in BACKENDS), ("dense", True)]


def held_solution(program, sides):
    """By NumPy: x and the multipliers, with these sides held as equalities."""
    n, held = program.q.size, sides != 0
    rows = np.vstack([np.eye(n), program.A])[held]
    matrix = np.block([[program.Q, rows.T], [rows, np.zeros((len(rows), len(rows)))]])
    limits = np.where(sides > 0, program.upper, program.lower)[held]
    solution, y = np.linalg.solve(matrix, np.r_[-program.q, limits]), np.zeros(sides.size)
    y[held] = solution[n:]
    return solution[:n], y


@pytest.mark.parametrize(("backend", "factored"), SYSTEMS)
def test_a_second_right_hand_side_reuses_the_factorisation(backend, factored):
    program = planted(2)
    kernel = program.kernel(backend, factored)
    kernel.sides[:] = program.sides
    assert kernel.least_squares() == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, program.values, atol=1e-9)
    kernel.reset_counters()

    program.lower, program.upper = program.lower - 0.01, program.upper - 0.01
    kernel.set_vectors(program.q, program.lower, program.upper)
    assert kernel.least_squares() == Outcome.SOLVED
    np.testing.assert_allclose(
        kernel.values[:30], held_solution(program, program.sides)[0], atol=1e-9
    )
    counters = kernel.counters
    assert (counters["factorizations"], counters["factor_updates"]) == (0, 0)
    assert counters["least_squares_reuses"] == 1


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_soft_row_misses_by_its_softness_times_its_multiplier(backend):
    program = planted(2)
    n, kernel = program.q.size, program.kernel(backend, False)
    row = n + np.flatnonzero(program.sides[n:])[0]
    kernel.set_softness(0.2 * np.eye(program.sides.size)[row])
    kernel.sides[:] = program.sides
    assert kernel.least_squares() == Outcome.SOLVED
    x, y = kernel.values[:n], np.asarray(kernel.multipliers)
    limit = (program.upper if program.sides[row] > 0 else program.lower)[row]
    assert abs(y[row]) > 1e-3 and program.A[row - n] @ x - limit == pytest.approx(0.2 * y[row])
    np.testing.assert_allclose(program.Q @ x + y[:n] + y[n:] @ program.A, -program.q, atol=1e-9)


def test_updated_factors_agree_with_fresh_ones():
    program, random = planted(4, 60, 40), np.random.default_rng(4)
    switchable = np.flatnonzero((program.sides != 0) & (program.lower < program.upper))
    updated, sides = program.kernel("dense", factored=True), program.sides.copy()
    updated.sides[:] = sides
    updated.least_squares()
    updated.reset_counters()
    for i in random.choice(switchable, 60):
        sides[i] = 0 if sides[i] else program.sides[i]
        fresh = program.kernel("dense", factored=True)
        x, y = held_solution(program, sides)
        for kernel in (updated, fresh):
            kernel.sides[:] = sides
            assert kernel.least_squares() == Outcome.SOLVED
            np.testing.assert_allclose(kernel.values[:60], x, atol=1e-9)
            np.testing.assert_allclose(kernel.multipliers, y, atol=1e-8)
    assert (updated.counters["factorizations"], updated.counters["factor_updates"]) == (0, 60)


@pytest.mark.parametrize(("backend", "factored"), SYSTEMS)
@pytest.mark.parametrize("seed", range(4))
def test_active_set_changes_mend_a_wrong_guess(backend, factored, seed):
    program = planted(seed)
    kernel = program.kernel(backend, factored)
    kernel.sides[:] = program.sides
    kernel.sides[np.flatnonzero(program.sides)[:4]] = 0
    assert kernel.active_set(16) == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, program.values, atol=1e-8)
    np.testing.assert_allclose(kernel.multipliers, program.y, atol=1e-7)


@pytest.mark.parametrize(("backend", "factored"), SYSTEMS)
def test_repeated_rows_are_held_together(backend, factored):
    program = planted(6)
    twice = np.r_[np.arange(50), np.arange(30, 50)]
    program.A, program.lower, program.upper = (
        np.vstack([program.A, program.A]),
        program.lower[twice],
        program.upper[twice],
    )
    kernel = program.kernel(backend, factored)
    kernel.sides[:] = program.sides[twice]
    assert kernel.least_squares() == Outcome.SOLVED
    np.testing.assert_allclose(kernel.values, program.values[twice], atol=1e-7)


@pytest.mark.parametrize("backend", BACKENDS)
def test_negative_curvature_on_the_binding_set_is_reported(backend):
    program = planted(8)
    program.Q = -program.Q
    kernel = program.kernel(backend)
    kernel.sides[:] = program.sides
    assert kernel.least_squares() == Outcome.NONCONVEX
    assert not kernel.is_convex()
