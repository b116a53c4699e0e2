"""The path phase: its promise, from a record of every call, and when it is chosen."""

import itertools
import signal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support import Recorder, ball, distance_to, kkt_error
from test_promise import PROBLEMS, assert_promise, infeasible_start

import fsqpfast
from benchmarks.problems.own import mask
from fsqpfast import Status
from fsqpfast.cli.main import main
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI
from fsqpfast.run import clock

FIRST = {"path": "first", "history": True}
MODELS = [("exact", "auto"), ("gradients", "fd"), ("gradients", "lbfgs"), ("none", "auto")]


def path_steps(result):
    return result.stats["path_iterations"]


@pytest.mark.parametrize("start", ["given", "infeasible"])
@pytest.mark.parametrize(("derivatives", "hessian"), MODELS)
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.usefixtures("untraceable")
def test_calls_and_iterates(name, derivatives, hessian, start):
    example = PROBLEMS[name]()
    recorder = Recorder(example.arguments(derivatives))
    if start == "infeasible":
        recorder.arguments["x0"] = infeasible_start(recorder, example.x0)
    result = fsqpfast.minimize(**recorder.arguments, options=FIRST | {"hessian": hessian})
    assert_promise(recorder, result)
    assert path_steps(result) > 0 and result.success, result.message
    assert kkt_error(example, result) < 1e-4
    assert [state["nit"] for state in result.history] == list(range(result.nit + 1))


@pytest.mark.parametrize("hessian", ["exact", "fd", "lbfgs", "bfgs", "sr1"])
def test_points_outside_are_inner_steps_that_do_not_call_the_objective(hessian):
    example = EXAMPLES["speed"](60)
    recorder = Recorder(example.arguments())
    result = fsqpfast.minimize(**recorder.arguments, options=FIRST | {"hessian": hessian})
    assert not all(map(recorder.inside, recorder.calls[0, "jac"]))
    assert 0 < result.stats["inner_path_iterations"] < path_steps(result)
    assert_promise(recorder, result)
    assert result.success and kkt_error(example, result) < 1e-5


def assert_usable(example, recorder, result, status):
    assert (result.status, result.success) == (status, False) and path_steps(result) > 0
    assert_promise(recorder, result)
    assert recorder.inside(result.x, linear_equalities=True)
    assert result.fun == example.fun(result.x) == result.history[-1]["fun"]


@pytest.mark.parametrize("count", [1, 2, 4])
@pytest.mark.parametrize("name", ["speed", "dispatch", "svanberg"])
def test_maxiter_and_a_callback_end_at_an_iterate(name, count):
    example, seen = EXAMPLES[name](60), []

    def callback(x):
        seen.append(x)
        if len(seen) == count:
            raise StopIteration

    for status, more, options in (
        (Status.ITERATION_LIMIT, {}, {"maxiter": count}),
        (Status.USER_STOP, {"callback": callback}, {}),
    ):
        recorder = Recorder(example.arguments())
        result = fsqpfast.minimize(**recorder.arguments, **more, options=FIRST | options)
        assert_usable(example, recorder, result, status)
        assert result.nit == count
    np.testing.assert_array_equal(seen[-1], result.x)


@pytest.mark.parametrize("calls", range(5, 16))
def test_max_time_ends_at_an_iterate(calls, monkeypatch):
    """The clock jumps past the deadline at a call of the rows."""
    example, real = EXAMPLES["speed"](60), clock.perf_counter
    recorder = Recorder(example.arguments())
    monkeypatch.setattr(
        clock, "perf_counter", lambda: real() + 1e4 * (len(recorder.calls[0, "fun"]) >= calls)
    )
    result = fsqpfast.minimize(**recorder.arguments, options=FIRST | {"max_time": 1e3})
    assert_usable(example, recorder, result, Status.TIME_LIMIT)


@pytest.mark.parametrize("calls", [4, 7, 10])
def test_ctrl_c_passes_through_and_leaves_the_solver_whole(calls):
    example, count, seen = EXAMPLES["speed"](60), itertools.count(1), []
    recorder = Recorder(example.arguments())
    rows = recorder.arguments["constraints"][0]
    values = rows.fun
    rows.fun = lambda x: (next(count) == calls and signal.raise_signal(signal.SIGINT)) or values(x)
    solver = fsqpfast.Solver(**recorder.arguments, callback=lambda x: seen.append(x), options=FIRST)
    with pytest.raises(KeyboardInterrupt):
        solver.solve()
    assert seen and all(map(recorder.inside, seen + recorder.objective_points()))
    assert solver.solve().success


