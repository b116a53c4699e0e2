"""Each way in, for programs that name Ipopt. The answers are derived by hand."""

import ctypes
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import fsqpfast
from fsqpfast.adapters._versions import FLOORS

SAID = "in Ipopt's place"
FLAT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def test_casadis_nlpsol_and_opti(capsys):
    ca = pytest.importorskip("casadi")
    from casadi import nlpsol, tools

    from_tools = getattr(tools, "nlpsol", nlpsol)  # CasADi 3.7 has it there too

    class Framework(ca.Opti):
        def solve(self):
            self.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
            return super().solve()

    x, before = ca.SX.sym("x"), dict(vars(ca.Opti))
    nlp, opti = {"x": x, "f": (x - 3) ** 2}, Framework()
    y = opti.variable()
    opti.minimize((y - 3) ** 2)
    opti.subject_to(y <= 2)
    with fsqpfast.replace_ipopt():
        # Ipopt would never land on the bound.
        assert [
            float(make("s", "ipopt", nlp, FLAT)(ubx=2)["x"]) for make in (nlpsol, from_tools)
        ] == [2, 2]
        assert opti.solve().value(y) == 2 and opti.debug.stats()["message"].startswith("Solved")
        assert nlpsol("s", "sqpmethod", nlp, {"qpsol": "qrqp"}).class_name() == "Sqpmethod"
    assert capsys.readouterr().err.count(SAID) == 1
    assert nlpsol("s", "ipopt", nlp, FLAT).class_name() == "IpoptInterface"
    assert dict(vars(ca.Opti)) == before and "message" not in opti.solve().stats()


def test_what_stays_on_ipopt_is_said():
    ca = pytest.importorskip("casadi")
    opti, x = ca.Opti(), ca.SX.sym("x")
    opti.minimize(opti.variable() ** 2)
    opti.solver("ipopt", FLAT)
    saved = opti.to_function("law", [], [opti.x]).serialize()
    with fsqpfast.replace_ipopt():
        with pytest.warns(RuntimeWarning, match="law was saved with Ipopt"):
            ca.Function.deserialize(saved)
        with pytest.warns(RuntimeWarning, match="called before replace_ipopt"):
            opti.solve()
        with pytest.warns(RuntimeWarning, match='option "nlpsol"'):
            ca.qpsol("s", "nlpsol", {"x": x, "f": x**2}, {"nlpsol": "ipopt"})
        dae = {"x_impl": x, "dx_impl": (rate := ca.SX.sym("rate")), "alg": rate + x}
        with pytest.warns(RuntimeWarning, match="dae_init_gen"):
            ca.dae_init_gen(dae, ca.dae_reduce_index(dae)[0], "ipopt")
        if sys.platform == "linux":
            with pytest.warns(RuntimeWarning, match="loads .*libipopt"):
                ctypes.CDLL(f"{ca.__path__[0]}/libipopt.so")


def test_an_old_casadi_is_told_the_version_that_is_needed(monkeypatch):
    ca = pytest.importorskip("casadi")
    monkeypatch.setattr(ca, "__version__", "3.6.7")
    nlp = {"x": (x := ca.SX.sym("x")), "f": x**2}
    with pytest.raises(ImportError, match=r"needs casadi 3\.7 or later, but 3\.6\.7"):
        fsqpfast.adapters.casadi.nlpsol("s", "ipopt", nlp)
    with pytest.warns(RuntimeWarning, match="still runs on Ipopt.*3.7"), fsqpfast.replace_ipopt():
        assert ca.nlpsol("s", "ipopt", nlp).class_name() == "IpoptInterface"


def test_an_old_pyomo_is_told_the_version_that_is_needed(monkeypatch):
    pytest.importorskip("pyomo.environ")
    monkeypatch.setattr("pyomo.version.version", "6.9.1")
    with pytest.warns(RuntimeWarning, match=r"needs pyomo 6\.9\.2"), fsqpfast.replace_ipopt():
        pass


def test_the_floors_are_those_that_are_declared():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for package, floor in FLOORS.items():
        assert project["optional-dependencies"][package] == [f"{package}>={floor}"]


