"""The kinds of trouble that application models bring. Comments derive the expected answers."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from support import METHODS

import fsqpfast
from fsqpfast.run.remedies import REMEDIES

DERIVATIVES = ["values", "gradients", "hessians"]


def with_derivatives(which, fun, jac, hess):
    given = {"values": [fun], "gradients": [fun, jac], "hessians": [fun, jac, hess]}[which]
    return dict(zip(("fun", "jac", "hess"), given, strict=False))


def graph_problem(f, g, x, **numbers):
    return fsqpfast.from_casadi({"x": x, "f": f, "g": g}, **numbers)


@pytest.fixture
def ca():
    return pytest.importorskip("casadi")


def test_a_repeated_row_gives_its_multiplier_to_the_copy_that_binds():
    # On x + y <= 2 the nearest point to (3, 3) is (1, 1), where the gradient is -4 (1, 1).
    rows = LinearConstraint([[1, 1], [2, 2], [0, 5]], ub=[3, 4, 20])
    result = fsqpfast.minimize(lambda x: (x - 3) @ (x - 3), [0, 0], constraints=rows)
    assert result.success and result.x == approx([1, 1], abs=1e-6)
    assert result.v[0] == approx([0, 2, 0], abs=1e-5)


@pytest.mark.parametrize("presolve", [True, False])
def test_a_row_of_one_variable_keeps_its_multiplier(presolve):
    rows = LinearConstraint([[0, -4]], lb=-4)  # y <= 1, against a slope of -4
    result = fsqpfast.minimize(
        lambda x: (x - 3) @ (x - 3),
        [0, 0],
        bounds=Bounds(-5, 5),
        constraints=rows,
        options={"presolve": presolve},
    )
    assert result.x == approx([3, 1], abs=1e-5)
    assert result.v[0] == approx([-1], abs=1e-5) and result.v[1] == approx([0, 0], abs=1e-5)


def test_merged_rows_part_again_when_their_limits_change():
    def rows(upper):
        return LinearConstraint([[1, 1], [2, 2]], [2, -np.inf], [np.inf, upper])

    solver = fsqpfast.Solver(lambda x: (x - 3) @ (x - 3), [0, 0], constraints=rows(4))
    for upper, answer in ((4, 1), (8, 2), (20, 3), (4, 1)):
        assert solver.solve(constraints=rows(upper)).x == approx([answer] * 2, abs=1e-5)


def test_an_equation_may_be_written_as_two_inequalities():
    sides = [
        NonlinearConstraint(lambda x: x @ x, *limits) for limits in ((1, np.inf), (-np.inf, 1))
    ]
    result = fsqpfast.minimize(lambda x: -3 * x[0] - 4 * x[1], [2.0, -1.0], constraints=sides)
    assert result.success and result.nit < 30 and result.x == approx([0.6, 0.8], abs=1e-5)


@pytest.mark.parametrize("unit", [1.0, 1e-3, 1e-5])
def test_a_square_system_keeps_the_root_near_its_start(ca, unit):
    """A chemostat has a live steady state, and one that is washed out."""
    x = ca.SX.sym("x", 2)
    food, cells = x[0], x[1]
    growth = cells * food / (2 * unit + food)
    g = ca.vertcat(growth - 0.5 * cells, 0.5 * (10 * unit - food) - 2 * growth)
    live = np.array([2, 4]) * unit
    result = fsqpfast.minimize(**graph_problem(0, g, x, x0=live * [1.1, 0.9], lbx=0, lbg=0, ubg=0))
    assert result.success and result.x == approx(live, rel=1e-3)
    assert result.nit <= 4 and result.stats["phases"] == ["newton"]
    assert not result.stats["remedies"]


def test_energies_in_joules_are_not_called_inconsistent():
    # E = C T, and the heater must add 5 K in an hour: P = 5 C / 3600.
    capacity = 4.2e6
    rows = LinearConstraint([[1, -capacity, 0], [1, 0, -3600]], *[[0, 330 * capacity]] * 2)
    limits = Bounds([0, 335, 0], [np.inf, 370, 2e4])
    result = fsqpfast.minimize(lambda x: x[2], [0, 0, 0], bounds=limits, constraints=rows)
    assert result.success and result.x[2] == approx(5 * capacity / 3600, rel=1e-6)


@pytest.mark.parametrize("x_scale", [0, -1, [1, 2, 3], "large"])
def test_a_bad_x_scale_is_named(x_scale):
    with pytest.raises((ValueError, TypeError), match="x_scale"):
        fsqpfast.minimize(lambda x: x @ x, [1, 1], options={"x_scale": x_scale})


def test_a_conflict_names_its_rows_and_no_others():
    rows = LinearConstraint([[1, 1, 0], [0, 1, 1], [1, -1, 0]], [5, -9, -9], [9, 9, 9])
    limits = Bounds(0, [1, 2, 7])
    result = fsqpfast.minimize(lambda x: x @ x, [0, 0, 0], bounds=limits, constraints=rows)
    conflict = result.message.partition("Together, these miss by ")[2]
    assert result.status == fsqpfast.Status.INFEASIBLE and conflict.startswith("2:")
    assert all(name in conflict for name in ("row 0", "variable 0", "variable 1"))
    assert not any(name in conflict for name in ("row 1", "row 2", "variable 2"))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("derivatives", DERIVATIVES)
def test_an_even_split_that_is_a_maximum_is_left(method, derivatives):
    # With economies of scale one plant takes all, at a cost of 1 - 0.3.
    cost = lambda x: np.sum(x - 0.3 * x**2), lambda x: 1 - 0.6 * x, lambda x: -0.6 * np.eye(5)
    result = fsqpfast.minimize(
        **with_derivatives(derivatives, *cost),
        x0=np.full(5, 0.2),
        method=method,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(np.ones(5), 1, 1),
    )
    assert result.success and result.fun == approx(0.7, abs=1e-6)
    assert result.stats["remedies"]["negative_curvature"] >= 1


def test_negative_curvature_that_the_limits_bar_is_no_saddle():
    # x y curves down along (1, -1), which leaves the quadrant.
    result = fsqpfast.minimize(
        lambda x: x[0] * x[1],
        [0, 0],
        jac=lambda x: x[::-1],
        hess=lambda x: [[0, 1], [1, 0]],
        bounds=Bounds(0, 1),
    )
    assert result.success and result.fun == 0 and not result.stats["remedies"]


def test_an_indefinite_qp_does_not_end_at_its_saddle():
    result = fsqpfast.solve_qp(np.diag([1.0, -2.0]), [0, 0], lb=[-1, -1], ub=[1, 1])
    assert result.success and result.fun == approx(-1)


def test_a_valve_is_not_left_shut(ca):
    """With no feed, any concentration is steady. Every feed has a steady state, so none misses."""
    x = ca.SX.sym("x", 3)
    feed, out, concentration = x[0], x[1], x[2]
    g = ca.vertcat(feed - out, feed - out * concentration)
    problem = graph_problem((feed - 2) ** 2, g, x, x0=[0, 0, 5], lbx=0, lbg=0, ubg=0)
    result = fsqpfast.minimize(**problem)
    assert result.success and result.x == approx([2, 2, 1], abs=1e-5)


@pytest.mark.parametrize("reach", [1.0, 1.5, 1.8])
def test_an_arm_that_starts_straight_does_not_wind_up(ca, reach):
    # The elbow bends by twice the shoulder's angle a, and 2 cos(a) is the reach.
    x = ca.SX.sym("x", 2)
    tip = ca.vertcat(ca.sum1(ca.cos(ca.cumsum(x))) - reach, ca.sum1(ca.sin(ca.cumsum(x))))
    result = fsqpfast.minimize(**graph_problem(ca.sumsqr(x), tip, x, x0=[0, 0], lbg=0, ubg=0))
    assert result.success and result.fun == approx(5 * math.acos(reach / 2) ** 2, rel=1e-6)


def test_slopes_of_1e_minus_80_do_not_hide_the_bounds(ca):
    """A smooth maximum of ten stresses depends on the lesser ones by next to nothing."""
    h, loads = ca.SX.sym("h", 10), 6e-3 * (1 - np.arange(10) / 10) ** 2
    stress = ca.logsumexp(500 * (loads / h**2 - 1)) / 500
    problem = graph_problem(ca.sum1(h), stress, h, x0=0.2, lbx=0.005, ubx=0.5, ubg=0)
    result = fsqpfast.minimize(**problem)
    # The smooth maximum is at most log(10) / 500 above the true one.
    assert result.success and 1 < result.fun / np.sqrt(loads).sum() < 1 + math.log(10) / 500


def test_many_small_gaps_do_not_add_up():
    """On the path, each of 3,000 bounds keeps its own distance."""
    n = 3000
    result = fsqpfast.minimize(
        lambda x: x.sum() + 0.01,
        np.ones(n),
        jac=lambda x: np.ones(n),
        bounds=Bounds(0, np.inf),
        options={"path": "first", "hessian": "fd"},
    )
    assert result.success and result.fun == approx(0.01, rel=1e-5)


def test_a_shared_simulation_runs_about_as_often_as_for_slsqp():
    def runs_of(**how):
        points = []

        def simulate(x):
            if not (points and np.array_equal(points[-1], x)):
                points.append(x.copy())
            return x.sum(), 1 - np.sum(np.arange(1, 9) / x**3) / 36

        rows = {"type": "ineq", "fun": lambda x: simulate(x)[1]}
        limits = [(0.1, 3)] * 8
        result = minimize(
            lambda x: simulate(x)[0], np.full(8, 2.0), bounds=limits, constraints=rows, **how
        )
        assert result.success
        return len(points), result.fun

    (ours, fun), (theirs, peer) = runs_of(method=fsqpfast.fsqp), runs_of(method="SLSQP", tol=1e-9)
    assert fun <= peer + 1e-7 and ours <= 1.5 * theirs


def test_a_remedy_is_logged_and_keeps_to_its_budget(capsys, monkeypatch):
    def saddle(x):
        return x[0] ** 2 + (x[1] ** 2 - 1) ** 2

    result = fsqpfast.minimize(saddle, [1, 0], options={"disp": True})
    assert result.stats["remedies"] == {"negative_curvature": 1} and result.fun < 1e-10
    assert "negative_curvature: The point is a saddle" in capsys.readouterr().out
    none = REMEDIES["negative_curvature"]._replace(budget=0)
    monkeypatch.setitem(REMEDIES, "negative_curvature", none)
    assert fsqpfast.minimize(saddle, [1, 0]).fun == approx(1)


def test_the_path_slides_along_obstacles(ca):
    # Each point stays outside the unit disc, and is drawn to (0.01, 0). So it ends at (1, 0).
    points = ca.SX.sym("points", 2, 50)
    f, angles = ca.sumsqr(points - ca.DM([0.01, 0])), np.linspace(1, 2.5, 50)
    x0 = 1.5 * np.c_[np.cos(angles), np.sin(angles)].ravel()
    problem = graph_problem(f, ca.sum1(points**2).T, ca.vec(points), x0=x0, lbg=1)
    result = fsqpfast.minimize(**problem, options={"path": "first"})
    assert result.success and result.x == approx(np.tile([1, 0], 50), abs=1e-4)
    assert "sqp" not in result.stats["phases"]


def test_the_path_ends_where_an_objective_that_starts_flat_is_zero(ca):
    # The end state can be steered to 0, where the objective began.
    u, state = ca.SX.sym("u", 60), ca.SX.sym("state", 61)
    steps = ca.diff(state) - (u - ca.sin(state[:-1])) / 20
    limits = {"lbx": [-2] * 60 + [1] + [-5] * 60, "ubx": [2] * 60 + [1] + [5] * 60}
    x = ca.vertcat(u, state)
    problem = graph_problem(5 * state[-1] ** 2, steps, x, x0=0, lbg=0, ubg=0, **limits)
    result = fsqpfast.minimize(**problem, options={"path": "first"})
    assert result.success and result.fun <= 1e-12 and result.nit <= 20


def test_a_large_problem_leaves_a_saddle_on_its_bounds(ca):
    # At 0 all bounds are touched with no force. Only x[7] and x[8] gain, by rising together.
    x = ca.SX.sym("x", 1200)
    f = ca.sumsqr(x) - 3 * x[7] * x[8] + x[7] ** 4 + x[8] ** 4
    result = fsqpfast.minimize(**graph_problem(f, x[:0], x, x0=0, lbx=0))
    assert result.success and result.fun == approx(-1 / 8, abs=1e-7)  # at x[7] = x[8] = 1/2


def test_a_large_problem_leaves_a_corner_where_a_product_is_flat(ca):
    # Each triple has neither slope nor curvature at 0. Its best is the cube of side 1.
    sides = ca.SX.sym("sides", 400, 3)
    volume = ca.sum1(sides[:, 0] * sides[:, 1] * sides[:, 2])
    problem = graph_problem(-volume, ca.sum2(sides), ca.vec(sides), x0=0, lbx=0, ubg=3)
    result = fsqpfast.minimize(**problem)
    assert result.success and result.fun == approx(-400, abs=1e-5)
