"""Pyomo drives the real command. The answers are derived by hand."""

import shutil

import numpy as np
import pytest
from pytest import approx

pyo = pytest.importorskip("pyomo.environ")
ENDED = pyo.TerminationCondition


@pytest.fixture
def solve(on_path, tmp_path):
    from pyomo.common.tempfiles import TempfileManager

    (tmp_path / "with spaces").mkdir()
    TempfileManager.tempdir = str(tmp_path / "with spaces")
    solver = pyo.SolverFactory("asl:fsqpfast")
    yield lambda model, **more: solver.solve(model, **more).solver.termination_condition
    TempfileManager.tempdir = None


def projection(sense):
    """Project (3, 4, -2, 5, 1, -1) on a disc, two ranges, an equality and a bound."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(6), initialize=0.1)
    x[5].setlb(0)
    m.radius_squared = pyo.Expression(expr=x[0] ** 2 + x[1] ** 2)
    distance = sum((x[i] - goal) ** 2 for i, goal in enumerate([3, 4, -2, 5, 1, -1]))
    m.aim = pyo.Objective(expr=sense * distance, sense=sense)
    m.disc = pyo.Constraint(expr=m.radius_squared <= 1)
    m.low = pyo.Constraint(expr=(-2, 2 * x[2], 6))
    m.high = pyo.Constraint(expr=(1, pyo.exp(x[3]), np.e))
    m.fixed = pyo.Constraint(expr=x[4] == 3)
    m.slack = pyo.Constraint(expr=x[0] + x[1] >= -7)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.bound_dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_ranges_and_duals(solve, sense):
    m = projection(sense)
    assert solve(m, symbolic_solver_labels=sense == pyo.maximize) == ENDED.optimal
    assert [v.value for v in m.x.values()] == approx([0.6, 0.8, -1, 1, 3, 0], abs=1e-6)
    duals = [m.dual[row] for row in (m.disc, m.low, m.high, m.fixed, m.slack)]
    assert duals == approx(int(sense) * np.array([-4, 1, -8 / np.e, 4, 0]), abs=1e-6)
    assert m.bound_dual[m.x[5]] == approx(2 * sense, abs=1e-6)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_in_ipopts_place(on_path, tmp_path, sense):
    """Hock-Schittkowski 71 with one more bound, beside the Ipopt within CasADi."""
    ca = pytest.importorskip("casadi")

    def parts(x):
        aim = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
        return aim, x[0] * x[1] * x[2] * x[3], sum(x[i] ** 2 for i in range(4))

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(1, 4.5), initialize=dict(enumerate([1, 4.5, 4.5, 1])))
    aim, product, sphere = parts(m.x)
    m.aim = pyo.Objective(expr=sense * aim, sense=sense)
    m.product, m.sphere = pyo.Constraint(expr=product >= 25), pyo.Constraint(expr=sphere == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    for name in ("rc", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    solver = pyo.SolverFactory("ipopt", executable=shutil.which("fsqpfast"))
    solver.options.update({"max_iter": 50, "tol": 1e-9, "linear_solver": "ma27", "OF_mu_init": 0.1})
    pyo.assert_optimal_termination(solver.solve(m))

    x = ca.SX.sym("x", 4)
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11}}
    ipopt = ca.nlpsol("s", "ipopt", {"x": x, "f": parts(x)[0], "g": ca.vcat(parts(x)[1:])}, quiet)
    theirs = ipopt(x0=[1, 4.5, 4.5, 1], lbx=1, ubx=4.5, lbg=[25, 40], ubg=[np.inf, 40])
    rates = -theirs["lam_x"].full().ravel()
    assert rates[0] > 0.1 and rates[1] < -0.1
    assert sense * m.aim() == approx(float(theirs["f"]))
    for suffix, expected in [
        (m.rc, rates),
        (m.ipopt_zL_out, rates.clip(min=0)),
        (m.ipopt_zU_out, rates.clip(max=0)),
    ]:
        assert [sense * suffix[v] for v in m.x.values()] == approx(expected, abs=1e-6)
    duals = [-sense * m.dual[row] for row in (m.product, m.sphere)]
    assert duals == approx(theirs["lam_g"].full().ravel(), abs=1e-6)

    for side in "LU":
        m.add_component(f"ipopt_z{side}_in", start := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        start.update(m.component(f"ipopt_z{side}_out"))
    solver.options.update({"max_iter": 0, "warm_start_init_point": "yes"})
    pyo.assert_optimal_termination(solver.solve(m))


def test_options_reach_the_solver(solve):
    assert solve(projection(pyo.minimize), options={"maxiter": 1}) == ENDED.maxIterations


def test_infeasible(solve):
    m = projection(pyo.minimize)
    m.far = pyo.Constraint(expr=m.x[0] + m.x[1] >= 3)
    assert solve(m, load_solutions=False) == ENDED.infeasible


def test_integers_are_refused_with_the_cause(solve, caplog):
    from pyomo.common.errors import ApplicationError

    m = projection(pyo.minimize)
    m.x[2].domain = pyo.Integers
    with pytest.raises(ApplicationError):
        solve(m)
    assert "integer or binary variables" in caplog.text


def test_ten_thousand_variables(solve):
    """Maximise c'x with each pair of variables in the unit disc."""
    n = 10_000
    c = np.random.default_rng(0).uniform(1, 2, n)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), initialize=0)
    m.aim = pyo.Objective(expr=sum(c[i] * m.x[i] for i in range(n)), sense=pyo.maximize)
    m.disc = pyo.Constraint(range(0, n, 2), rule=lambda m, i: m.x[i] ** 2 + m.x[i + 1] ** 2 <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m) == ENDED.optimal
    lengths = np.hypot(c[::2], c[1::2])
    np.testing.assert_allclose([v.value for v in m.x.values()], c / lengths.repeat(2), atol=1e-6)
    np.testing.assert_allclose([m.dual[row] for row in m.disc.values()], lengths / 2, atol=1e-6)
