"""What the command does only under Ipopt's name. These tests need no Ipopt."""

import sys
from pathlib import Path

import pytest

TEXT = (Path(__file__).parent / "models" / "hs71.nl").read_text()


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """Gives the exit code, all that was printed, and the .sol file's text if there is one."""

    def run_as(name, text, *words):
        model, solution = tmp_path / "model.nl", tmp_path / "model.sol"
        model.write_text(text)
        solution.unlink(missing_ok=True)
        monkeypatch.setattr(sys, "argv", [f"/somewhere/{name}"])
        code, *printed = command(model, "-AMPL", *words)
        return code, "".join(printed), solution.exists() and solution.read_text()

    return run_as


def model(body, variables=1, rows=0):
    """Spaces part the records, and _ stands for a space."""
    top = f"g3_1_1_0 {variables}_{rows}_1_0_0 1_1 0_0 1_1_1 0_0_0_1 0_0_0_0_0 0_0 0_0 0_0_0_0_0"
    return f"{top} {body} ".replace(" ", "\n").replace("_", " ")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TEXT.replace(" 0 0 0 0 0 \t# discrete", " 1 2 0 1 0 #"), "1 binary and 3 integer"),
        (TEXT + "S0 1 sosno\n0 1\n", "Ignoring the special ordered sets"),
    ],
    ids=["integers", "sets"],
)
def test_discrete_conditions_are_dropped_with_a_warning(run, text, warning):
    code, printed, solution = run("ipopt", text, "print_level=0")
    assert code == 0 and warning in printed and "Objective 17.014017" in solution
    assert run("fsqpfast", text)[::2] == (1, False)


@pytest.mark.parametrize(
    "body", ["o43 v0 x1 0_-1", "o44 v0 x1 0_nan", "o44 v0 x1 0_inf", "o2 nnan o44 v0"]
)
def test_an_undefined_start_is_a_status(run, body):
    text = model(f"O0_0 {body} b 3")
    code, printed, solution = run("ipopt", text)
    assert code == 0 and "EXIT: Invalid number" in printed and "objno 0 501\n" in solution
    assert run("ipopt", text, "halt_on_ampl_error=yes")[::2] == (1, False)
    assert run("fsqpfast", text)[::2] == (1, False)


def test_too_many_equalities_are_refused_only_if_they_conflict(run):
    rows = "C0 o77 v0 C1 o5 v0 n3 O0_0 n0 x1 0_1 b 3 r 4_4"
    assert "objno 0 0\n" in run("ipopt", model(f"{rows} 4_8", rows=2))[2]
    code, printed, solution = run("ipopt", model(f"{rows} 4_9", rows=2))
    assert (code, solution) == (0, False) and "2 equalities in 1 variables" in printed


def test_tol_bounds_the_violation_too(run):
    """The start misses its equality by 4e-7."""
    text = model("C0 o77 v0 O0_0 n0 x1 0_2.0000001 b 3 r 4_4", rows=1)
    words = "tol=1e-6", "max_iter=0"
    assert "objno 0 0\n" in run("ipopt", text, *words)[2]
    assert "objno 0 400\n" in run("ipopt", text, *words, "constr_viol_tol=1e-8")[2]
    assert "objno 0 400\n" in run("fsqpfast", text, *words)[2]