def pyomo_disc():
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], bounds=(0, 1))
    m.gain = pyo.Objective(expr=3 * m.x[0] + 4 * m.x[1], sense=pyo.maximize)
    m.disc = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    return pyo, m


@pytest.fixture
def no_processes(monkeypatch):
    pytest.importorskip("pyomo.environ")

    def refuse(*args, **kwargs):
        raise AssertionError(f"a process was started: {args}")

    monkeypatch.setattr(subprocess, "Popen", refuse)


@pytest.mark.parametrize("name", ["ipopt", "ipopt_v2", "appsi_ipopt", "asl:ipopt"])
def test_pyomos_names_for_ipopt(name, no_processes, capsys):
    pyo, m = pyomo_disc()
    from pyomo.common import Executable
    from pyomo.opt.solver import shellcmd

    before = Executable("ipopt").path()
    with fsqpfast.replace_ipopt():
        solver = pyo.SolverFactory(name)
        assert solver.available() and solver.version()[:2] == (3, 14)
        pyo.assert_optimal_termination(solver.solve(m, options={"mu_init": 0.1}))
    assert [m.x[0].value, m.x[1].value, m.dual[m.disc]] == approx([0.6, 0.8, 2.5])
    assert capsys.readouterr().err.count(SAID) == 1
    assert shellcmd.subprocess is subprocess and Executable("ipopt").path() == before


def test_pyomo_when_python_was_started_by_a_roundabout_path(no_processes, monkeypatch, request):
    pyo, m = pyomo_disc()
    from fsqpfast.adapters.pyomo._in_process import executable

    python = Path(sys.executable)
    monkeypatch.setattr(sys, "executable", f"{python.parent}/../{python.parent.name}/{python.name}")
    monkeypatch.setattr("shutil.which", lambda *_, **__: None)
    executable.cache_clear()
    request.addfinalizer(executable.cache_clear)
    with fsqpfast.replace_ipopt():
        pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    assert [m.x[0].value, m.x[1].value] == approx([0.6, 0.8])


@pytest.mark.parametrize("name", ["fsqpfast", "fsqpfast_v2"])
def test_our_own_names_in_pyomo(name, no_processes, tmp_path):
    pyo, m = pyomo_disc()
    solver, log = pyo.SolverFactory(name), tmp_path / "run.txt"
    pyo.assert_optimal_termination(solver.solve(m))
    assert [m.x[0].value, m.x[1].value, m.dual[m.disc]] == approx([0.6, 0.8, 2.5])
    warm = {"warm_start_init_point": "yes", "output_file": str(log)}
    pyo.assert_optimal_termination(solver.solve(m, options=warm))
    assert "Number of Iterations....: 0" in log.read_text()


def test_the_newer_interface_reads_the_log(no_processes):
    m = pyomo_disc()[1]
    from pyomo.contrib.solver.common.factory import SolverFactory

    m.x[0].value = m.x[1].value = 1
    info = SolverFactory("fsqpfast").solve(m).extra_info
    steps = info.iteration_log.value()
    assert len(steps) == info.iteration_count + 1 and steps[0]["restoration"]
    assert [steps[-1]["objective"], info.incumbent_objective] == approx([5, 5])
    assert info.complementarity_error < 1e-6 and info.dual_infeasibility < 1e-6


def test_a_cyipopt_that_was_imported_before():
    real = pytest.importorskip("cyipopt")
    theirs = real.minimize_ipopt
    with fsqpfast.replace_ipopt():
        assert real.minimize_ipopt is fsqpfast.adapters.cyipopt.minimize_ipopt
    assert real.minimize_ipopt is theirs and sys.modules["cyipopt"] is real


