"""Solves in separate Python threads share no state, and threads may share a solver."""

import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from support import METHODS, ball

import fsqpfast
from fsqpfast.adapters.cyipopt import Problem
from fsqpfast.examples import EXAMPLES, HOCK_SCHITTKOWSKI

TARGETS = np.random.default_rng(0).uniform(2, 3, (24, 30))


@pytest.fixture(autouse=True)
def frequent_switches():
    before = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(before)


def in_threads(function, items):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(function, items))


def on_sphere(targets):
    return targets / np.linalg.norm(targets, axis=-1, keepdims=True)


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_the_kernels_leave_the_gil_off(on_path):
    code = "import sys, fsqpfast; fsqpfast.minimize, fsqpfast.from_nl; print(sys._is_gil_enabled())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["False"]


def test_separate_solves_give_the_same_bits_as_in_one_thread():
    small = [
        (build().arguments(derivatives), method)
        for build in list(HOCK_SCHITTKOWSKI.values())[:4]
        for derivatives in ("exact", "gradients")
        for method in METHODS
    ]
    large = [(EXAMPLES[name](300).arguments(), "fsqp") for name in ("svanberg", "heating", "path")]

    def solve(task):
        result = fsqpfast.minimize(**task[0], method=task[1])
        return result.x.tobytes(), result.nfev, result.stats["factorizations"]

    tasks = [task for task in small + large for _ in range(2)]  # so that a pair runs side by side
    assert in_threads(solve, tasks) == list(map(solve, tasks))


def test_threads_share_a_solver():
    solver = fsqpfast.Solver(
        lambda x, p: (x - p) @ (x - p),
        np.zeros(30),
        jac=lambda x, p: 2 * (x - p),
        constraints=ball(),
    )
    found = in_threads(lambda p: solver.solve(args=(p,)).x, TARGETS)
    np.testing.assert_allclose(found, on_sphere(TARGETS), atol=1e-6)


def test_threads_share_a_cyipopt_problem():
    wells = SimpleNamespace(
        objective=lambda x: (x[0] ** 2 - 1) ** 2, gradient=lambda x: 4 * x * (x**2 - 1)
    )
    problem, starts = Problem(1, 0, wells), np.tile([[-1.1], [1.1]], (12, 1))
    problem.add_option("print_level", 0)
    found = in_threads(lambda x0: problem.solve(x0)[0], starts)
    np.testing.assert_allclose(found, np.sign(starts), atol=1e-6)


def test_threads_share_a_casadi_solver():
    ca = pytest.importorskip("casadi")
    x, p = ca.SX.sym("x", 30), ca.SX.sym("p", 30)
    nlp = {"x": x, "p": p, "f": ca.sumsqr(x - p), "g": ca.sumsqr(x)}
    solver = fsqpfast.adapters.casadi.nlpsol("s", "fsqp", nlp, {"ipopt.print_level": 0})
    found = in_threads(lambda p: solver(p=p, ubg=1)["x"].full().ravel(), TARGETS)
    np.testing.assert_allclose(found, on_sphere(TARGETS), atol=1e-6)


def test_a_solver_that_is_called_inside_its_own_solve_says_so():
    nested = [True]
    solver = fsqpfast.Solver(lambda x: x @ x, [1.0], callback=lambda _: nested and solver.solve())
    with pytest.raises(RuntimeError, match="inside its own solve"):
        solver.solve()
    nested.clear()
    assert solver.solve().success
