"""The table of Ipopt's options."""

import re
from pathlib import Path

import pytest

from fsqpfast.adapters._ipopt.names import IGNORED, MAPPED, REFUSED
from fsqpfast.adapters._ipopt.options import read_settings


def test_every_option_of_the_real_ipopt_is_known(capsys):
    ca = pytest.importorskip("casadi")
    x, documented = ca.SX.sym("x"), {"print_options_documentation": "yes"}
    ca.nlpsol("s", "ipopt", {"x": x, "f": x**2}, {"ipopt": documented})()
    names = re.findall(r"^([a-z]\w+) +(?:\(\"|\S+ <)", capsys.readouterr().out, re.MULTILINE)
    assert len(names) > 150
    assert [n for n in names if not (n in MAPPED or n in REFUSED or IGNORED.fullmatch(n))] == []


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"maxit": 7, "outlev": 4}, {"maxiter": 7, "disp": False}),
        ({"max_iter": 7, "maxiter": 9}, {"maxiter": 9, "disp": True}),
        ({"max_cpu_time": 3, "max_wall_time": "5"}, {"max_time": 3}),
        ({b"TOL": 1e-12}, {"target": 1e-12, "acceptable": 1e-6}),
        ({"tol": 1e-12, "acceptable_iter": 0}, {"acceptable": 1e-12}),
        ({"acceptable_tol": 1e-3}, {"target": 1e-8, "acceptable": 1e-3}),
        ({"constr_viol_tol": 1e-4}, {"feas_tol": 1e-8}),
        ({"constr_viol_tol": 1e-4, "tol": 1e-3}, {"feas_tol": 1e-4}),
        ({"linear_solver": "ldl", "mu_target": 0.0}, {"linear_solver": "ldl"}),
    ],
    ids=str,
)
def test_mapped_options(given, expected):
    settings = read_settings(given)
    assert {name: getattr(settings.options, name) for name in expected} == expected
    assert settings.notes == ()


def test_each_ignored_option_gets_one_line():
    notes = read_settings({"linear_solver": "ma27", "ma27_pivtol": 0.1, "max_itre": 3}).notes
    assert [note.count("\n") for note in notes] == [0, 0, 0]
    assert "linear_solver=ma27" in notes[0] and "nearest known option is max_iter" in notes[2]


@pytest.mark.parametrize(
    "given",
    [
        {"max_iter": 1.5},
        {"tol": "small"},
        {"tol": float("nan")},
        {"obj_scaling_factor": 0},
        {"hessian_approximation": "bfgs"},
        {"mu_target": 0.1},
        {"run_sens": "yes"},
    ],
    ids=str,
)
def test_wrong_values_and_missing_features_are_errors(given):
    with pytest.raises(ValueError, match=f"option {next(iter(given))} "):
        read_settings(given)


def test_the_manual_lists_the_table():
    page = (Path(__file__).parents[2] / "docs" / "modelling-tools.md").read_text()
    assert [name for name in (*MAPPED, *REFUSED) if f"`{name}`" not in page] == []
