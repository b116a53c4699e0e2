"""`solve_qp`, against planted solutions and derived answers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from quadratic_programs import (
    contradictory,
    minimum_variance,
    regulator,
    rescalings,
    strictly_convex,
    unbounded,
    vertex,
)
from scipy import sparse

from fsqpfast import Status, solve_qp


def planted(seed, n, m, rank):
    """Singular P, repeated rows, more binding rows than variables, and zero multipliers."""
    random = np.random.default_rng(seed)
    root, x = random.normal(size=(n, rank)), random.normal(size=n)
    A = random.normal(size=(m, n)) * (random.random((m, n)) < 0.5)
    A[m // 2 :][:1] = A[:1]
    values, sides = np.r_[x, A @ x], random.choice([-1, 0, 1], n + m)
    y = sides * random.choice([0, 0.5, 2], n + m)
    lower = values - np.where(sides < 0, 0, random.choice([0.5, 3], n + m))
    upper = values + np.where(sides > 0, 0, random.choice([0.5, 3], n + m))
    P = root @ root.T
    q = -(P @ x + y[:n] + A.T @ y[n:])
    data = {
        "P": P,
        "q": q,
        "A": A,
        "l": lower[n:],
        "u": upper[n:],
        "lb": lower[:n],
        "ub": upper[:n],
    }
    return data, q @ x + x @ P @ x / 2


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 10**6),
    st.integers(1, 25),
    st.integers(0, 40),
    st.integers(0, 25),
    st.sampled_from(["dense", "ldl"]),
)
def test_planted_degenerate_programs(seed, n, m, rank, backend):
    data, best = planted(seed, n, m, rank)
    result = solve_qp(**data, options={"linear_solver": backend})
    assert result.success
    assert result.fun == pytest.approx(best, rel=1e-6, abs=1e-6)
    x, A = result.x, data["A"]
    assert (data["lb"] <= x).all() and (x <= data["ub"]).all()
    assert (data["l"] - 1e-6 <= A @ x).all() and (A @ x <= data["u"] + 1e-6).all()
    np.testing.assert_allclose(data["P"] @ x + data["q"] + A.T @ result.y + result.z, 0, atol=1e-5)


@pytest.mark.parametrize("form", [np.array, list, sparse.csc_matrix, sparse.coo_array])
def test_signs_of_the_multipliers(form):
    P, A = form([[1, 0, 0], [0, 1, 0], [0, 0, 1]]), form([[1, 0, 0], [0, 1, 0]])
    result = solve_qp(P, [0, 0, 0], A, [1, None], [None, -2], lb=[None, None, 3])
    np.testing.assert_allclose(result.x, [1, -2, 3], atol=1e-7)
    np.testing.assert_allclose(np.r_[result.y, result.z], [-1, 2, 0, 0, -3], atol=1e-6)
    assert result.fun == pytest.approx(7)


def test_no_objective_at_all():
    result = solve_qp(None, [0], lb=-0.611, ub=-0.111)
    assert result.success and -0.611 <= result.x[0] <= -0.111


def test_a_linear_program():
    result = solve_qp(None, [-1, -2], [[1, 1], [1, 3]], None, [4, 6], lb=0)
    np.testing.assert_allclose(result.x, [3, 1], atol=1e-6)


def test_a_warm_start_saves_iterations():
    data, best = planted(1, 25, 10, 25)
    cold = solve_qp(**data)
    warm = solve_qp(**data, options={"warm_start": cold})
    assert warm.fun == pytest.approx(best) and warm.nit < cold.nit


def test_statuses():
    data = planted(2, 10, 10, 10)[0]
    assert solve_qp(**data, options={"maxiter": 1}).status == Status.ITERATION_LIMIT
    assert solve_qp(**data, options={"max_time": 0}).status == Status.TIME_LIMIT
    assert solve_qp(np.eye(2), [0, 0], [[1, 1]], 3, None, 0, 1).status == Status.INFEASIBLE
    assert solve_qp(np.eye(1), [0], [[1], [1]], [1, 2], [1, 2]).status == Status.INFEASIBLE
    assert solve_qp(np.diag([1, 0]), [0, -1], lb=0).status == Status.UNBOUNDED
    assert solve_qp(np.diag([1, -1]), [1, 1]).status == Status.UNBOUNDED


KINDS = {
    "strictly convex": strictly_convex,
    "linear": vertex,
    "portfolio": minimum_variance,
    "regulator": regulator,
    "idle slack": lambda random: strictly_convex(random).with_slack(10 ** random.uniform(4, 12)),
    "paid slack": lambda random: strictly_convex(random).with_slack(10 ** random.uniform(4, 12), 1),
    "huge limits": lambda random: vertex(random).with_huge_limits(10 ** random.uniform(6, 15)),
}


def in_many_units(make, seeds=25):
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        program = make(random)
        for change in [{}, *rescalings(random, program)]:
            yield program, program.solve(**change)


@pytest.mark.parametrize("kind", KINDS)
def test_success_means_the_answer_in_any_units(kind):
    outcomes = list(in_many_units(KINDS[kind]))
    assert max(program.error(result.x) for program, result in outcomes if result.success) < 1e-4
    assert {result.status for _, result in outcomes} <= {Status.SOLVED, Status.STALLED}
    assert np.mean([result.success for _, result in outcomes]) > 0.97


def short_of_budget(random):
    n = random.integers(2, 100)
    return minimum_variance(random, (1 - 10 ** random.uniform(-6, -2)) / n, n)


@pytest.mark.parametrize(
    ("make", "status"),
    [
        (short_of_budget, Status.INFEASIBLE),
        (lambda random: contradictory(random, 1e-5), Status.INFEASIBLE),
        (unbounded, Status.UNBOUNDED),
    ],
)
def test_verdicts_hold_in_any_units(make, status):
    statuses = [result.status for _, result in in_many_units(make, 12)]
    assert set(statuses) <= {status, Status.STALLED}
    assert statuses.count(status) > 0.97 * len(statuses)


@pytest.mark.parametrize("n", [5, 30, 33, 120])
@pytest.mark.parametrize("seed", range(4))
def test_portfolios(seed, n):
    def capped(cap):
        return minimum_variance(np.random.default_rng(seed), cap, n)

    by_the_minute = capped(1).solve(cost=1 / (252 * 390))
    assert by_the_minute.success and capped(1).error(by_the_minute.x) < 1e-4
    short = capped(0.9999 / n).solve()
    assert short.status == Status.INFEASIBLE and short.nit < 100
    for result in (short, capped(1 / n).solve(), capped((1 + 1e-7) / n).solve()):
        assert result.success == (result is not short)
        np.testing.assert_allclose(result.x, 1 / n, rtol=2e-4)


@pytest.mark.parametrize("far", [1e7, 1e10, 1e14])
def test_a_distant_solution_is_neither_unbounded_nor_infeasible(far):
    falling = solve_qp(None, [-1, 1], [[1, -1]], None, far, lb=[0, 1], ub=[None, 2])
    assert falling.success and falling.fun == pytest.approx(-far)
    pushed = solve_qp(np.eye(2), [0, 0], [[1, 1]], far, None, ub=[None, 1])
    assert pushed.success and pushed.x[0] == pytest.approx(far)


def test_rounding_errors_in_the_data_do_not_set_the_scale():
    for seed in range(20):
        random = np.random.default_rng(seed)
        program = strictly_convex(random)
        dust = 1e-17 * random.normal(size=program.A.shape) * program.A.any(axis=1)[:, None]
        lower = program.lower - 1e-17
        result = replace(program, A=program.A + dust, lower=lower).solve()
        assert result.success and program.error(result.x) < 1e-4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": np.eye(3)}, r"P has shape \(3, 3\)"),
        ({"P": [[1, 1], [0, 1]]}, "P is not symmetric"),
        ({"P": [[1, 0], [0, np.nan]]}, r"P is not finite at \(1, 1\)"),
        ({"q": [0, np.inf]}, "q is not finite: entry 1"),
        ({"A": np.ones((1, 3))}, "A has shape"),
        ({"l": [0]}, "A is None"),
        ({"A": np.eye(2), "l": [0, 2], "u": 1}, "l and u cross at row 1"),
        ({"lb": [0, 0, 0]}, "lb has 3 entries"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        solve_qp(**{"P": np.eye(2), "q": [1, 1]} | change)
