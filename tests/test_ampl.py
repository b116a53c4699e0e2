"""The .nl reader and the AMPL protocol, on Hock-Schittkowski 71 and on files written here."""

import json
import math
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fsqpfast import from_casadi, minimize
from fsqpfast.interfaces.ampl.reader import read_model

ca = pytest.importorskip("casadi")

HS71 = Path(__file__).parent / "models" / "hs71.nl"
TEXT = HS71.read_text()
BEST = 17.0140173  # Hock and Schittkowski's value


def header(form="g", arithmetic=0, rows=0):
    lines = [f"{form}3 1 1 0", f"2 {rows} 1 0 0", f"{rows} 1", "0 0", "2 2 2"]
    return "\n".join([*lines, f"0 0 {arithmetic} 1", "0 0 0 0 0", "0 0", "0 0", "0 0 0 0 0\n"])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.nl"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def objective_at(path, x):
    model = read_model(path)
    return float(ca.Function("f", [model.problem["x"]], [model.problem["f"]])(x))


def test_json_has_names_and_duals(command):
    code, output, _ = command("solve", HS71, "--json")
    answer = json.loads(output)
    assert (code, answer["status"]) == (0, "solved")
    assert answer["fun"] == pytest.approx(BEST)
    x = dict(zip(answer["variables"], answer["x"], strict=True))
    assert_allclose([x[f"x[{i}]"] for i in (1, 2, 3, 4)], [1, 4.743, 3.82115, 1.379408], atol=1e-5)
    duals = dict(zip(answer["constraints"], answer["duals"], strict=True))
    assert duals == pytest.approx({"product": 0.552294, "sphere": -0.161469, "total": 0}, abs=1e-5)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", " \n\n"),
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("#sphere", "#sphère").encode("cp1252"),
        TEXT + "S4 1 scaling_factor\n0 2.5\nS1 1 priority\n2 7\nd1\n0 1.5\n",
    ],
    ids=["windows", "blank", "bom", "utf16", "cp1252", "suffixes"],
)
def test_other_ways_to_save_the_file(command, saved, content):
    output = command("solve", saved(content, "my model.nl"), "--json")[1]
    assert json.loads(output)["fun"] == pytest.approx(BEST)


def test_every_truncation_is_refused(saved):
    body = TEXT.index("\nV")
    for length in [*range(9, body, 7), *range(body, len(TEXT), 3), len(TEXT) - 1]:
        with pytest.raises(ValueError, match=r"truncated|of the header"):
            read_model(saved(TEXT[:length]))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (TEXT, "", "empty"),
        (TEXT, "var x >= 0;\n", "not an .nl file"),
        (" 0 0 0 0 0 \t# discrete", " 1 2 0 0 0 #", "integer or binary variables (3)"),
        (" 0 0 0 1\t", " 0 1 0 1\t", "external functions"),
        ("o54", "o13", "o13 (floor) is not supported"),
        ("n2\n", "n2,5\n", "expected a number, but found '2,5'"),
        ("n2\n", "nnan\n", "found 'nan'"),
        ("\nv0", "\nv77", "no variable 77"),
        ("\nC1", "\nC0", "C0 comes twice"),
        ("\nC1", "\nC9", "no segment C9"),
        ("\n0 1\t", "\n-1 1\t", "index -1"),
        (TEXT, TEXT + "S0 1 sosno\n0 1\n", "special ordered sets"),
    ],
    ids=lambda text: text[:12].strip(),
)
def test_refusals_give_the_cause(command, saved, old, new, cause):
    assert old in TEXT
    path = saved(TEXT.replace(old, new, 1))
    code, output, errors = command(path, "-AMPL")
    assert (code, output) == (1, "")
    assert cause in errors and str(path) in errors
    assert not path.with_suffix(".sol").exists()


A, B = 0.3, 1.7
FUNCTIONS = {
    37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp",
    45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 53: "acos",
}  # fmt: skip
VALUES = {f"o{code} v0": getattr(math, name)(A) for code, name in FUNCTIONS.items()} | {
    "o52 v1": math.acosh(B),
    "o1 v0 v1": A - B,
    "o3 v0 v1": A / B,
    "o5 v0 v1": A**B,
    "o5 o16 v0 n3": -(A**3),
    "o6 v1 v0": B - A,
    "o15 o16 v0": A,
    "o48 v0 v1": math.atan2(A, B),
    "o11 3 v1 v0 n1": A,
    "o12 3 v0 v1 n1": B,
    "o35 o21 o22 v0 v1 o29 v1 v0 n1 o43 n-1": 1,
    "o35 o20 o24 v0 v1 o28 v0 v1 n1 n2": 2,
    "o35 o34 o30 v0 v1 n1 o23 v0 v0": 1,
    "o0 v0 " * 3000 + "v1": 3000 * A + B,
}


