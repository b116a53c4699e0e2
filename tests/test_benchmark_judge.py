"""The benchmark's judge and harness, on points whose verdicts follow from a derivation."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from benchmarks.harness import judge, records, report
from benchmarks.harness.isolation import Failure, killed_after, run_isolated
from benchmarks.harness.judge import Quality, assess, excess
from benchmarks.harness.meter import Meter
from benchmarks.harness.records import Record
from benchmarks.problems import cutest
from benchmarks.problems.stacked import Stacked
from benchmarks.solvers import SOLVERS
from benchmarks.solvers.base import Settings
from benchmarks.suites import qp
from fsqpfast.examples import EXAMPLES, Example

needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="the harness forks")


def on_disc(cost, lower=-np.inf, upper=1.0, bounds=None, scale=1.0):
    """Minimise cost'x with lower <= |x|^2 <= upper, the row being multiplied by scale."""
    cost = np.array(cost, float)
    row = NonlinearConstraint(
        lambda x: scale * np.array([x @ x]),
        scale * lower,
        scale * upper,
        jac=lambda x: 2 * scale * x[None],
    )
    return Example("disc", lambda x: cost @ x, lambda x: cost, None, np.zeros(2), bounds, [row])


@pytest.fixture(params=["dense", "sparse"])
def either_fit(request, monkeypatch):
    if request.param == "sparse":
        pytest.importorskip("piqp")
        monkeypatch.setattr(judge, "DENSE_FIT", 0)


@pytest.mark.usefixtures("either_fit")
@pytest.mark.parametrize(
    ("example", "x", "stationary"),
    [
        (on_disc([1, 0]), [-1, 0], True),
        (on_disc([1e9, 0]), [-1, 0], True),  # the test is relative to the gradient
        (on_disc([1, 0], scale=1e-7), [-1, 0], True),  # and blind to a row's units
        (on_disc([1, 0]), [1, 0], False),  # the multiplier would be negative
        (on_disc([1, 0], lower=1), [1, 0], True),  # which an equality allows
        (on_disc([1, 0], lower=1, upper=4), [1, 0], True),  # as does a lower limit
        (on_disc([1, 0]), [-0.999, 0], False),  # the row is not active
        (on_disc([1, 0], scale=1e-7), [-0.999, 0], False),
        (on_disc([1, 0]), [-1 + 1e-6, 0], True),  # as interior-point methods end
        (on_disc([1, 0]), [-np.cos(1e-3), np.sin(1e-3)], False),
        (on_disc([1, 0]), [-1.001, 0], False),  # infeasible
        (on_disc([1, 0]), [np.nan, 0], False),
        (on_disc([1, -1], bounds=Bounds(-0.5, 0.5)), [-0.5, 0.5], True),
        (on_disc([1, -1], bounds=Bounds(-0.5, 0.5)), [0.5, 0.5], False),
        (on_disc([1, 0], bounds=Bounds(-1, 1)), [-1, 0], True),  # dependent active rows
    ],
)
def test_stationarity(example, x, stationary):
    assert assess(example, np.array(x, float)).stationary == stationary


def priced(price=1e9, weight=1.0, least=0.0, most=np.inf, rows=()):
    """Minimise price x0 + weight (x1 - 3)^2 with x0 >= least and x1 <= most."""
    return Example(
        "priced",
        lambda x: price * x[0] + weight * (x[1] - 3) ** 2,
        lambda x: np.array([price, 2 * weight * (x[1] - 3)]),
        None,
        np.ones(2),
        Bounds([least, -np.inf], [np.inf, most]),
        list(rows),
    )


@pytest.mark.usefixtures("either_fit")
@pytest.mark.parametrize(
    ("example", "x", "stationary"),
    [
        (priced(), [0, 3], True),
        (priced(), [1e-9, 3 + 1e-6], True),
        (priced(), [0, 0], False),
        (priced(), [0, 3.001], False),
        (priced(1e15), [0, 2.9], False),
        (priced(most=10), [0, 0], False),  # a distant bound cannot take up the residual
        (priced(most=2), [0, 2], True),
        (priced(most=2), [0, 1.99], False),
        (priced(most=4), [0, 4], False),  # the small multiplier would be negative
        (priced(rows=[LinearConstraint([[-1, 1]], -np.inf, 2)]), [0, 2], True),
        (priced(rows=[LinearConstraint([[-1, 1]], -np.inf, 2)]), [0, 1], False),
        (priced(weight=1e9), [0, 3 + 1e-8], True),  # 2e9 x1 and 6e9 are the terms
        (priced(weight=1e9), [0, 3.001], False),
        (on_disc([1e9, 0]), [-1, 1e-8], True),  # the row's curvature counts too
    ],
)
def test_a_huge_gradient_entry_hides_no_other(example, x, stationary):
    assert assess(example, np.array(x, float)).stationary == stationary


