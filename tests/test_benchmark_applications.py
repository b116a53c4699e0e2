"""The verdicts on recorded application models."""

import json

import numpy as np
import pytest

from benchmarks import cli
from benchmarks.suites import applications

ca = pytest.importorskip("casadi")

# With these, Ipopt claims success at once at a start that is feasible.
CARELESS = {"tol": 1e9, "dual_inf_tol": 1e9, "compl_inf_tol": 1e9}


def record_disc(folder, options):
    """Minimise -3x - 4y in discs of radius 1 and 2, where the minima are -5 and -10."""
    x, radius = ca.MX.sym("x", 2), ca.MX.sym("radius")
    model = ca.Function("disc", [x, radius], [-3 * x[0] - 4 * x[1], ca.sumsqr(x) - radius**2])
    model.save(str(folder / "disc.casadi"))
    call = {"x0": [0.1, 0.1], "lbx": [-9, -9], "ubx": [9, 9], "lbg": [-np.inf], "ubg": [0]}
    np.savez(folder / "disc.npz", p=[[1.0], [2.0]], **{k: [v, v] for k, v in call.items()})
    entry = {"name": "disc", "options": {f"ipopt.{k}": v for k, v in options.items()}}
    (folder / "index.json").write_text(json.dumps([entry]))


def test_a_claim_at_a_feasible_point_that_is_not_stationary_is_false(tmp_path):
    record_disc(tmp_path, CARELESS)
    cli.main(["applications", str(tmp_path), "--solvers", "ipopt", "--out", str(tmp_path)])
    careless, default = applications.load(tmp_path / f"applications-{tmp_path.name}.json")
    assert all(careless.claims) and all(each.feasible for each in careless.qualities)
    assert careless.false_success and not careless.solved
    assert applications.judged_together([careless])[0].false_success
    assert default.solved and [each.fun for each in default.qualities] == pytest.approx([-5, -10])


@pytest.mark.parametrize(("sense", "right", "wrong"), [("minimize", -1, 1), ("maximize", 1, -1)])
def test_an_nl_file_is_judged_in_the_sense_of_its_objective(
    sense, right, wrong, tmp_path, monkeypatch
):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=0)
    model.cost = pyo.Objective(expr=model.x, sense=getattr(pyo, sense))
    model.row = pyo.Constraint(expr=model.x**2 <= 1)
    model.write(str(tmp_path / "line.nl"))
    monkeypatch.chdir(tmp_path)
    task = applications.Task(tmp_path, {"name": "line", "options": []}, "fsqp", 10)
    judge = applications._nl_model(task)[1]
    for x in (right, wrong, 0):
        [quality] = judge(applications.Run(0, 0, [(np.array([x], float), True)], 0, ""))
        assert quality.feasible and quality.stationary == (x == right)


def test_a_point_as_low_as_a_stationary_one_passes():
    def outcome(fun, stationarity):
        quality = applications.Quality(fun, 0, stationarity)
        return applications.Outcome("model", "any", claims=[True], qualities=[quality])

    together = applications.judged_together([outcome(1, 0), outcome(1 + 1e-6, 1), outcome(1.1, 1)])
    assert [each.solved for each in together] == [True, True, False]
