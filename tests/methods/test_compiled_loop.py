"""A graph is solved with little Python, and the compiled loop still answers to its user."""

import itertools
import signal
import sys
import threading
import time
import traceback
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import fsqpfast
from fsqpfast import Status
from fsqpfast.methods.interior_point.phase import InteriorPointPhase
from fsqpfast.run import clock

ca = pytest.importorskip("casadi")

from benchmarks.problems.control_models import ControlProblem, cartpole  # noqa: E402
from fsqpfast.adapters.casadi import nlpsol  # noqa: E402

QUIET = {"print_time": False, "ipopt.print_level": 0}
PACKAGE = str(Path(fsqpfast.__file__).parent)
FIRST = {"path": "first"}
ATTEMPTS = 200  # solves, during one of which another thread must get its turn


def calls_of(function, **arguments):
    """Count the calls of the package's Python functions. Returns that and the function's value."""
    names, before = [], sys.getprofile()
    sys.setprofile(lambda frame, event, _: event == "call" and names.append(frame.f_code))
    try:
        value = function(**arguments)
    finally:
        sys.setprofile(before)
    return sum(code.co_filename.startswith(PACKAGE) for code in names), value


def chain(n=200):
    """Rosenbrock's chain, with each pair of neighbours in a disc."""
    x = ca.SX.sym("x", n)
    f = ca.sumsqr(1 - x) + 100 * ca.sumsqr(x[1:] - x[:-1] ** 2)
    return {"x": x, "f": f, "g": x[1:] ** 2 + x[:-1] ** 2}


@pytest.fixture(scope="module")
def problem():
    return fsqpfast.from_casadi(chain(), x0=-0.5, ubg=1.5)


def test_a_warm_re_solve_makes_few_python_calls():
    control, rng = ControlProblem(cartpole()), np.random.default_rng(0)
    solver = nlpsol("mpc", "ipopt", control.nlp, QUIET | {"ipopt.warm_start_init_point": "yes"})
    plant, start, counts = control.plant, {"x0": control.guess}, []
    state = np.array(plant.start)
    for _ in range(30):
        count, found = calls_of(solver, p=np.r_[state, plant.goals[0]], **start, **control.limits)
        assert solver.stats()["success"]
        counts.append(count)
        plan, lam_x, lam_g = (found[name].full().ravel() for name in ("x", "lam_x", "lam_g"))
        start = {"x0": control.shift(plan), "lam_x0": control.shift(lam_x)}
        start["lam_g0"] = control.shift_rows(lam_g)
        state = control.step(state, plan[control.states :][: control.controls]).full().ravel()
        state += np.array(plant.noise) * rng.standard_normal(control.states)
    assert np.median(counts[1:]) <= 300


def test_an_interior_point_step_makes_few_python_calls(problem):
    fsqpfast.minimize(**problem, options=FIRST)  # This fills the model's caches.
    (few, short), (many, long) = (
        calls_of(fsqpfast.minimize, **problem, options=FIRST | {"maxiter": k}) for k in (3, 13)
    )
    steps = long.stats["path_iterations"] - short.stats["path_iterations"]
    assert long.stats["phases"] == ["interior_point"] and steps >= 10
    assert many - few <= 10 * steps


@contextmanager
def once_in_the_loop(action):
    """Let another thread act when it finds this one in the compiled loop. Threads are not made to
    switch, so it runs only where the GIL is released. Gives the event that it has acted."""
    solving, acted, ended = threading.get_ident(), threading.Event(), threading.Event()

    def watch():
        while not ended.is_set():
            if sys._current_frames()[solving].f_code is InteriorPointPhase.run.__code__:
                acted.set()
                return action()
            time.sleep(1e-4)

    interval, thread = sys.getswitchinterval(), threading.Thread(target=watch)
    sys.setswitchinterval(100)
    try:
        thread.start()
        yield acted
    finally:
        ended.set()
        sys.setswitchinterval(interval)
        thread.join()


