"""What versions 0.1.0 and 0.2.0 made public, pickled or installed still works."""

import importlib
import pickle
import subprocess
import sys

import make_pickles as made
import make_solvers
import numpy as np
import pytest
from scipy.optimize import OptimizeResult, rosen, rosen_der, rosen_hess

import fsqpfast

PUBLIC = {
    "fsqpfast": "SemiInfiniteConstraint Solver Status check_derivatives from_casadi fsqp minimax "
    "minimize multistart plot sl1qp solve_qp sqcqp tsqp",
    "fsqpfast.examples": "COPS DENSE_SUITE EXAMPLES HOCK_SCHITTKOWSKI LARGE_SUITE Example",
}


@pytest.fixture
def old():
    return pickle.loads(made.FILE.read_bytes())


@pytest.mark.parametrize("home", PUBLIC)
def test_public_names_stay(home):
    module = importlib.import_module(home)
    for name in PUBLIC[home].split():
        assert name in module.__all__ and getattr(module, name)


def test_pickles_load_whole(old):
    new = made.everything()
    assert list(old) == list(new)
    for name, result in old.items():
        if isinstance(result, OptimizeResult):
            assert set(result) == set(new[name]) - {"traced", "hess_inv"}
            assert result.status is new[name].status
    assert [state["nit"] for state in old["bfgs, stopped"].history] == [0, 1, 2, 3, 4]

    found, report = old["multistart"], old["report"]
    assert type(found) is type(new["multistart"]) and type(report) is type(new["report"])
    assert [solution.starts for solution in found] == [[0, 1], [2]]
    assert isinstance(found.failures[3], ValueError)
    assert not report and str(report) == "jac[1] is 2, but should be 4"


@pytest.mark.parametrize("hessian", made.HESSIANS)
def test_a_pickled_result_is_a_warm_start(old, hessian):
    solved, stopped = old[hessian], old[f"{hessian}, stopped"]
    assert solved.hessian == hessian
    again, resumed = (made.valley(hessian, warm_start=start) for start in (solved, stopped))
    assert again.success and again.nit <= 1
    assert resumed.success and resumed.x == pytest.approx(solved.x, abs=1e-6)
    assert resumed.history[0]["x"] == pytest.approx(stopped.x)
    if hessian != "exact":  # the stored model, and not only the point, shapes the first step
        bare = made.valley(hessian, warm_start={"x": stopped.x})
        assert resumed.history[1]["x"] != pytest.approx(bare.history[1]["x"], abs=1e-6)


def test_the_other_pickled_results_are_warm_starts(old):
    best = old["multistart"][0]
    for start, again in (
        (old["minimax"], made.fit(warm_start=old["minimax"])),
        (old["solve_qp"], made.program(warm_start=old["solve_qp"])),
        (best, fsqpfast.minimize(made.wells, [0.9], warm_start=best)),
    ):
        assert again.success and again.x == pytest.approx(start.x, abs=1e-6)


def test_the_installed_script_runs_without_importing_the_solver(on_path):
    script = "import sys; from fsqpfast.interfaces.cli import main; main(); "
    script += "assert 'numpy' not in sys.modules"
    done = subprocess.run([sys.executable, "-c", script, "-v"], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, f"fsqpfast {fsqpfast.__version__}\n")


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 2 wrote the pickle")
def test_pickled_solvers_and_their_results_go_on():
    solvers, results = pickle.loads(make_solvers.FILE.read_bytes())
    unused = solvers.pop("values only").solve()
    assert np.array_equal(unused.x, fsqpfast.minimize(rosen, [0, 0]).x)
    assert solvers.pop("semi-infinite").solve().x == pytest.approx([0.25])
    for hessian, solver in solvers.items():
        given = {"jac": rosen_der, "hess": rosen_hess, "bounds": [(-2, 0.9)] * 3}
        start, options = results[hessian], {"hessian": hessian, "maxiter": 4}
        resumed = fsqpfast.minimize(rosen, start.x, **given, options=options, warm_start=start)
        assert solver.solve().x == pytest.approx(resumed.x) and resumed.fun < start.fun
        assert any(solver.solve().success for _ in range(30))
