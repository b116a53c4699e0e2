"""Failures arrive as they do from Ipopt: as its statuses, and as CasADi's exception types."""

import numpy as np
import pytest
from pytest import approx

import fsqpfast
from fsqpfast.adapters import casadi as adapter

ca = pytest.importorskip("casadi")

from test_casadi_adapter import QUIET, assert_same, pair  # noqa: E402
from test_opti import disc  # noqa: E402


def sensed():
    """Each parameter has another place: the objective, a slope, an offset, a curve, and none."""
    x, p = ca.SX.sym("x", 2), ca.SX.sym("p", 5)
    rows = ca.vertcat(p[1] * x[0] + x[1], x[0] - p[2], ca.sumsqr(x) - p[3])
    return {"x": x, "p": p, "f": ca.sumsqr(x - p[0]), "g": rows}


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize(("name", "entry"), [*(("p", k) for k in range(5)), ("x0", 0)])
def test_a_sensor_drops_out_for_one_solve(name, entry, value):
    ours, theirs = pair(sensed(), show_eval_warnings=False)
    good = {"p": np.arange(1.0, 6), "x0": np.zeros(2), "ubg": 1}
    bad = good | {name: np.where(np.arange(good[name].size) == entry, value, good[name])}
    for numbers in (bad, good, bad, good):
        found = ours(**numbers), theirs(**numbers)
        for key in ("success", "return_status", "unified_return_status"):
            assert ours.stats()[key] == theirs.stats()[key]
    assert_same(*found)


def test_numbers_that_ipopt_never_reads_may_be_nan():
    ours, theirs = pair(sensed())
    numbers = {"p": 1, "x0": [np.nan, 0], "lbx": [0, -9], "ubx": [0, 9], "lam_g0": np.nan}
    assert_same(ours(**numbers), theirs(**numbers))


def test_a_slope_that_was_not_computed_is_nan():
    for solver in pair(sensed(), calc_lam_p=False):
        assert np.isnan(solver(p=1)["lam_p"].full()).all()


def test_limits_that_cross_in_an_opti():
    opti, x, radius, _ = disc()
    opti.subject_to(opti.bounded(radius, x[1], 2))
    assert opti.solve().stats()["success"]
    opti.set_value(radius, 3)
    with pytest.raises(RuntimeError, match="cross at row 2") as caught:
        opti.solve()
    assert isinstance(caught.value, ValueError) and not opti.stats()["success"]


def test_stats_in_a_callback_are_those_of_the_steps_so_far():
    opti, _, radius, _ = disc()
    opti.callback(lambda _: seen.append(opti.debug.stats()["iterations"]["obj"]))
    for value in (1, 2):
        seen = []
        opti.set_value(radius, value)
        stats = opti.solve().stats()
        assert list(map(len, seen)) == list(range(1, stats["n_call_callback_fun"] + 1))
        assert seen[-1][-1] == approx((5 - value) ** 2)


@pytest.mark.filterwarnings("ignore:The iteration callback raised ZeroDivisionError")
@pytest.mark.parametrize("kind", [adapter.Opti, ca.Opti])
def test_a_callback_that_raises_stops_the_solve(kind):
    opti, x, *_ = disc(kind)
    opti.callback(lambda step: 1 / (step - 1))
    with pytest.raises(RuntimeError, match="User_Requested_Stop"):
        opti.solve()
    assert opti.stats()["iter_count"] == 1 and opti.debug.value(x).any()


def test_the_stats_have_all_of_ipopts_keys():
    ours, theirs = pair(sensed(), record_time=True, detect_simple_bounds=True)
    ours(p=1), theirs(p=1)
    assert theirs.stats().keys() <= ours.stats().keys()
    for key in ("n_call_total", "detect_simple_bounds_is_simple", "detect_simple_bounds_target_x"):
        assert ours.stats()[key] == theirs.stats()[key]


@pytest.mark.parametrize("given", [{"x0": [1, 2, 3]}, {"lbx": 1, "ubx": 0}, {"x_0": 1}], ids=str)
def test_bad_input_is_a_runtime_error(given):
    with pytest.raises(RuntimeError, match=next(iter(given))):
        adapter.nlpsol("s", "ipopt", sensed(), QUIET)(**given)


@pytest.mark.parametrize("option", ["max_iter", "maxiter", "max_cpu_time", "max_wall_time"])
def test_the_advice_names_the_option_that_was_given(option):
    limit = {f"ipopt.{option}": 1e-12 if "time" in option else 1}
    solver = adapter.nlpsol("s", "ipopt", sensed(), QUIET | limit)
    solver(p=np.arange(1, 6), x0=9, ubg=1)
    assert f"Raise {option}" in solver.stats()["message"]


def test_a_semidefinite_constraint_is_refused_and_not_dropped():
    opti = adapter.Opti()
    matrix = opti.variable(2, 2)
    opti.minimize(ca.sumsqr(matrix + 1))
    opti.solver("ipopt", QUIET)
    opti.solve()
    opti.subject_to(matrix >= 0)
    with pytest.raises(ValueError, match="semidefinite"):
        fsqpfast.from_casadi(opti)
    for _ in range(2):
        with pytest.raises(RuntimeError, match="semidefinite"):
            opti.solve()
