"""Success means solved, and problems as new users write them are solved in few calls."""

import math
from functools import partial

import everyday
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import METHODS, distance_to

import fsqpfast
from fsqpfast import Status

pytestmark = [
    pytest.mark.filterwarnings("ignore::RuntimeWarning"),
    pytest.mark.usefixtures("both_ways"),
]

SEEDS = range(4)
SMOOTH = {  # the builder, its seeds and the tolerance
    "caps": (everyday.full_sector_caps, SEEDS, 1e-5),
    "garch": (everyday.garch, range(1, 5), 1e-8),
    "last share": (everyday.last_share, SEEDS, 1e-3),
    "overspent": (everyday.cobb_douglas, range(18, 22), 1e-2),
    "spent exactly": (partial(everyday.cobb_douglas, kind="eq"), [0, 1], 1e-2),
    "nothing spent": (partial(everyday.cobb_douglas, start=0.0), [0, 1], 1e-2),
    "cubic": (everyday.rising_cubic, SEEDS, 1e-3),
    "slack": (everyday.priced_slack, SEEDS, 1e-4),
    "apex": (everyday.cone, SEEDS, 1e-3),
    "apex with jac": (partial(everyday.cone, form="jac"), [0], 1e-3),
    "squared apex": (partial(everyday.cone, form="squared"), SEEDS, 1e-3),
    "float32 portfolio": (everyday.single_portfolio, SEEDS, 1e-2),
    "float32 sphere": (everyday.single_sphere, SEEDS, 1e-3),
    "tank": (everyday.stirred_tank, [0, 1, 2, 5], 1e-6),
}


def error(result, answer):
    found = result.x if np.ndim(answer) else result.fun
    return np.abs(found - answer).max() / (np.abs(answer).max() or 1)


@pytest.mark.parametrize(("name", "seed"), [(k, s) for k in SMOOTH for s in SMOOTH[k][1]])
def test_a_smooth_problem_is_solved(name, seed):
    build, _, tolerance = SMOOTH[name]
    arguments, answer = build(seed)
    result = fsqpfast.minimize(**arguments)
    assert result.success and error(result, answer) <= tolerance, result.message


@pytest.mark.parametrize("seed", [*SEEDS, 5, 6, 11, 18])
def test_rows_without_an_interior_cost_few_calls(seed):
    arguments, answer = everyday.balanced_transport(seed)
    calls = []
    rows = [
        rows | {"fun": lambda x, fun=rows["fun"]: calls.append(x) or fun(x)}
        for rows in arguments["constraints"]
    ]
    result = fsqpfast.minimize(**arguments | {"constraints": rows})
    assert result.success and error(result, answer) <= 1e-6
    assert result.nfev <= 455 and len(calls) <= 990


@pytest.mark.parametrize("seed", SEEDS)
def test_a_row_beside_those_without_an_interior_still_holds_exactly(seed):
    arguments, firsts = everyday.balanced_transport(seed)[0], []
    arguments["constraints"].append(everyday.row("ineq", lambda x: 12 - x[0]))

    def fun(x):
        firsts.append(x[0])
        return arguments["fun"](x) - 50 * x[0]

    result = fsqpfast.minimize(**arguments | {"fun": fun})
    assert result.success and result.relaxed and result.x[0] == pytest.approx(12)
    assert max(firsts) <= 12


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("build", "calls", "tolerance"),
    [
        (everyday.turnover, 4830, 1e-4),
        (everyday.cost_tables, 1380, 1e-3),
        (everyday.arm, 775, 1e-5),
    ],
)
def test_a_run_ends_soon_at_a_kink_and_says_why(build, calls, tolerance, seed):
    arguments, answer = build(seed)
    result = fsqpfast.minimize(**arguments)
    assert error(result, answer) <= tolerance and result.nfev <= calls
    assert result.success or (result.status == Status.STALLED and "non-smooth" in result.message)


@pytest.mark.parametrize("seed", range(4, 10))
def test_a_kink_makes_no_equation_one_sided(seed):
    arguments, answer = everyday.turnover(seed)
    result = fsqpfast.minimize(**arguments, options={"trace": False})
    assert error(result, answer) <= 1e-2 and not result.relaxed


@pytest.mark.parametrize("roundings", [4, 6, 12, 18, 20])
def test_a_kink_in_a_constraint_is_found_though_no_point_near_it_is_inside(roundings):
    arguments, answer = everyday.turnover(1)
    arguments["x0"] *= 1 + 1e-15 * roundings
    result = fsqpfast.minimize(**arguments, options={"trace": False})
    assert "non-smooth" in result.message and error(result, answer) <= 1e-4
    assert result.nfev <= 3000