@pytest.mark.usefixtures("either_fit")
def test_large_multipliers_do_not_loosen_the_test():
    # Nearly parallel rows need multipliers of 1e3, yet x2 is judged against the gradient.
    cost, rows = np.array([0, 1, 1e-3]), LinearConstraint([[1, 0, 1], [1, 1e-3, 1]], 0, 0)
    example = Example("lp", lambda x: cost @ x, lambda x: cost, None, np.zeros(3), None, [rows])
    assert not assess(example, example.x0).stationary


def test_a_huge_term_does_not_widen_the_margin_to_the_best_objective():
    example = priced(least=1)
    assert not assess(example, np.array([1.0, 0])).solved(best=1e9)
    near = assess(example, np.array([1, 3.001]))
    assert near.solved(best=1e9) and not near.stationary


def test_violation_covers_rows_and_bounds():
    assert assess(on_disc([1, 0]), np.array([2.0, 0])).violation == 3
    assert assess(on_disc([1, 0], lower=1), np.array([0.5, 0])).violation == 0.75
    assert assess(on_disc([1, 0], bounds=Bounds(0, 1)), np.array([-0.5, 0])).violation == 0.5


def test_one_wrong_sign_among_thousands_is_found():
    pytest.importorskip("piqp")
    n, random = 3000, np.random.default_rng(0)
    matrix = sp.csr_array(sp.diags_array([3.0, -1.0], offsets=[0, 1], shape=(n, n)))
    active, y = np.arange(n) % 3 > 0, random.uniform(0.5, 1, n)
    rows = LinearConstraint(matrix, -np.inf, np.where(active, 0, 1.0))

    def planted(multipliers):
        cost = -matrix.T @ multipliers
        example = Example("lp", lambda x: cost @ x, lambda x: cost, None, np.zeros(n), None, [rows])
        return assess(example, example.x0).stationary

    assert planted(y * active)
    assert not planted(np.where(np.arange(n) == 1000, -0.01, y * active))
    assert not planted(np.where(np.arange(n) == 999, 0.01, y * active))  # an inactive row


@pytest.mark.usefixtures("either_fit")
def test_ill_conditioned_rows_get_their_large_multipliers():
    pytest.importorskip("casadi")
    cam = EXAMPLES["cam"](200)
    answer = SOLVERS["ipopt"].prepare(cam, Settings(maxiter=200, time_limit=60))()
    assert answer.success and assess(cam, answer.x).stationary
    assert not assess(cam, cam.x0).stationary


def test_verdicts_use_the_best_feasible_objective(tmp_path):
    def record(solver, fun, violation, stationarity, success=True):
        quality = Quality(fun, violation, stationarity)
        return Record("p", None, solver, success=success, quality=quality)

    results = [
        record("best", 1000.0, 0, 1, success=False),
        record("near", 1000.009, 0, 1),
        record("far", 1000.011, 0, 1),
        record("local", 2000.0, 1e-6, 1e-4),
        record("infeasible", 0.0, 2e-6, 0),
        Record("p", None, "crashed"),
    ]
    records.save(results, tmp_path / "run.json")
    results = records.load(tmp_path / "run.json")
    solved = {name for name, cases in report.solved_by_solver(results).items() if cases}
    assert solved == {"best", "near", "local"}
    totals = report.totals(results)
    assert "far: p (false success)" in totals and "infeasible: p (false success)" in totals
    assert totals.count("(false success)") == 2


def test_nonlinear_rows_hold_exactly_and_linear_rows_to_rounding():
    just_outside = np.array([np.nextafter(1, 2), 0])
    assert excess(on_disc([1, 0]), np.array([1.0, 0])) == 0
    assert excess(on_disc([1, 0]), just_outside) > 0
    assert excess(on_disc([1, 0], lower=1), np.array([5.0, 0])) == 0  # an equality
    assert excess(on_disc([1, 0], bounds=Bounds(0, 1)), np.array([-1e-300, 0])) > 0
    linear = replace(on_disc([1, 0]), constraints=[LinearConstraint([[1, 1]], -np.inf, 1)])
    assert excess(linear, just_outside) == 0
    assert excess(linear, np.array([1, 1e-10])) > 0


def test_meter_counts_calls_and_audits_only_the_objective():
    meter = Meter(on_disc([1, 0]), hessians=False)
    example, x = meter.example, np.zeros(2)
    with tempfile.TemporaryFile() as spool:
        meter.reset(spool)
        example.fun(x)
        x[0] = 2  # solvers reuse their buffers
        example.fun(x)
        example.jac(x)
        example.constraints[0].fun(3 * x)
        assert meter.audit(spool) == (2, 3.0)
    assert meter.calls() == {"f": 2, "gradient": 1, "constraints": 1, "jacobian": 0, "hessian": 0}


