"""The .nl reader and the AMPL protocol, on Hock-Schittkowski 71 and on files written here."""

import json
import math
import struct
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from fsqpfast import check_derivatives, from_casadi, from_nl, minimize
from fsqpfast.adapters._ipopt.options import read_settings
from fsqpfast.adapters.ampl.problem import NlProblem
from fsqpfast.adapters.ampl.reader import read_model

HS71 = Path(__file__).parent / "models" / "hs71.nl"
TEXT = HS71.read_text()
BEST = 17.0140173  # Hock and Schittkowski's value


def header(form="g", arithmetic=0, rows=0):
    top = [f"{form}3 1 1 0", f"2 {rows} 1 0 0", f"{rows} 1", "0 0", "2 2 2"]
    return "\n".join([*top, f"0 0 {arithmetic} 1", "0 0 0 0 0", "0 0", "0 0", "0 0 0 0 0\n"])


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.nl"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def arguments_of(path, **options):
    return NlProblem(read_model(path), read_settings(options))


def lines(words):
    return words.replace(" ", "\n").replace("_", " ") + "\n"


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
        ("o54", "o57", "o57 (round) is not supported"),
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
    "o35 o70 3 v0 v1 n1 v0 v1": A,
    "o35 o71 3 n0 n0 o22 v1 v0 v0 v1": B,
    "o79 v0": 1 / (1 + math.exp(-A)),
    "o80 o16 v1 n1.5": -(B**1.5),
    "o77 v1": B**2,
    "o2 v0 o0 o13 o16 v1 o14 v0": -A,
    "o4 o16 v1 v0": 5 * A - B,
    "o64 3 n-1 n-1 n2 n1 n5 v1": 2 + 5 * (B - 1),
    "o64 3 n-1 n-1 n2 n1 n5 o16 v1": -2 + (B - 1),
    "o2 v0 o59 3 o22 v0 v1 n0 v1": 2 * A,
    "o2 v0 o60 4 v0 v0 v1 v0": 2 * A,
    "o2 v0 o61 4 h1:a h1:b v0 h1:a": A,
    "o72 o73 v0 o22 v0 v1 v0 v1": A,
    "o65 o73 v0 n0 v0 v1": B,
    "o35 o74 3 v0 v1 n1 v0 v1": A,
    "o35 o74 3 v0 v1 v0 v0 v1": B,
    "o35 o75 3 v0 v1 v1 v0 v1": A,
    "o0 v0 " * 3000 + "v1": 3000 * A + B,
}


@pytest.mark.parametrize("expression", VALUES, ids=lambda text: text[:14])
def test_operators(saved, expression):
    path = saved(header() + "O0 0\n" + expression.replace(" ", "\n") + "\nb\n3\n3\n")
    assert arguments_of(path)["fun"](np.array([A, B])) == pytest.approx(VALUES[expression])


@pytest.mark.parametrize("expression", VALUES, ids=lambda text: text[:14])
def test_derivatives_of_operators(saved, expression):
    """Each operand is a nonlinear defined variable, which two expressions share."""
    shared = f"V2_0_0 o2 v0 o3 v1 n{B} V3_1_0 1_1 o2 o1 v0 n{A} v1"
    body = expression.replace("v0", "v2").replace("v1", "v3")
    text = header(rows=1).replace("0 0\n0 0 0 0 0\n", "0 0\n2 0 0 0 0\n")
    path = saved(text + lines(f"{shared} C0 o2 v2 {body} O0_0 {body} r 3 b 3 3"))
    arguments = arguments_of(path) | {"x0": [A, B]}
    report = check_derivatives(**arguments)
    assert report and len(report.checked) == 4, report


@pytest.mark.parametrize(
    ("code", "truths"), {62: "110", 63: "011", 66: "010", 67: "001", 68: "100", 69: "101"}.items()
)
def test_comparisons_of_counts(saved, code, truths):
    """At least, at most and exactly 0, 1 and 2 of one true condition, and their negations."""
    fun = arguments_of(saved(header() + lines(f"O0_0 o{code} v0 o59 1 v1 b 3 3")))["fun"]
    assert [fun(np.array([count, 1.0])) for count in range(3)] == list(map(int, truths))


def binary(order, form="b"):
    """Maximise 2 x0 + x1 with x0^2 + x1^2 <= 5 and x1 >= -3: the answer is (2, 1)."""
    records = [
        ("ci", b"C", 0), ("ci", b"o", 0),
        ("ci", b"o", 5), ("ci", b"v", 0), ("ch", b"s", 2),
        ("ci", b"o", 5), ("ci", b"v", 1), ("cd", b"n", 2),
        ("cii", b"O", 0, 1), ("cd", b"n", 0), ("ciid", b"x", 1, 0, 0.5),
        ("ccd", b"r", b"1", 5), ("cccd", b"b", b"3", b"2", -3), ("cii", b"k", 1, 1),
        ("ciiidid", b"J", 0, 2, 0, 0, 1, 0), ("ciiidid", b"G", 0, 2, 0, 2, 1, 1),
    ]  # fmt: skip
    if form == "z":  # in which operators have 16 bits
        records = [("ch", *each[1:]) if each[1] == b"o" else each for each in records]
    start = header(form, 1 if order == "<" else 2, rows=1).encode()
    return start + b"".join(struct.pack(order + kinds, *values) for kinds, *values in records)