def test_a_collocation_starts_from_zeros():
    ca = pytest.importorskip("casadi")
    n = 12
    end, states = ca.SX.sym("end"), ca.SX.sym("states", n, 5)
    place, speed, push, *rates = ca.horzsplit(states)
    steps = [ca.diff(ca.vertcat(0, z)) - r / n for z, r in zip((place, speed), rates, strict=True)]
    rows = [rates[0] - end * speed, rates[1] - end * push, *steps, place[-1] - 60, speed[-1]]
    limits = {
        "lbx": np.r_[0, np.repeat([0, 0, -2, -np.inf, -np.inf], n)],
        "ubx": np.r_[np.inf, np.repeat([90, np.inf, 2, np.inf, np.inf], n)],
    }
    nlp = {"x": ca.vertcat(end, ca.vec(states)), "f": end, "g": ca.vertcat(*rows)}
    result = fsqpfast.minimize(**fsqpfast.from_casadi(nlp, **limits, lbg=0, ubg=0))
    assert result.success and result.fun == pytest.approx(120**0.5)


@pytest.mark.parametrize("method", METHODS)
def test_other_units_or_a_priced_slack_give_the_answer_or_no_success(method):
    solved, kinds = 0, ["f", "r", "v", "s", "fs", "frv"]
    options = {"maxiter": 6 if method == "sqcqp" else 40}
    for seed in range(6 if method == "sqcqp" else 18):
        arguments, miss = everyday.in_other_units(seed, kinds[seed % 6], (2 + seed // 6) % 3)
        result = fsqpfast.minimize(**arguments, method=method, options=options)
        assert not result.success or miss(result.x) < 1e-3, seed
        solved += result.success
    assert solved >= (2 if method == "sqcqp" else 8)


@pytest.mark.parametrize("method", METHODS)
def test_a_product_does_not_end_flat_at_zero(method):
    prices = np.array([8.5, 5.1, 8.8])
    result = fsqpfast.minimize(
        lambda x: -np.prod(x),
        np.full(3, 50.0),
        method=method,
        bounds=[(0, None)] * 3,
        constraints=LinearConstraint(prices, ub=72),
    )
    assert result.success and error(result, 24 / prices) < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_far_iterate_does_not_excuse_a_violation(method):
    """The rows contradict each other by less than their rounding at the objective's minimum."""
    apart = LinearConstraint([[1, -1], [1, -1]], [1e-3, -np.inf], [np.inf, 0])
    result = fsqpfast.minimize(
        **distance_to([1e14, 1e14]),
        x0=[0, 0],
        method=method,
        constraints=apart,
        options={"maxiter": 10 if method == "sqcqp" else 60},
    )
    assert not result.success


@pytest.mark.parametrize("seed", SEEDS)
def test_the_checker_does_not_blame_single_precision(seed):
    arguments = everyday.single_sphere(seed)[0] | {"x0": np.linspace(0.3, 1.4, 6)}
    assert fsqpfast.check_derivatives(**arguments)
    assert not fsqpfast.check_derivatives(**arguments | {"jac": lambda x: 5 + x})


def test_a_row_that_only_began_straight_is_differenced_again():
    bent = NonlinearConstraint(lambda x: x[0] + x[1] + max(x[0] - 1, 0) ** 2, -np.inf, 4)
    result = fsqpfast.minimize(**distance_to([5, 2]), x0=[0, 0], constraints=bent)
    assert result.success and error(result, [2, 1]) < 1e-6  # there, the normal is (3, 1)


def test_a_costly_pattern_is_not_detected_for_an_easy_problem():
    n, rng = 600, np.random.default_rng(0)
    couplings = sparse.csr_array((np.full(6 * n, 0.01), rng.integers(0, n, (2, 6 * n))), (n, n))
    matrix, pull = couplings + couplings.T + sparse.identity(n), np.linspace(0, 1, n)
    result = fsqpfast.minimize(
        lambda x: x @ (matrix @ x / 2 - pull), np.zeros(n), jac=lambda x: matrix @ x - pull
    )
    assert result.success and result.njev < 100
    np.testing.assert_allclose(matrix @ result.x, pull, atol=1e-6)


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_kept_linear_rows_hold_exactly_at_every_call(seed, given):
    rng = np.random.default_rng(seed)
    matrix, limits = rng.uniform(0.1, 1, (3, 6)), rng.uniform(1, 2, 3)
    plain = distance_to(rng.uniform(1, 3, 6))

    def fun(x):
        assert (matrix @ x <= limits).all()
        assert ([math.fsum(terms) for terms in matrix * x] <= limits).all()
        return plain["fun"](x)

    start = {"x0": np.full(6, 3.0 * (seed % 2)), "jac": plain["jac"] if given else None}
    rows = LinearConstraint(matrix, ub=limits, keep_feasible=True)
    result = fsqpfast.minimize(fun, **start, constraints=rows)
    best = everyday.by_slsqp(
        start | {"fun": plain["fun"], "constraints": LinearConstraint(matrix, ub=limits)}
    )
    assert result.success and not result.relaxed and result.fun == pytest.approx(best)
