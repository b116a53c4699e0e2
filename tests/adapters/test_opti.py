"""`Opti`, and a solver inside a graph. The answers are derived by hand, or are Ipopt's."""

import copy
import pickle

import numpy as np
import pytest
from pytest import approx

from fsqpfast.adapters import casadi as adapter

ca = pytest.importorskip("casadi")
QUIET = {"print_time": False}, {"print_level": 0, "sb": "yes"}
FLAT = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def disc(kind=None, scaled=False, **options):
    """The point of a disc that is nearest to (3, 4), which is radius * (0.6, 0.8)."""
    opti = (kind or adapter.Opti)()
    x, radius = opti.variable(2), opti.parameter()
    inside = ca.sumsqr(x) <= radius**2
    if scaled:
        opti.set_linear_scale(x, [10, 0.1], [1, 2])
    opti.minimize(ca.sumsqr(x - [3, 4]), 7 if scaled else 1)
    opti.subject_to(inside, 3 if scaled else 1)
    opti.subject_to(x[0] >= -1)
    opti.set_value(radius, 1)
    opti.solver("ipopt", QUIET[0], QUIET[1] | options)
    return opti, x, radius, inside


@pytest.mark.parametrize("scaled", [False, True])
def test_values_duals_and_a_second_solve(scaled):
    opti, x, radius, inside = disc(scaled=scaled)
    first = opti.solve()
    set_up = opti.casadi_solver
    opti.set_value(radius, 2.5)
    opti.set_initial(first.value_variables())
    opti.set_initial(opti.lam_g, first.value(opti.lam_g))
    opti.solver("ipopt", *QUIET)
    second = opti.solve()
    assert opti.casadi_solver is set_up
    assert isinstance(first, ca.OptiSol) and first.stats()["return_status"] == "Solve_Succeeded"
    assert first.value(x) == approx([0.6, 0.8]) and first.value(opti.dual(inside)) == approx(4)
    assert second.value(x) == approx([1.5, 2]) and second.value(opti.lam_g) == approx([1, 0])
    assert opti.value(x) == approx([1.5, 2]) and first.opti.value(radius) == 1


def test_a_changed_problem_is_set_up_again():
    opti, x, *_ = disc()
    before = opti.copy()
    opti.solve()
    opti.subject_to(x[1] <= 0)
    assert opti.solve().value(x) == approx([1, 0], abs=1e-7)
    assert before.solve().value(x) == approx([0.6, 0.8])


def test_a_failure_can_be_looked_into(capsys):
    opti, x, *_ = disc()
    opti.subject_to(x[1] >= 2)
    with pytest.raises(RuntimeError, match="Infeasible_Problem_Detected"):
        opti.solve_limited()
    assert opti.debug.value(x) == approx([0, 2], abs=1e-4)
    assert not opti.stats()["success"] and not opti.debug.stats()["success"]
    opti.debug.show_infeasibilities(1e-6)
    shown = capsys.readouterr().out
    assert shown.count("viol ") == 1 and "i = 1/3" in shown and "test_opti.py" in shown


def test_limits_and_the_callback():
    opti, x, *_ = disc(max_iter=1)
    seen = []
    opti.callback(lambda step: seen.append((step, opti.debug.value(x))))
    with pytest.raises(RuntimeError, match="Maximum_Iterations_Exceeded"):
        opti.solve()
    last = opti.solve_limited().value(x)
    assert [step for step, _ in seen] == [0, 1, 0, 1] and seen[-1][1] == approx(last)


@pytest.mark.parametrize("scaled", [False, True])
def test_to_function_and_its_derivative(scaled):
    opti, x, radius, _ = disc(scaled=scaled)
    law = opti.to_function("law", [radius, x], [x, opti.lam_g], ["r", "x0"], ["x", "lam"])
    del opti
    assert law(r=2.5)["x"].full().ravel() == approx([1.5, 2])
    assert law(r=1, x0=0.1)["lam"].full().ravel() == approx([4, 0])
    r = ca.MX.sym("r")
    slope = ca.Function("slope", [r], [ca.jacobian(law(r, 0)[0], r)])
    assert slope(2).full().ravel() == approx([0.6, 0.8])


