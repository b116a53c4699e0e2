"""The command line, its manual pages, and the import from a checkout."""

import json
import re
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import fsqpfast
from fsqpfast import Status
from fsqpfast.adapters.ampl.solution_file import CODES
from fsqpfast.cli.demo import PROBLEMS
from fsqpfast.cli.output import EXIT_CODES
from fsqpfast.cli.settings import KEYWORDS
from fsqpfast.examples import EXAMPLES

ROOT = Path(__file__).parents[2]
HS71 = ROOT / "tests" / "cli" / "models" / "hs71.nl"


def test_demo_shows_the_iterations(command):
    code, output, errors = command("demo", "--size", 100)
    assert (code, errors) == (0, "")
    assert "svanberg, 100 variables" in output
    objectives = [float(row[1]) for row in map(str.split, output.splitlines()) if row[0].isdigit()]
    assert len(objectives) > 3 and objectives == sorted(objectives, reverse=True)
    assert objectives[-1] == pytest.approx(166.1972, abs=1e-3)  # as CUTEst lists it


def test_flags_reach_the_solver(command):
    flags = ["--json", "--maxiter", "2", "--derivatives", "gradients", "--feas_tol", "1e-7"]
    code, output, _ = command("demo", "hs43", *flags)
    answer = json.loads(output)
    assert (code, answer["status"], answer["nit"], answer["nhev"]) == (3, "iteration_limit", 2, 0)


def test_version(command):
    assert command("-v") == (0, f"fsqpfast {fsqpfast.__version__}\n", "")


@pytest.mark.parametrize(
    ("words", "exit_code", "cause"),
    [
        ("demo nothing", 2, "svanberg"),
        ("demo --tol -1", 2, "--tol: must be a positive number"),
        ("demo --maxiter many", 2, "--maxiter: must be a whole number"),
        ("demo --hessian newton", 2, "one of auto, exact"),
        ("demo --size 0", 1, "size must be"),
        ("demo hs12 --size 5", 1, "fixed size"),
        ("solve absent.nl", 1, "absent.nl: No such file"),
        ("sovle model.nl", 2, "invalid choice"),
        ("-AMPL", 2, "needs a model"),
    ],
)
def test_mistakes_are_named(command, words, exit_code, cause):
    code, output, errors = command(*words.split())
    assert (code, output) == (exit_code, "") and cause in errors


def test_missing_extra_is_named(command, monkeypatch):
    for name in ["matplotlib", *(name for name in sys.modules if name.startswith("matplotlib."))]:
        monkeypatch.setitem(sys.modules, name, None)
    code, output, errors = command("demo", "--plot", "a.png")
    assert (code, output) == (1, "") and '"fsqpfast[plot]"' in errors


def after_the_command(words, code):
    """What this code prints in the command's own process."""
    script = f"import sys; from fsqpfast.cli.main import main; assert not main(); {code}"
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1]


def test_the_command_imports_only_what_it_uses(on_path):
    assert after_the_command(["-v"], "print('numpy' in sys.modules)") == "False"
    unused = {"casadi", "fsqpfast.examples", "scipy.special", "scipy.spatial", "numpy.f2py.f2py2e"}
    rest = "from scipy.optimize import brentq; from scipy.linalg import det; import numpy as np"
    code = f"found = {unused} & set(sys.modules); {rest}; np.testing.assert_(det([[2]]) == 2); "
    assert after_the_command([HS71], code + "print(found, brentq(np.sin, -1, 1))") == "set() 0.0"


def test_public_names_are_found_and_need_no_tool(on_path):
    code = (
        "from fsqpfast import *; import fsqpfast.adapters.openmdao; "
        "fsqpfast.adapters.casadi.nlpsol, fsqpfast.adapters.cyipopt.Problem; "
        "print({'casadi', 'cyipopt', 'openmdao'} & set(sys.modules))"
    )
    assert after_the_command(["-v"], code) == "set()"
    assert set(fsqpfast.__all__) <= set(dir(fsqpfast)) and not hasattr(fsqpfast, "minimise")


def test_interrupt_gives_the_current_iterate(command, monkeypatch):
    example, calls = EXAMPLES["svanberg"](20), []

    def fun(x):
        calls.append(x)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGINT)
        return example.fun(x)

    monkeypatch.setitem(PROBLEMS, "svanberg", lambda: replace(example, fun=fun))
    before = signal.getsignal(signal.SIGINT)
    code, output, _ = command("demo", "--json")
    answer = json.loads(output)
    assert (code, answer["nit"], answer["constr_violation"]) == (130, 1, 0)
    assert signal.getsignal(signal.SIGINT) is before
    assert "interrupted" in answer["message"] and "callback" not in answer["message"]


def test_interrupt_ends_the_search_for_a_feasible_point(command, monkeypatch):
    calls = []

    def steep(x):
        calls.append(x)
        if len(calls) == 5:
            signal.raise_signal(signal.SIGINT)
        return np.sum(x**8)

    row = NonlinearConstraint(steep, -np.inf, 1, lambda x: 8 * x[None] ** 7)
    example = replace(PROBLEMS["hs12"](), x0=np.full(2, 40.0), constraints=[row])
    monkeypatch.setitem(PROBLEMS, "hs12", lambda: example)
    code, output, _ = command("demo", "hs12", "--json", "--derivatives", "gradients")
    assert (code, len(calls), json.loads(output)["nfev"]) == (130, 5, 0)


def test_manual_lists_every_flag_problem_and_code(command):
    page = (ROOT / "docs" / "command-line.md").read_text("utf-8")
    flags = re.findall(r"--[a-z-]+", command("demo", "-h")[1] + command("solve", "-h")[1])
    assert [flag for flag in flags if f"`{flag}" not in page and flag != "--help"] == []
    assert [name for name in PROBLEMS if f"`{name}`" not in page] == []
    for status in Status:
        assert f"| `{status.name.lower()}` | {EXIT_CODES[status]} | {CODES[status]} |" in page
    tools = (ROOT / "docs" / "modelling-tools.md").read_text("utf-8")
    assert [name for name in KEYWORDS if f"`{name}`" not in tools] == []


@pytest.fixture
def checkout(tmp_path):
    """A fresh clone in the working folder, and the kernels under test as if installed."""
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "*.sha256")
    shutil.copytree(ROOT / "fsqpfast", tmp_path / "clone" / "fsqpfast", ignore=unbuilt)

    def run(code, installed=True):
        site = [str(Path(fsqpfast._kernels.__file__).parents[1])] * installed
        setup = f"import sys; sys.path[1:1] = {site!r}; "
        words = [sys.executable, *["-S"] * (not installed), "-E", "-c", setup + code]
        return subprocess.run(words, cwd=tmp_path / "clone", capture_output=True, text=True)

    return tmp_path / "clone" / "fsqpfast", run


def test_checkout_uses_installed_kernels_only_if_they_match(checkout):
    package, run = checkout
    code = "import fsqpfast; print(fsqpfast.__file__, {'casadi', 'matplotlib'} & set(sys.modules))"
    assert run(code).stdout == f"{package / '__init__.py'} set()\n"
    assert "are not compiled" in run(code, installed=False).stderr
    with (package / "_kernels.pyx").open("a") as source:
        source.write("# changed\n")
    assert "compiled from other sources" in run(code).stderr
