"""External functions in .nl files, from a small library that is compiled here."""

import json
import math
import os
import pickle
import platform
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import sparse

from fsqpfast import from_nl, minimize, replace_ipopt

SOURCE = Path(__file__).parent / "models" / "functions.c"
NAMES = ("growth", "entropy", "square", "guarded", "trespasses")
COMPILER = shutil.which("cc")
pytestmark = pytest.mark.skipif(not (COMPILER or os.environ.get("CI")), reason="no C compiler")


def compiled(target, *flags):
    subprocess.run([COMPILER, "-shared", "-fPIC", *flags, SOURCE, "-o", target, "-lm"], check=True)
    return str(target)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    target = subprocess.run([COMPILER, "-dumpmachine"], capture_output=True, text=True).stdout
    if not (target.startswith(platform.machine()) or os.environ.get("CI")):
        pytest.skip("the compiler builds for another processor, as under an emulator")
    return compiled(tmp_path_factory.mktemp("a folder") / "my functions.so")


@pytest.fixture
def written(tmp_path, library, monkeypatch):
    """Write a model from its records. Spaces part them, and _ stands for a space."""
    monkeypatch.setenv("AMPLFUNC", library)

    def write(objective, *rows, n=3, more="", names=NAMES, form="g"):
        top = f"{form}3_1_1_0 {n}_{len(rows)}_1_0_0 1_1 0_0 0_0_0 0_{len(names)}_1_1 0_0_0_0_0"
        records = [top, "0_0 0_0 0_0_0_0_0"]
        records += [f"F{i}_1_-1_{name}" for i, name in enumerate(names)]
        records += [*(f"C{i} {row}" for i, row in enumerate(rows)), f"O0_0 {objective}"]
        records += ["r", *["1_9"] * len(rows), "b", *["3"] * n, more, ""]
        text = " ".join(records).replace(" ", "\n").replace("_", " ")
        (tmp_path / "model.nl").write_bytes(text.encode())
        return tmp_path / "model.nl"

    return write


def growth(*arguments):
    """A call of the library's function, and the same in the format's own operators."""
    terms = " ".join(f"o2 n{(i + 1) / 10} {a[1]}" for i, a in enumerate(arguments))
    call = f"f0_{len(arguments)} {' '.join(a[0] for a in arguments)}"
    return call, f"o44 o54 {len(arguments)} {terms}"


def both(form, *arguments):
    return tuple(form.format(*(a[side] for a in arguments)) for side in range(2))


X, Y, Z, TWO, ROOT, SUM = map(both, ["v0", "v1", "v2", "n2", "o39 v0", "o0 v0 o2 n3 v2"])
FORMULAS = {
    "variables": growth(Z, X, Y),
    "one twice": growth(X, X, Y),
    "constants": both("o2 {} {}", growth(TWO, Y), growth(TWO, TWO)),
    "nonlinear arguments": growth(both("o2 v0 v1"), SUM, ROOT),
    "nested": both("o41 {}", growth(growth(X, SUM), Z, growth(both("o43 {}", growth(Y))))),
    "huge arguments": growth(both("o2 n1e-150 {}", growth(both("o2 n4800 v0"))), Y),
    "tiny arguments": growth(both("o2 n1e-150 o2 v0 v1"), Z),
    "branches": both("o35 o22 v0 v1 {} {}", growth(Z, ROOT), growth(both("o39 o1 v0 v1"))),
    "many arguments": growth(*[both(f"o2 n1e-3 o41 o2 n{i} v{i % 3}") for i in range(300)]),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


@pytest.mark.parametrize("name", FORMULAS)
def test_derivatives_agree_with_the_formula_written_out(written, name):
    found = []
    for formula in FORMULAS[name]:
        problem = from_nl(written(formula, f"o2 v1 {formula}", "o41 v2", formula))
        rows, weights = problem["constraints"][0], np.array([2, 3, -0.7])
        found.append([])
        for x in (np.array([0.7, 1.1, -0.4]), np.array([0.72, 0.3, 0.5])):
            parts = problem["hess"](x), problem["jac"](x), problem["fun"](x)
            found[-1] += [*parts, rows.fun(x), rows.jac(x), rows.hess(x, weights)]
    for called, spelled in zip(*found, strict=True):
        assert np.isfinite(dense(called)).all()
        assert_allclose(dense(called), dense(spelled), rtol=1e-9)


def test_texts_may_hold_anything_and_stand_anywhere(written):
    problem = from_nl(written("f0_5 h4:a_#b v0 h3:x y v1 h2:é\t#_a_comment"))
    x = np.array([1.0, 2, 0])
    assert problem["fun"](x) == approx(4 * 3 * 2 * math.exp(0.5))
    assert pickle.loads(pickle.dumps(problem["fun"]))(x) == problem["fun"](x)


def test_a_binary_file(written):
    path = written("", form="b")
    records = [
        ("<ciiii6s", b"F", 0, 1, -1, 6, b"growth"), ("<cii", b"O", 0, 0), ("<cii", b"f", 0, 2),
        ("<ci3s", b"h", 3, b"abc"), ("<ci", b"v", 1), ("4s", b"b333"),
    ]  # fmt: skip
    header = path.read_bytes().partition(b"F0")[0]
    path.write_bytes(header + b"".join(struct.pack(*record) for record in records))
    assert from_nl(path)["fun"](np.array([0, 5.0, 0])) == approx(3 * math.exp(0.5))


def test_an_error_at_a_trial_point_shortens_the_step(written):
    """From 9, Newton's step on x log x ends near -20."""
    problem = from_nl(written("f1_1 v0", n=1, more="x1 0_9"))
    assert math.isnan(problem["fun"](np.array([-20.0])))
    result = minimize(**problem)
    assert result.success and result.x == approx([1 / math.e])


def test_an_error_at_the_start_is_quoted(written, command):
    code, _, errors = command("solve", written("f1_1 v0", n=1, more="x1 0_-2"))
    assert code == 1 and "The function entropy reported: '-2 is not positive'" in errors


def test_derivatives_that_a_function_declines(written, command):
    path = written("o1 f2_2 v0 n1 v0", n=1, more="x1 0_3")
    assert json.loads(command("solve", path, "--json")[1])["x"] == approx([0.5])
    assert not dense(from_nl(path)["hess"](np.ones(1))).any()
    code, _, errors = command("solve", written("f2_2 v0 n0", n=1, more="x1 0_3"))
    assert code == 1 and "gradient" in errors and "'no slope'" in errors


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("o35 o29 v0 n0 f3_1 v0 n7", [7, 4]),
        ("o35 o23 v0 n0 n7 o35 o22 v0 n9 f3_1 v0 f3_1 n-1", [7, 4]),
        ("o21 o29 v0 n0 f3_1 v0", [0, 1]),
        ("o20 o23 v0 n0 f3_1 v0", [1, 1]),
        ("f3_1 o39 v0", [math.nan, 2]),
    ],
)
def test_a_function_sees_no_unused_branch_and_no_nan(written, formula, values):
    problem, points = from_nl(written(formula, n=1)), np.array([[-1.0], [4]])
    assert_allclose([problem["fun"](x) for x in points], values)
    assert [problem["hess"](x).shape for x in points] == [(1, 1)] * 2
    assert from_nl(written("o0 v0 f4_0", n=1))["fun"](np.zeros(1)) == 0