def test_another_solver_is_left_to_casadi():
    opti, x, *_ = disc()
    opti.solver("sqpmethod", {"qpsol": "qrqp"})
    opti.set_initial(x, 0.5)
    assert opti.solve().value(x) == approx([0.6, 0.8], abs=1e-5)
    assert opti.debug.casadi_solver.class_name() == "Sqpmethod"


def test_a_problem_without_variables():
    p = ca.MX.sym("p")
    solver = adapter.nlpsol("s", "ipopt", {"x": ca.MX(0, 1), "p": p, "f": p**2, "g": p}, FLAT)
    assert float(solver(p=3, ubg=3)["f"]) == 9 and solver.stats()["success"]
    assert float(solver(p=3, ubg=2)["g"]) == 3 and not solver.stats()["success"]


def capped(make=adapter.nlpsol):
    x, p = ca.SX.sym("x"), ca.SX.sym("p")
    return make("s", "ipopt", {"x": x, "p": p, "f": (x - ca.fmin(p, 3)) ** 2, "g": x**3}, FLAT)


def test_a_solver_is_like_a_function():
    ours, theirs, wanted = capped(), capped(ca.nlpsol), ca.MX.sym("wanted")
    law = ca.Function("law", [wanted], [ours(p=wanted, ubx=2)["x"]])
    assert [float(law(1)), float(law(5))] == approx([1, 2])
    assert ours(p=np.array([[1, 2, np.inf]]))["x"].full() == approx(np.array([[1, 2, 3]]))
    theirs(p=1)
    assert [
        key for key in theirs.stats() if key not in ours.stats() and "callback" not in key
    ] == []
    assert ours.stats()["iterations"].keys() == theirs.stats()["iterations"].keys()
    assert (ours.n_in(), ours.n_out(), ours.size1_in("lbg")) == (8, 6, 1)
    for name in ("nlp_g", "nlp_jac_g", "nlp_grad_f"):
        assert str(ours.get_function(name)(2, 1)) == str(theirs.get_function(name)(2, 1))


@pytest.mark.parametrize(
    "travel", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_used_solver_travels(travel):
    solver = capped()
    solver(p=1, ubg=27), solver.n_in()
    twin = travel(solver)
    assert float(twin(p=5, ubg=8)["x"]) == approx(2) and float(solver(p=1)["x"]) == approx(1)


@pytest.mark.parametrize("expand", [True, False])
@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_a_row_with_no_slope_is_not_thereby_linear(kind, expand):
    h = getattr(ca, kind).sym("h")
    nlp = {"x": h, "f": (h - 2) ** 2, "g": ca.atan2(h, 0)}
    solver = adapter.nlpsol("s", "ipopt", nlp, FLAT | {"expand": expand})
    solution = solver(x0=1, lbx=0.5, lbg=0.1)
    assert solver.stats()["success"] and float(solution["g"]) == approx(np.pi / 2)
    solver(x0=1, lbx=0.5, ubg=0.1)
    assert not solver.stats()["success"]


def test_an_answer_is_held_against_the_models_own_rows(monkeypatch):
    """Here the solver is given a wrong linear row, x + y <= 2 for x + y + 1 <= 2."""
    import fsqpfast

    x = ca.SX.sym("x", 2)
    problem = fsqpfast.from_casadi({"x": x, "f": ca.sumsqr(x - 3), "g": x[0] + x[1] + 1}, ubg=2)
    linear = problem._functions.linear_part(np.zeros(0), np.zeros(2))
    wrong = linear._replace(offset=0 * linear.offset)
    monkeypatch.setattr(problem._functions, "linear_part", lambda *_: wrong)
    result = fsqpfast.minimize(**problem.replace())
    assert not result.success and "CasADi gives 3 for row 0" in result.message