@pytest.mark.parametrize("order", "<>")
def test_binary_file_and_maximisation(command, saved, order):
    answer = json.loads(command("solve", saved(binary(order)), "--json")[1])
    assert_allclose([answer["fun"], *answer["x"], *answer["duals"]], [5, 2, 1, 0.5], atol=1e-6)
    table = command("solve", saved(binary(order)))[1]
    assert " 5.00000000e+00" in table and "-5.0" not in table
    assert "truncated" in command("solve", saved(binary(order)[:-3]))[2]


def test_other_binary_forms(command, saved):
    assert json.loads(command("solve", saved(binary("<", "z")), "--json")[1])["fun"] == approx(5)
    assert "64-bit integers" in command("solve", saved(binary("<", "h")))[2]


@pytest.mark.parametrize(
    "expression", ["o35 o22 o43 v0 n0 n1 n2", "o35 o43 v0 n1 n2", "o12 2 o43 v0 n1", "o6 o43 v0 v1"]
)
def test_a_choice_by_an_undefined_value_is_undefined(saved, expression):
    fun = arguments_of(saved(header() + lines(f"O0_0 {expression} b 3 3")))["fun"]
    assert math.isnan(fun(np.array([-1.0, 1]))) and math.isfinite(fun(np.array([0.5, 1])))


def test_from_nl_gives_the_files_own_signs(saved):
    problem = from_nl(saved(binary("<")))
    solution = problem.solution(minimize(**problem))
    assert_allclose([solution["objective"], *solution["duals"]], [5, 0.5], atol=1e-6)
    assert from_nl(HS71, hessian=False)["hess"] is None
    with pytest.raises(TypeError, match="path must be"):
        from_nl(3)


def test_casadi_reads_the_binary_file_alike(saved):
    builder = pytest.importorskip("casadi").NlpBuilder()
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
    sol = solution.read_text().partition("\n\nOptions\n")[2].splitlines()
    assert sol[:8] == ["3", "1", "1", "0", "3", "3", "4", "4"]
    assert np.prod(np.array(sol[11:15], float)) == pytest.approx(25)
    assert sol[15] == "objno 0 0"

    code, _, errors = command(stub, "-AMPL", "max_itre=3")
    assert code == 1 and "nearest known option is max_iter" in errors


@pytest.mark.parametrize(
    ("body", "exit_code", "sol_code", "words"),
    [
        ("C0 o5 v0 n2 O0_0 v0 r 1_-1 b 3 3", 4, 200, "constraint c0 by 1"),
        ("C0 v0 O0_0 v0 r 3 b 3 0_2_1", 4, 200, "lower limit of v1, 2, is above"),
        ("C0 o0 v0 v1 O0_1 v0 r 2_0 b 3 3", 5, 300, "unbounded above"),
    ],
)
def test_exit_codes_and_sol_codes(command, saved, body, exit_code, sol_code, words):
    path = saved(header(rows=1) + lines(body))
    code, output, _ = command("solve", path, "--sol")
    assert code == exit_code and words in output
    assert f"objno 0 {sol_code}\n" in path.with_suffix(".sol").read_text()
    json.loads(command("solve", path, "--json")[1], parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("body", "name"), [("C0 o43 v0 O0_0 v0", "constraint c0"), ("C0 v0 O0_0 o43 v0", "objective")]
)
def test_undefined_start_is_named(command, saved, body, name):
    path = saved(header(rows=1) + lines(f"{body} x1 0_-1 r 1_1 b 3 3"))
    code, _, errors = command("solve", path)
    assert code == 1 and f"{name} at the start is not finite" in errors


@pytest.mark.parametrize(
    ("body", "best"),
    [
        ("O0_1 o2 v0 v1 r 1_2 b 2_0 2_0", [1, 1]),
        ("O0_1 o2 v0 v1 x2 0_0 1_0 r 1_2 b 2_0 2_0", [1, 1]),
        ("O0_1 o0 o43 v0 o43 v1 x2 0_0 1_0 r 1_2 b 2_0 2_0", [1, 1]),
        ("O0_1 o0 o43 v0 o43 o1 v1 n1 r 1_5 b 3 3", [2, 3]),
        ("O0_1 o0 o43 o16 v0 o43 o16 v1 r 2_-2 b 1_0 1_0", [-1, -1]),
    ],
    ids=["flat corner", "given corner", "given pole", "undefined near 0", "upper bounds"],
)
def test_starts_that_are_missing_or_on_a_bound(command, saved, body, best):
    path = saved(header(rows=1) + lines(f"C0 o0 v0 v1 {body}"))
    assert_allclose(json.loads(command("solve", path, "--json")[1])["x"], best, atol=1e-6)