def test_the_loop_releases_the_gil(problem):
    with once_in_the_loop(lambda: None) as acted:
        for _ in itertools.takewhile(lambda _: not acted.is_set(), range(ATTEMPTS)):
            fsqpfast.minimize(**problem, options=FIRST)
    assert acted.is_set()


def test_ctrl_c_ends_the_loop_and_leaves_the_solver_whole(problem):
    """A signal that comes during the loop's last step is raised after it, so it is sent again."""
    for _ in range(ATTEMPTS):
        with (
            pytest.raises(KeyboardInterrupt) as caught,
            once_in_the_loop(lambda: signal.raise_signal(signal.SIGINT)),
        ):
            for _ in range(ATTEMPTS):
                (solver := fsqpfast.Solver(**problem, options=FIRST)).solve()
        if any(frame.name.endswith("follow") for frame in traceback.extract_tb(caught.tb)):
            break
    else:
        pytest.fail("the loop never raised KeyboardInterrupt")
    assert solver.solve().success


@pytest.mark.parametrize("readings", [20, 30])
def test_max_time_ends_the_loop_at_an_iterate(problem, readings, monkeypatch):
    """The clock jumps past the deadline after so many readings."""
    count, real = itertools.count(), clock.perf_counter
    monkeypatch.setattr(clock, "perf_counter", lambda: real() + 1e4 * (next(count) >= readings))
    result = fsqpfast.minimize(**problem, options=FIRST | {"max_time": 1e3})
    assert result.status is Status.TIME_LIMIT and result.stats["phases"] == ["interior_point"]
    assert result.stats["path_iterations"] > 0 and result.constr_violation == 0
    assert result.fun == problem["fun"](result.x) < problem["fun"](problem["x0"])


def test_a_callback_sees_each_iterate_and_may_end_the_loop(problem):
    seen = []

    def callback(x, state):
        seen.append(x)
        return state.nit == 5

    result = fsqpfast.minimize(**problem, callback=callback, options=FIRST)
    assert result.status is Status.USER_STOP and result.stats["phases"] == ["interior_point"]
    assert len(seen) == result.nit == 5 and np.array_equal(seen[-1], result.x)
    assert all(problem["constraints"][0].fun(x).max() <= 1.5 for x in seen)


def test_the_log_has_each_step_and_changes_none(problem, capsys):
    silent = fsqpfast.minimize(**problem, options=FIRST)
    logged = fsqpfast.minimize(**problem, options=FIRST | {"disp": True, "history": True})
    labels = [line.split()[0] for line in capsys.readouterr().out.splitlines() if line[4:5] == "p"]
    assert labels == [f"{k + 1}p" for k in range(silent.stats["path_iterations"])] != []
    assert np.array_equal(logged.x, silent.x) and len(logged.history) == silent.nit + 1


@pytest.mark.parametrize("path", ["first", "never"])
def test_ipopts_max_iter_bounds_the_steps_of_all_phases(path, tmp_path):
    """The start is far outside, so the search for a feasible point takes steps of its own."""
    log = tmp_path / "log"

    def solve(options):
        given = QUIET | {"ipopt.path": path, "ipopt.output_file": str(log)} | options
        solver = nlpsol("s", "ipopt", chain(6), given)
        solver(x0=30, ubg=1.5)
        return solver.stats()

    whole = solve({})
    searching = [line[4:5] == "r" for line in log.read_text().splitlines() if line[3:4].isdigit()]
    assert whole["success"] and 2 < sum(searching) < whole["iter_count"] - 2
    for limit in range(whole["iter_count"] - 1):
        stats = solve({"ipopt.max_iter": limit})
        assert stats["success"] or stats["return_status"] == "Maximum_Iterations_Exceeded"
        assert limit - 1 <= stats["iter_count"] <= limit  # An infeasible start has no line.