def test_the_log_marks_path_steps(capsys):
    assert main(["demo", "speed", "--size", "60", "--path", "first"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line[4:5] == "p"]
    assert [row[0] for row in rows] == [f"{k}p" for k in range(1, len(rows) + 1)]
    shown = [float(row[1]) for row in rows if row[1] != "-"]
    assert 2 < len(shown) < len(rows) and shown == sorted(shown, reverse=True)


def test_crossover_returns_exact_bounds_and_multipliers():
    example = EXAMPLES["oscillator"](300)
    by_path, by_qp = (
        fsqpfast.minimize(**example.arguments(), options={"path": way})
        for way in ("first", "never")
    )
    on_bound = (by_qp.x == example.bounds.lb) | (by_qp.x == example.bounds.ub)
    assert path_steps(by_path) > 0 and by_path.stats["qp_iterations"] == 0 and on_bound.any()
    np.testing.assert_array_equal(by_path.x[on_bound], by_qp.x[on_bound])
    assert not by_path.v[-1][~on_bound].any()
    np.testing.assert_allclose(by_path.x, by_qp.x, atol=1e-6)


@pytest.mark.parametrize("name", ["oscillator", "beam"])
def test_one_analysis_serves_every_phase_and_runs_repeat(name, monkeypatch):
    from fsqpfast.subproblems import quadratic

    made, make_kernel = [], quadratic.make_kernel
    monkeypatch.setattr(quadratic, "make_kernel", lambda *a: made.append(1) or make_kernel(*a))
    first, second = (fsqpfast.minimize(**EXAMPLES[name](300).arguments()) for _ in range(2))
    assert first.success and path_steps(first) > 0 and len(made) == 2
    np.testing.assert_array_equal(first.x, second.x)


def test_feasible_sqp_keeps_what_it_does_better():
    arguments = EXAMPLES["oscillator"](300).arguments()
    cold = fsqpfast.minimize(**arguments)
    runs = {
        "a warm start": arguments | {"options": {"warm_start": cold}},
        "a good start": arguments | {"x0": cold.x},
        "never": arguments | {"options": {"path": "never"}},
        "the paper": arguments | {"options": {"path": "first", "variant": "paper", "tol": 1e-5}},
        "bounds whose QPs need no interior point": EXAMPLES["obstacle"](1600).arguments(),
        "linear rows": EXAMPLES["dispatch"](500).arguments(),
        "a small problem": HOCK_SCHITTKOWSKI[113]().arguments(),
    }
    assert path_steps(cold) > 0
    for name, given in runs.items():
        result = fsqpfast.minimize(**given)
        assert result.success and path_steps(result) == 0, name


@pytest.mark.parametrize(("name", "size"), [("utility", 4000), ("dispatch", 3000)])
def test_a_large_qp_that_needs_an_interior_point_is_left_to_the_path(name, size):
    example = EXAMPLES[name](size)
    recorder = Recorder(example.arguments())
    result = fsqpfast.minimize(**recorder.arguments, options={"history": True})
    alone = fsqpfast.minimize(**example.arguments(), options={"path": "never"})
    assert result.success and path_steps(result) > 0 and result.stats["qp_iterations"] == 0
    assert result.stats["factorizations"] < 0.8 * alone.stats["factorizations"]
    assert result.fun == pytest.approx(alone.fun, rel=1e-7)
    assert_promise(recorder, result)


def test_feasible_sqp_hands_over_when_its_budget_is_spent(monkeypatch):
    from fsqpfast.methods.fsqp import sqp

    monkeypatch.setattr(sqp, "QP_BUDGET", 20)
    example = EXAMPLES["speed"](200)
    recorder = Recorder(example.arguments())
    result = fsqpfast.minimize(**recorder.arguments, options={"history": True})
    path_iterates = path_steps(result) - result.stats["inner_path_iterations"]
    assert 0 < path_iterates < result.nit - 1
    assert result.success and kkt_error(example, result) < 1e-6
    assert_promise(recorder, result)


@pytest.mark.parametrize("derivatives", ["exact", "gradients"])
def test_the_factorisations_of_a_working_set_spend_no_budget(derivatives):
    from fsqpfast.methods.fsqp.sqp import QP_BUDGET

    example = mask(2000)
    result = fsqpfast.minimize(**example.arguments(derivatives))
    assert result.success and kkt_error(example, result) < 1e-6
    assert result.stats["factorizations"] > QP_BUDGET and path_steps(result) == 0


@pytest.mark.parametrize("name", ["speed", "oscillator", "dispatch"])
@pytest.mark.parametrize("steps", [1, 4])
def test_feasible_sqp_goes_on_where_the_path_ends(name, steps, monkeypatch):
    from fsqpfast.methods.interior_point import phase

    def short_path(*parts, make=phase.CentralPath):
        path = make(*parts)
        path.steps_left = steps
        return path

    monkeypatch.setattr(phase, "CentralPath", short_path)
    example = EXAMPLES[name](60)
    recorder = Recorder(example.arguments())
    result = fsqpfast.minimize(**recorder.arguments, options=FIRST)
    assert path_steps(result) == steps and result.success and kkt_error(example, result) < 1e-6
    assert_promise(recorder, result)


def test_restoration_escapes_the_example_of_waechter_and_biegler():
    """Steps that keep the linearised equalities and the bounds end at an infeasible point."""
    parabola = NonlinearConstraint(
        lambda x: x[0] ** 2 - x[1],
        1,
        1,
        jac=lambda x: [[2 * x[0], -1, 0]],
        hess=lambda x, v: np.diag([2 * v[0], 0, 0]),
    )
    result = fsqpfast.minimize(
        lambda x: x[0],
        [-2, 3, 1],
        jac=lambda x: [1, 0, 0],
        hess=lambda x: np.zeros((3, 3)),
        bounds=[(None, None), (0, None), (0, None)],
        constraints=[parabola, LinearConstraint([[1, 0, -1]], 0.5, 0.5)],
        options=FIRST,
    )
    assert result.success and path_steps(result) > 0
    np.testing.assert_allclose(result.x, [1, 0, 0.5], atol=1e-7)


def test_verdicts_are_those_of_feasible_sqp():
    given = distance_to([3, 4]) | {"x0": [2.0, -1.0], "options": FIRST}
    apart = fsqpfast.minimize(**given, constraints=[ball(1.0, lower=1.0), ball(1.0, centre=5.0)])
    assert apart.status == Status.INFEASIBLE
    outside = NonlinearConstraint(lambda x: x @ x, 1, np.inf, jac=lambda x: 2 * x[None])
    thin = fsqpfast.minimize(**given, constraints=[ball(1.0), outside])
    assert thin.success and thin.relaxed
    np.testing.assert_allclose(thin.x, [0.6, 0.8], atol=1e-5)
    falling = {"fun": lambda x: -x[0], "jac": lambda x: [-1, 0], "hess": lambda x: np.zeros((2, 2))}
    assert fsqpfast.minimize(**given | falling, bounds=[(0, None)] * 2).status == Status.UNBOUNDED


def test_a_thin_region_is_not_taken_for_one_without_an_interior():
    recorder = Recorder(EXAMPLES["cam"](400).arguments())
    result = fsqpfast.minimize(**recorder.arguments, options=FIRST)
    assert result.success and not result.relaxed
    assert_promise(recorder, result)


def test_a_wrong_value_is_named():
    with pytest.raises(ValueError, match="option path must be one of auto, first, never"):
        fsqpfast.minimize(**distance_to([0]), x0=[1], options={"path": "always"})


def test_the_first_phase_does_not_crawl_from_a_steep_start():
    steep = NonlinearConstraint(
        lambda x: np.exp(x[0]) + np.sum(x**8),
        -np.inf,
        2,
        jac=lambda x: [8 * x**7 + [np.exp(x[0]), 0]],
        hess=lambda x, v: v[0] * np.diag(56 * x**6 + [np.exp(x[0]), 0]),
    )
    flat = {"jac": np.ones_like, "hess": lambda x: np.zeros((2, 2))}
    result = fsqpfast.minimize(np.sum, [40.0, 40.0], **flat, constraints=steep)
    assert result.success and result.stats["restoration_iterations"] < 100
    assert np.linalg.norm(1 + result.v[0] * steep.jac(result.x)[0]) < 1e-6


def test_the_first_phase_is_about_as_short_without_the_rows_hessians():
    example, stop = EXAMPLES["classifier"](100), {"maxiter": 0}
    exact, secant = (
        fsqpfast.minimize(**example.arguments(given), options=stop).stats["restoration_iterations"]
        for given in ("exact", "gradients")
    )
    assert 0 < secant <= exact + 2


@pytest.mark.parametrize("path", ["first", "never"])
def test_no_factorisation_begins_after_the_deadline(path, monkeypatch):
    """The time is up when the first Hessian arrives."""
    from fsqpfast.subproblems import quadratic

    def kernel_for(*patterns, make=quadratic.Shared.kernel_for):
        kernel = make(*patterns)
        kernel.deadline -= 1e4 * len(recorder.calls["hess"])
        return kernel

    recorder = Recorder(EXAMPLES["reaction"](200).arguments())
    monkeypatch.setattr(quadratic.Shared, "kernel_for", kernel_for)
    result = fsqpfast.minimize(**recorder.arguments, options={"max_time": 1e3, "path": path})
    assert result.status == Status.TIME_LIMIT and result.stats["factorizations"] == 0


@pytest.mark.parametrize("size", [80, 100, 250])
def test_the_first_phase_does_not_zigzag_on_dense_rows_without_hessians(size):
    problem = EXAMPLES["classifier"](size)
    exact = fsqpfast.minimize(**problem.arguments())
    result = fsqpfast.minimize(**problem.arguments("gradients"))
    assert result.success and result.fun == pytest.approx(exact.fun, rel=1e-7)
    assert result.stats["restoration_iterations"] < 20