def test_zero_to_a_variable_power(saved):
    arguments = arguments_of(saved(header() + lines("O0_0 o0 o5 n0 v0 o5 n2 v1 b 3 3")))
    at = np.array([1.5, 1])
    assert_allclose(arguments["jac"](at), [0, 2 * math.log(2)])
    assert_allclose(arguments["hess"](at), np.diag([0, 2 * math.log(2) ** 2]))


def test_a_row_with_a_jump_is_kept(command, saved):
    """A fee of 2,000 from 5,000 units on, within a budget of 6,500."""
    row = "C0 o0 v0 o35 o28 v0 n5000 n2000 n0"
    path = saved(header(rows=1) + lines(f"{row} O0_0 o5 o1 v0 n6000 n2 r 1_6500 b 3 3"))
    assert 4000 < json.loads(command("solve", path, "--json")[1])["x"][0] < 5000


def square_of_a_sum(n):
    text = header().replace("\n2 0 1", f"\n{n} 0 1")
    return text + lines(f"O0_0 o5 o54 {n} {' '.join(f'v{i}' for i in range(n))} n2 b" + " 3" * n)


def test_a_dense_hessian_is_exact_until_it_is_too_large(saved):
    hess = arguments_of(saved(square_of_a_sum(300)))["hess"]
    assert_allclose(hess(np.zeros(300)), np.full((300, 300), 2))
    path = saved(square_of_a_sum(50_000))
    assert arguments_of(path)["hess"] is None
    with pytest.raises(MemoryError, match="too large"):
        arguments_of(path, hessian="exact")


def test_damaged_files_are_read_or_refused(saved):
    random, refused = np.random.default_rng(0), 0
    for whole in (TEXT.encode(), binary("<")):
        for _ in range(300):
            data = np.frombuffer(whole, np.uint8).copy()
            data[random.integers(data.size, size=2)] = random.choice([*b"019-ov\n\0\xff"], 2)
            try:
                arguments_of(saved(data.tobytes()))
            except ValueError:
                refused += 1
    assert 200 < refused < 600


def test_when_the_sol_file_is_written(command, saved, tmp_path):
    path = saved(TEXT)
    stub, solution = path.with_suffix(""), path.with_suffix(".sol")
    for words, written in [
        ([stub], False),
        (["-s", stub], True),
        ([path, "-s"], True),
        ([stub, "wantsol=1"], True),
        ([stub, "wantsol=6"], False),
    ]:
        solution.unlink(missing_ok=True)
        code, output, _ = command(*words)
        assert (code, solution.exists()) == (0, written)
    assert "v3 " in output and "c2 " in output
    assert command(stub, "wantsol=9", "print_level=0") == (0, "", "")
    assert command(f"-o{tmp_path / 'other.txt'}", path)[0] == 0
    assert "objno 0 0\n" in (tmp_path / "other.txt").read_text()
    assert command(stub, "max_iter=1")[0] == 3 and command(stub, "wantsol=x")[0] == 1


def test_ipopts_options_from_every_source(command, saved, monkeypatch, tmp_path):
    path = saved(TEXT)
    monkeypatch.setenv("ipopt_options", "mu_strategy=adaptive max_iter=3")
    output = command(path, "-AMPL", "mu_strategy=adaptive", "linear_solver=ma27")[1]
    assert "after 3 iterations" in output and output.count("ignores") == 2
    named = saved("# fewer\r\nmax_iter 2  # than above\r\n", "my options.opt")
    assert "after 2 iter" in command(path, "-AMPL", f"option_file_name={named}")[1]
    monkeypatch.chdir(tmp_path)
    saved("max_iter 1", "ipopt.opt")
    assert "after 1 iter" in command(path, "-AMPL")[1]
    _, output, errors = command("solve", path, "--json", "max_iter=4", "mu_init=1d-2")
    assert json.loads(output)["nit"] == 4 and errors.count("ignores") == 1


def test_casadis_ampl_plugin(on_path, tmp_path, monkeypatch):
    ca = pytest.importorskip("casadi")
    if not ca.has_nlpsol("ampl"):
        pytest.skip("this CasADi has no ampl plugin")
    monkeypatch.chdir(tmp_path)
    x = ca.SX.sym("x", 2)
    nlp = {"x": x, "f": -3 * x[0] - 4 * x[1], "g": x[0] * x[0] + x[1] * x[1]}
    answer = ca.nlpsol("s", "ampl", nlp, {"solver": "fsqpfast", "print_time": False})(ubg=1)
    assert_allclose(ca.vertcat(answer["x"], answer["lam_g"]).full().ravel(), [0.6, 0.8, 2.5], 1e-6)
