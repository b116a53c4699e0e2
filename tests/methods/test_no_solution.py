"""`INFEASIBLE` and `UNBOUNDED` need evidence, and come quickly where it is plain."""

import numpy as np
import pytest
from scipy import optimize, sparse

import fsqpfast
from fsqpfast import Status


def steps(result):
    stats = result.stats
    return result.nit + stats["restoration_iterations"] + stats["inner_path_iterations"]


def row(kind, fun):
    return {"type": kind, "fun": fun}


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("rows", "start", "bounds", "violation", "most"),
    [
        (lambda x: -1 - x**2, [1], None, 1, 15),
        (lambda x: [1 - x @ x, 1 - (x - 2) @ (x - 2)], [1, 2, 3], None, 2, 40),
        (lambda x: 1 - x @ x, [1, 2, 3], [(1, 4)] * 3, 2, 40),
    ],
    ids=["negative square", "two balls", "ball and box"],
)
def test_a_convex_conflict_is_proved_without_new_starts(
    rows, start, bounds, violation, most, trace
):
    result = fsqpfast.minimize(
        np.sum, start, bounds=bounds, constraints=row("ineq", rows), options={"trace": trace}
    )
    assert result.status is Status.INFEASIBLE and steps(result) <= most
    assert result.constr_violation == pytest.approx(violation, rel=1e-4)


def test_a_local_minimum_of_the_violation_proves_nothing():
    wells = row("ineq", lambda x: -((x**2 - 1) ** 2) - 0.3 * x - 0.1)
    result = fsqpfast.minimize(lambda x: x @ x, [1.0], constraints=wells)
    assert result.success and result.x[0] < 0


def stirred_tanks(count, kelvin):
    """Adiabatic tanks in SI units, whose only steady state is ignited."""

    def balances(v):
        c, T, k, r, H = v.reshape(5, count)
        return np.r_[
            0.01 * (np.r_[2000, c[:-1]] - c) - r / count,
            np.r_[4e4 * 330, H[:-1]] - H + 2e5 * r / count,
            k - 7e10 * np.exp(-9500 / T),
            r - k * c,
            H - 4e4 * T,
        ]

    lower, upper = np.repeat([[0, 250, 0, 0, -np.inf], [np.inf, 700, *[np.inf] * 3]], count, 1)
    return balances, np.repeat([1000, kelvin, 1, 1, 1], count), optimize.Bounds(lower, upper)


def tunnel_diode(volts):
    """The load line meets the curve only beyond its valley."""

    def currents(x):
        v, i = x
        return [
            i - (17.76 * v - 103.8 * v**2 + 229.6 * v**3 - 226.3 * v**4 + 83.7 * v**5),
            2 - v - 0.9 * i,
        ]

    return currents, np.array([volts, 0.5]), None


@pytest.mark.parametrize(
    "model",
    [
        *[stirred_tanks(count, kelvin) for count in (1, 5) for kelvin in (300.0, 550.0)],
        *[tunnel_diode(volts) for volts in (0.0, 0.1)],
    ],
)
def test_a_root_beyond_a_fold_is_found(model):
    equations, start, bounds = model
    result = fsqpfast.minimize(
        lambda x: 0.0, start, bounds=bounds, constraints=row("eq", equations)
    )
    assert result.success and np.abs(equations(result.x)).max() < 1e-6


@pytest.mark.parametrize(("growth", "count"), [(1.1, 200), (1.3, 70), (1.5, 51), (2, 30)])
def test_an_unstable_plant_with_huge_states_is_not_called_infeasible(growth, count):
    """Every input is feasible, and the best is full effort throughout."""
    A = sparse.hstack([sparse.eye(count) - growth * sparse.eye(count, k=-1), -sparse.eye(count)])
    b = np.r_[2 * growth / (growth - 1), np.zeros(count - 1)]
    limit = np.r_[np.full(count, np.inf), np.ones(count)]
    result = fsqpfast.solve_qp(sparse.eye(2 * count), np.zeros(2 * count), A, b, b, -limit, limit)
    states = (growth ** np.arange(1, count + 1) + 1) / (growth - 1)
    assert result.success and result.x[:count] == pytest.approx(states, rel=1e-5)