@pytest.mark.parametrize("exact", [False, True])
def test_a_problem_that_is_built_from_cyipopts_helpers(exact, capsys):
    disc = {"type": "ineq", "fun": lambda x, r: r - x @ x, "args": (1,)}
    disc |= {"hess": lambda x, y, r: -2 * y[0] * np.eye(2)} if exact else {}
    with fsqpfast.replace_ipopt():
        import cyipopt

        assert cyipopt.version.__version__ == cyipopt.__version__
        x0, options = np.zeros(2), {"disp": 0}
        source = cyipopt.scipy_interface.IpoptProblemWrapper(
            lambda x: (-x @ [3, 4], [-3, -4]),
            jac=True,
            hess=(lambda x: np.zeros((2, 2))) if exact else None,
            constraints=disc,
            con_dims=cyipopt.get_constraint_dimensions(disc, x0),
            jac_nnz_row=[0, 0],
            jac_nnz_col=[0, 1],
        )
        limits = *cyipopt.get_bounds([(0, 1)] * 2), *cyipopt.get_constraint_bounds(disc, x0)
        problem = cyipopt.Problem(2, 1, source, *limits)
        cyipopt.convert_to_bytes(options)
        cyipopt.replace_option(options, b"disp", b"print_level")
        problem.add_option(*options.popitem())
        assert problem.solve(x0)[0] == approx([0.6, 0.8], abs=1e-6) and source.nit and source.njev
    assert capsys.readouterr() == ("", f"fsqpfast {fsqpfast.__version__} is solving {SAID}.\n")


PYNUMERO = """
    import pyomo.environ as pyo
    from pyomo.contrib.pynumero.algorithms.solvers import cyipopt_solver
    from pyomo.contrib.pynumero.asl import AmplInterface
    from test_replace_ipopt import pyomo_disc
    import cyipopt

    names = [cyipopt_solver._cyipopt_status_enum[text] for text in cyipopt.STATUS_MESSAGES.values()]
    assert len(set(names)) == len(names) and pyo.SolverFactory("cyipopt").available()
    if AmplInterface.available():  # PyNumero's own library is not in Pyomo's wheel.
        m = pyomo_disc()[1]
        pyo.assert_optimal_termination(pyo.SolverFactory("cyipopt").solve(m))
        assert abs(m.x[0].value - 0.6) < 1e-6 and abs(m.dual[m.disc] - 2.5) < 1e-6
"""


def test_pyomos_interface_to_cyipopt(on_path):
    """It needs a process of its own, since Pyomo keeps the class Problem that it first finds."""
    pytest.importorskip("pyomo")
    words = [sys.executable, "-m", "fsqpfast", "run", "-c", textwrap.dedent(PYNUMERO)]
    done = subprocess.run(words, cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_command_runs_a_script(on_path, tmp_path):
    script = """
        import multiprocessing, sys
        import helper

        def solve(target):
            from cyipopt import minimize_ipopt
            from cyipopt.exceptions import CyIpoptEvaluationError
            result = minimize_ipopt(lambda x: (x[0] - target) ** 2, [0])
            return minimize_ipopt.__module__.split(".")[0], round(float(result.x[0]), 3)

        if __name__ == "__main__":
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                print(*solve(float(sys.argv[1])), *pool.apply(solve, [5]), sys.argv[2])
            print([name for name in ("casadi", "pyomo") if name in sys.modules])
            sys.exit(7)
    """
    (tmp_path / "helper.py").touch()
    (tmp_path / "script.py").write_text(textwrap.dedent(script))
    words = [sys.executable, "-m", "fsqpfast", "run", tmp_path / "script.py", "3", "--help"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert done.stdout.splitlines() == ["fsqpfast 3.0 fsqpfast 5.0 --help", "[]"], done.stderr
    assert done.returncode == 7 and SAID in done.stderr


def test_a_missing_script(command):
    code, _, errors = command("run", "absent.py")
    assert code == 1 and "no script absent.py" in errors


def test_a_later_finder_does_not_hide_an_import(tmp_path, monkeypatch):
    """pytest puts its own finder first, and takes the modules of packages that have plug-ins."""
    from importlib.machinery import PathFinder

    from fsqpfast._import_hooks import when_imported

    class Greedy:
        def find_spec(self, name, path=None, target=None):
            return PathFinder.find_spec(name, path) if name == "awaited" else None

    (tmp_path / "awaited.py").write_text("")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    seen = []
    when_imported("awaited", seen.append)
    sys.meta_path.insert(0, Greedy())
    assert [__import__("awaited")] == seen