@pytest.mark.parametrize(
    ("objective", "names", "cause"),
    [
        ("f0_1 v0", ["steam"], r"steam is not available: .*functions.so does not have it"),
        ("f1_2 v0 v1", NAMES, "entropy takes 1 arguments, not 2"),
        ("f0_0", NAMES, "growth takes at least 1 arguments, not 0"),
        ("f1_1 h1:a", NAMES, "entropy takes no text"),
        ("f7_1 v0", NAMES, "no segment F7"),
        ("f0_1 h1:abc", NAMES, "longer than the 1 bytes"),
        ("f0_1 h9999:abc", NAMES, "truncated"),
        ("f0_1 h:abc", NAMES, "expected a length"),
        ("f0_-1", NAMES, "negative"),
        ("o44 h1:a", NAMES, "must be an argument"),
    ],
)
def test_wrong_calls_are_named(written, objective, names, cause):
    with pytest.raises(ValueError, match=cause):
        from_nl(written(objective, names=names))


def test_only_named_libraries_are_loaded(written, library, monkeypatch, tmp_path):
    path = written("f1_1 v0")
    monkeypatch.chdir(tmp_path)
    shutil.copy(library, "amplfunc.dll")  # Other solvers load this one unasked.
    causes = {
        "": "AMPLFUNC names no library",
        "libm.so.6": "there is no library .*libm.so.6",
        "model.nl": "model.nl cannot be loaded",
        compiled(tmp_path / "other.so", "-Dfuncadd_ASL=other"): "has no funcadd_ASL",
    }
    for listing, cause in causes.items():
        monkeypatch.setenv("AMPLFUNC", listing)
        with pytest.raises(ValueError, match=f"entropy is not available: .*{cause}"):
            from_nl(path)
    for listing in ("amplfunc.dll", f"gone.so\r\n {library} \n", f"'gone.so' \"{library}\""):
        monkeypatch.setenv("AMPLFUNC", listing)
        assert from_nl(path)["fun"](np.ones(3)) == 0


def test_a_rebuilt_library_is_loaded_again(written, monkeypatch, tmp_path):
    path, problems = written("f0_1 v0"), []
    for factor in (2, 3):
        monkeypatch.setenv("AMPLFUNC", compiled(tmp_path / "new.so", f"-DFACTOR={factor}"))
        problems.append(from_nl(path))
    assert [problem["fun"](np.zeros(3)) for problem in problems] == [2, 3]


def test_the_command_loads_what_ampl_lists_and_lets_it_clean_up(written, library, on_path):
    path = written("f1_1 v0", n=1, more="x1 0_9")
    environment = os.environ | {"AMPLFUNC": "", "ampl_funclibs": library, "GOODBYE": "Goodbye."}
    words = [sys.executable, "-m", "fsqpfast", path, "-AMPL"]
    done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
    assert "Objective -0.36787944" in done.stdout and done.stdout.endswith("Goodbye.\n")


@pytest.mark.parametrize("interface", ["ipopt", "ipopt_v2"])
def test_pyomo_in_ipopts_place(library, interface, monkeypatch):
    """The least a^2 + b^2 with a + 2 b = 10 is at (2, 4)."""
    pyo = pytest.importorskip("pyomo.environ")
    monkeypatch.setenv("PYOMO_AMPLFUNC", "")  # Pyomo leaves its libraries there.
    m = pyo.ConcreteModel()
    m.growth = pyo.ExternalFunction(library=library, function="growth")
    m.a, m.b = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=m.a**2 + m.b**2)
    m.target = pyo.Constraint(expr=m.growth("water", m.a, m.b) == 5 * math.e)
    with replace_ipopt():
        pyo.assert_optimal_termination(pyo.SolverFactory(interface).solve(m))
    assert [m.a.value, m.b.value] == approx([2, 4])