@pytest.mark.parametrize("expression", VALUES, ids=lambda text: text[:14])
def test_operators(saved, expression):
    path = saved(header() + "O0 0\n" + expression.replace(" ", "\n") + "\nb\n3\n3\n")
    assert objective_at(path, [A, B]) == pytest.approx(VALUES[expression])


def binary(order):
    """Maximise 2 x0 + x1 with x0^2 + x1^2 <= 5 and x1 >= -3: the answer is (2, 1)."""
    records = [
        ("ci", b"C", 0), ("ci", b"o", 0),
        ("ci", b"o", 5), ("ci", b"v", 0), ("ch", b"s", 2),
        ("ci", b"o", 5), ("ci", b"v", 1), ("cd", b"n", 2),
        ("cii", b"O", 0, 1), ("cd", b"n", 0), ("ciid", b"x", 1, 0, 0.5),
        ("ccd", b"r", b"1", 5), ("cccd", b"b", b"3", b"2", -3), ("cii", b"k", 1, 1),
        ("ciiidid", b"J", 0, 2, 0, 0, 1, 0), ("ciiidid", b"G", 0, 2, 0, 2, 1, 1),
    ]  # fmt: skip
    start = header("b", 1 if order == "<" else 2, rows=1).encode()
    return start + b"".join(struct.pack(order + kinds, *values) for kinds, *values in records)


@pytest.mark.parametrize("order", "<>")
def test_binary_file_and_maximisation(command, saved, order):
    answer = json.loads(command("solve", saved(binary(order)), "--json")[1])
    assert_allclose([answer["fun"], *answer["x"], *answer["duals"]], [5, 2, 1, 0.5], atol=1e-6)
    table = command("solve", saved(binary(order)))[1]
    assert " 5.00000000e+00" in table and "-5.0" not in table
    assert "truncated" in command("solve", saved(binary(order)[:-3]))[2]


def test_casadi_reads_the_binary_file_alike(saved):
    builder = ca.NlpBuilder()
    builder.import_nl(str(saved(binary("<"))))
    assert_allclose(minimize(**from_casadi(builder)).x, [2, 1], atol=1e-6)


def test_stub_and_options_as_ampl_passes_them(command, saved, monkeypatch):
    path = saved(TEXT, "run.1.nl")
    stub, solution = path.with_suffix(""), path.with_suffix(".sol")
    monkeypatch.setenv("fsqpfast_options", 'maxiter 1 hessian = "bfgs" disp=0')
    code, output, _ = command(stub, "-AMPL")
    assert code == 0 and "optimality " not in output.splitlines()[0]
    assert "objno 0 400\n" in solution.read_text()

    assert command(stub, "-AMPL", "maxiter=50")[0] == 0
    lines = solution.read_text().partition("\n\nOptions\n")[2].splitlines()
    assert lines[:8] == ["3", "1", "1", "0", "3", "3", "4", "4"]
    assert np.prod(np.array(lines[11:15], float)) == pytest.approx(25)
    assert lines[15] == "objno 0 0"

    code, _, errors = command(stub, "-AMPL", "max_iter=3")
    assert code == 1 and "nearest known option is maxiter" in errors


@pytest.mark.parametrize(
    ("body", "exit_code", "sol_code", "words"),
    [
        ("C0 o5 v0 n2 O0_0 v0 r 1_-1 b 3 3", 4, 200, "constraint c0 by 1"),
        ("C0 v0 O0_0 v0 r 3 b 3 0_2_1", 4, 200, "lower limit of v1, 2, is above"),
        ("C0 o0 v0 v1 O0_1 v0 r 2_0 b 3 3", 5, 300, "unbounded above"),
    ],
)
def test_exit_codes_and_sol_codes(command, saved, body, exit_code, sol_code, words):
    path = saved(header(rows=1) + body.replace(" ", "\n").replace("_", " ") + "\n")
    code, output, _ = command("solve", path, "--sol")
    assert code == exit_code and words in output
    assert f"objno 0 {sol_code}\n" in path.with_suffix(".sol").read_text()
    json.loads(command("solve", path, "--json")[1], parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("body", "name"), [("C0 o43 v0 O0_0 v0", "constraint c0"), ("C0 v0 O0_0 o43 v0", "objective")]
)
def test_undefined_start_is_named(command, saved, body, name):
    lines = f"{body} r 1_1 b 3 3\n".replace(" ", "\n").replace("_", " ")
    code, _, errors = command("solve", saved(header(rows=1) + lines))
    assert code == 1 and f"{name} at the start is not finite" in errors