def test_alike_rows_seldom_share_a_violation_for_good():
    """Choose some of n items, by x (1 - x) = 0. One item too many, each in part, is a trap."""

    def choice(n, count, start):
        total = optimize.LinearConstraint(np.ones(n), count, count)
        rows = [row("eq", lambda x: x * (1 - x)), total]
        gains = np.linspace(1, 2, n)
        return fsqpfast.minimize(
            lambda x: -gains @ x, np.full(n, start), bounds=[(0, 1)] * n, constraints=rows
        )

    sizes = [(n, count) for n in range(6, 12) for count in (3, 4, 5)]
    failures = sum(not choice(*size, x0).success for size in sizes for x0 in (0, 0.3, 0.5, 1))
    assert failures <= 4


def test_an_unstable_plant_that_must_break_a_far_limit_is_infeasible():
    count = 20
    A = sparse.hstack([sparse.eye(count) - 2 * sparse.eye(count, k=-1), -sparse.eye(count)])
    b, limit = np.r_[4, np.zeros(count - 1)], np.r_[np.full(count, 1e5), np.ones(count)]
    result = fsqpfast.solve_qp(sparse.eye(2 * count), np.zeros(2 * count), A, b, b, -limit, limit)
    assert result.status is Status.INFEASIBLE


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("origin", [0, 1e6])
@pytest.mark.parametrize(
    ("fun", "jac"),
    [(np.log, lambda t: 1 / t), (lambda t: -1 / t, lambda t: t**-2)],
    ids=["logarithm", "attraction"],
)
def test_an_objective_that_falls_into_a_pole_is_unbounded(fun, jac, origin):
    result = fsqpfast.minimize(
        lambda x: fun(x[0] - origin) + (x[1] - 1) ** 2,
        [origin + 1, 0],
        jac=lambda x: np.array([jac(x[0] - origin), 2 * x[1] - 2]),
        bounds=[(origin, None), (None, None)],
    )
    assert result.status is Status.UNBOUNDED


def test_a_root_with_an_infinite_slope_at_its_bound_is_no_pole():
    result = fsqpfast.minimize(lambda x: np.sqrt(x[0] + 1e-30), [1.0], bounds=[(0, None)])
    assert result.status is not Status.UNBOUNDED and result.x[0] < 1e-10


def test_an_objective_that_falls_along_a_parabola_is_unbounded():
    result = fsqpfast.minimize(
        lambda x: -x[0], [0, 0], constraints=row("eq", lambda x: x[1] - x[0] ** 2)
    )
    assert result.status is Status.UNBOUNDED


def test_a_saddle_of_the_violation_in_variables_with_huge_units_proves_nothing():
    rows = row("ineq", lambda x: (x[1] / 1e4) ** 2 - x[0] ** 2 - 1)
    result = fsqpfast.minimize(lambda x: x @ x, [1, 0], constraints=rows, options={"trace": False})
    assert result.success or result.stats["remedies"]["perturbed_start"] > 0


def test_a_coefficient_that_is_only_rounding_does_not_make_its_row_infeasible():
    """Collocation matrices have such entries. Here presolve fixes the row's other variables."""
    rows = [
        optimize.LinearConstraint([[1, -1, -1e-15, 0]], 0, 0),
        row("eq", lambda x: x[1] + x[2] ** 2 - x[3] - 1),
    ]
    bounds = [(0, 0), *[(-9, 9)] * 3]
    result = fsqpfast.minimize(
        lambda x: np.sum((x - 1) ** 2), np.zeros(4), bounds=bounds, constraints=rows
    )
    assert result.success and result.x[:2] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("linear", [True, False])
def test_tiny_rows_that_conflict_are_not_met_by_relaxing_them(linear):
    A, lower = 1e-8 * np.array([[1.0, 1], [-1, -1]]), 1e-8 * np.array([1, -0.5])
    rows = optimize.LinearConstraint(A, lower) if linear else row("ineq", lambda x: A @ x - lower)
    result = fsqpfast.minimize(lambda x: x @ x, [0.3, 0.4], constraints=rows)
    assert result.status is Status.INFEASIBLE
