"""The table of Ipopt's options."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from fsqpfast.adapters import cyipopt
from fsqpfast.adapters._ipopt.names import IGNORED, MAPPED, REFUSED
from fsqpfast.adapters._ipopt.options import read_settings


def test_every_option_of_the_real_ipopt_is_known(capsys):
    ca = pytest.importorskip("casadi")
    x, documented = ca.SX.sym("x"), {"print_options_documentation": "yes"}
    documented["print_advanced_options"] = "yes"
    ca.nlpsol("s", "ipopt", {"x": x, "f": x**2}, {"ipopt": documented})()
    names = re.findall(r"^([a-z]\w+) +(?:\(\"|\S+ <)", capsys.readouterr().out, re.MULTILINE)
    assert len(names) > 250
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
    page = (Path(__file__).parents[2] / "docs" / "modelling-tools.md").read_text("utf-8")
    assert [name for name in (*MAPPED, *REFUSED) if f"`{name}`" not in page] == []


def disc(options, lb=None, **methods):
    """cyipopt's Problem: the point of the unit disc that is nearest to (3, 4)."""
    model = {
        "objective": lambda x: (x - [3, 4]) @ (x - [3, 4]),
        "gradient": lambda x: 2 * (x - [3, 4]),
    }
    model |= {"constraints": lambda x: [x @ x], "jacobian": lambda x: 2 * x}
    problem = cyipopt.Problem(2, 1, SimpleNamespace(**model | methods), lb, [5, 5], None, [1])
    for name, value in ({"print_level": 0} | options).items():
        problem.add_option(name, value)
    return problem.solve([0.1, 0.2])


@pytest.mark.parametrize("method", ["gradient", "jacobian"])
def test_differences_replace_a_stub(method):
    options = {f"{method}_approximation": "finite-difference-values"}
    x, info = disc(options, **{method: lambda x: np.zeros(2)})
    assert info["status"] == 0 and x == pytest.approx([0.6, 0.8], abs=1e-5)


def test_absolute_limits_on_the_errors_count():
    """The objective is so large that its gradient's rounding is above the limit."""
    large = {
        "objective": lambda x: 1e12 * np.exp(-3 * x[0] - 4 * x[1]),
        "gradient": lambda x: -1e12 * np.exp(-3 * x[0] - 4 * x[1]) * np.array([3, 4]),
    }
    limits = [
        {},
        {"dual_inf_tol": 1e-12},
        {"dual_inf_tol": 1e-12, "acceptable_dual_inf_tol": 1e-12},
    ]
    assert [disc(options, **large)[1]["status"] for options in limits] == [0, 1, 3]


def test_a_barrier_parameter_within_tol_asks_for_nothing():
    assert disc({"mu_target": 1e-6, "tol": 1e-6})[1]["status"] == 0


def test_the_first_value_in_a_file_holds(tmp_path):
    (tmp_path / "options").write_text("max_iter 0\nmax_iter 100\n")
    assert disc({"option_file_name": str(tmp_path / "options")})[1]["status"] == -1


def test_crossed_bounds_are_a_status(caplog):
    caplog.set_level("INFO", "cyipopt")
    info = disc({}, lb=[0, 6])[1]
    assert info["status"] == -11 and "lb and ub cross at entry 1" in caplog.text


def test_multipliers_of_a_maximum():
    """cyipopt gives these signs. The bounds are one pair for all variables."""
    result = cyipopt.minimize_ipopt(
        lambda x: 3 * x[0] + 4 * x[1],
        [0.1, 0.1],
        bounds=(0, 1),
        constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
        options={"obj_scaling_factor": -1.0},
    )
    assert result.info["mult_g"] == pytest.approx([2.5], abs=1e-5)