@pytest.mark.parametrize("name", ["beam", "oscillator", "obstacle", "sphere", "portfolio"])
def test_peers_get_the_same_derivatives(name):
    example = EXAMPLES[name](12)
    problem, x = Stacked(example), example.x0 + 0.01
    y = np.random.default_rng(0).standard_normal(problem.m)
    jacobian = sp.coo_array(
        (problem.jacobian_values(x), problem.jacobian_pattern), (problem.m, problem.n)
    )
    triangle = sp.coo_array(
        (problem.hessian_values(x, 0.5, y), problem.hessian_pattern), (problem.n, problem.n)
    )

    def differences(function):
        return np.array([function(x + h) - function(x - h) for h in 1e-6 * np.eye(x.size)]).T / 2e-6

    hessian = differences(lambda x: 0.5 * example.jac(x) + problem.jacobian(x).T @ y)
    np.testing.assert_allclose(jacobian.toarray(), differences(problem.values), atol=1e-6)
    np.testing.assert_allclose(triangle.toarray(), np.tril(hessian), rtol=1e-5, atol=1e-5)


def test_svanberg_agrees_with_cutest():
    pytest.importorskip("optiprofiler")
    ours, theirs = EXAMPLES["svanberg"](14), cutest.load("SVANBERG:14")
    (our_rows,), (their_rows,) = ours.constraints, theirs.constraints
    x, v = np.random.default_rng(0).uniform(-0.8, 0.8, (2, 14))
    assert ours.fun(x) == pytest.approx(theirs.fun(x))
    np.testing.assert_allclose(our_rows.fun(x) - our_rows.ub, their_rows.fun(x) - their_rows.ub)
    for a, b in [
        (ours.hess(x), theirs.hess(x)),
        (our_rows.jac(x), their_rows.jac(x)),
        (our_rows.hess(x, v), their_rows.hess(x, v)),
    ]:
        np.testing.assert_allclose(a.toarray(), b.toarray())


def test_qp_judge():
    # min |x|^2 / 2 with x0 + x1 >= 2 and x1 <= 0.5 has x = (1.5, 0.5), y = -1.5, z = (0, 1).
    l, u, lb, ub = map(np.array, ([2], [np.inf], [-np.inf] * 2, [np.inf, 0.5]))
    problem = qp.QP(np.eye(2), np.zeros(2), np.ones((1, 2)), l, u, lb, ub)

    def error(*point):
        return qp.kkt_error(problem, *map(np.array, point))

    assert error([1.5, 0.5], [-1.5], [0, 1]) < 1e-15
    assert error([1, 1], [-1], [0, 0]) > 0.1  # infeasible
    assert error([2, 0.5], [-2], [0, 1.5]) > 0.1  # not complementary
    assert error([2, 0], [0], [-2, 0]) > 0.1  # a multiplier for a bound that does not exist
    assert error([np.nan, 0.5], [-1.5], [0, 1]) == np.inf


@needs_fork
def test_a_failed_process_costs_one_result():
    def hang():
        with killed_after(0.05):
            time.sleep(30)

    actions = {"fine": lambda: 7, "raise": lambda: 1 / 0, "die": lambda: os._exit(3), "hang": hang}
    assert dict(run_isolated(lambda name: actions[name](), actions, jobs=2)) == {
        "fine": 7,
        "raise": Failure("ZeroDivisionError: division by zero"),
        "die": Failure("the process died with exit code 3"),
        "hang": Failure("killed at the time limit"),
    }


@needs_fork
def test_command_merges_a_reference_run(tmp_path):
    pytest.importorskip("casadi")
    pytest.importorskip("matplotlib")

    def run(*options):
        command = [sys.executable, "-m", "benchmarks", "hs", "--problems", "hs43", "--repeat", "1"]
        subprocess.run(
            [*command, "--out", tmp_path, *options], cwd=Path(__file__).parents[1], check=True
        )

    run("--solvers", "ipopt")
    run("--solvers", "slsqp", "--reference", tmp_path / "hs.json")
    results = json.loads((tmp_path / "hs.json").read_text())
    assert {r["solver"]: round(r["quality"]["fun"], 5) for r in results} == {
        "ipopt": -44,
        "slsqp": -44,
    }
    assert "| ipopt / slsqp | default | 1 |" in (tmp_path / "hs.md").read_text()
    assert (tmp_path / "hs.png").read_bytes().startswith(b"\x89PNG")
