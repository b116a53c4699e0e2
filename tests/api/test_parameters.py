"""`Solver.solve(p=...)`, against fresh solves at the same parameters."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import fsqpfast

ca = pytest.importorskip("casadi")

VALUES = ([3, 4, 1, 2], [4, 1, 0.3, 2], [1, 5, 2, 0.7], [3, 3, 0.2, 1])


def disc(p=VALUES[0], **options):
    """The parameters enter the objective, a bound, a linear row and a nonlinear row."""
    x, q = ca.SX.sym("x", 2), ca.SX.sym("p", 4)
    rows = ca.vertcat(x[0] - q[2], q[2] * x[0] + x[1] - 1.2, ca.sumsqr(x) - q[3])
    nlp = {"x": x, "p": q, "f": ca.sumsqr(x - q[:2]), "g": rows}
    return fsqpfast.from_casadi(nlp, ubg=0, p=p, **options)


def assert_same(result, arguments):
    fresh = fsqpfast.minimize(**arguments)
    assert result.success and fresh.success
    assert result.x == pytest.approx(fresh.x, abs=1e-6)
    assert np.concatenate(result.v) == pytest.approx(np.concatenate(fresh.v), abs=1e-4)


@pytest.mark.parametrize("options", [{}, {"hessian": False}])
def test_the_whole_problem_follows_p_and_its_dict_is_unchanged(options):
    problem = disc(**options)
    solver, first = fsqpfast.Solver(**problem), fsqpfast.minimize(**problem)
    for p in VALUES[1:]:
        assert_same(solver.solve(p=p), disc(p))
    assert_same(solver.solve(x0=[0, 0]), disc(VALUES[-1]))
    assert np.array_equal(fsqpfast.minimize(**problem).x, first.x)


def test_the_limits_of_an_opti_follow_p():
    opti = ca.Opti()
    x, radius = opti.variable(2), opti.parameter()
    opti.minimize(-ca.sum1(x))
    opti.subject_to([ca.sumsqr(x) <= radius**2, x[0] <= radius / 2])
    solver = fsqpfast.Solver(**fsqpfast.from_casadi(opti, p=1))
    for p in (2, ca.DM(4), np.array([[0.5]])):
        assert solver.solve(p=p).x == pytest.approx(np.sum(p) * np.array([0.5, 0.75**0.5]))


def edited_bounds(problem):
    problem["bounds"].ub[:] = 0.35
    return problem


@pytest.mark.parametrize(
    "change",
    [
        lambda given: given | {"hess": None, "jac": None},
        lambda given: given | {"bounds": Bounds([0, 0], [0.1, 0.5])},
        lambda given: given | {"constraints": given["constraints"][1]},
        lambda given: given | {"constraints": [LinearConstraint([0, 1], ub=0.5)]},
        lambda given: (
            given | {"constraints": [LinearConstraint([0, 1], ub=0.5), *given["constraints"]]}
        ),
        lambda given: (
            given | {"constraints": NonlinearConstraint(given["constraints"][1].fun, -np.inf, -0.5)}
        ),
        edited_bounds,
    ],
)
def test_the_users_own_arguments_stay(change):
    solver = fsqpfast.Solver(**change(disc()))
    for p in VALUES[1:]:
        assert_same(solver.solve(p=p), change(disc(p)))


def test_the_problems_constraints_follow_p_when_they_are_passed_again():
    problem, extra = disc(), LinearConstraint([0, 1], ub=0.5)
    solver, fresh = fsqpfast.Solver(**problem), disc(VALUES[1])
    solver.solve(p=VALUES[1])
    result = solver.solve(constraints=[*problem["constraints"], extra])
    assert_same(result, fresh | {"constraints": [*fresh["constraints"], extra]})


def test_a_row_may_become_a_bound_and_a_row_again():
    as_bound = [3, 4, 0, 9]
    for first, second in ((VALUES[0], as_bound), (as_bound, VALUES[0])):
        solver = fsqpfast.Solver(**disc(first))
        for p in (second, first):
            assert_same(solver.solve(p=p), disc(p))
    with pytest.raises(ValueError, match="p changes which linear rows act as bounds"):
        fsqpfast.Solver(**disc() | {"bounds": None}).solve(p=as_bound)


@pytest.mark.parametrize("travel", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
def test_a_copy_keeps_p_and_takes_another(travel):
    solver = fsqpfast.Solver(**disc())
    solver.solve(p=VALUES[1])
    solver = travel(solver)
    assert_same(solver.solve(), disc(VALUES[1]))
    assert_same(solver.solve(p=VALUES[2]), disc(VALUES[2]))


@pytest.mark.parametrize(
    ("p", "message"),
    [
        ([1, 2], "p has 2 entries; expected 4"),
        ([], "p has 0 entries; expected 4"),
        ([1, 2, np.nan, 4], "p is not finite"),
        ("many", "p must be an array of real numbers"),
    ],
)
def test_wrong_parameters_are_refused_and_change_nothing(p, message):
    solver = fsqpfast.Solver(**disc())
    with pytest.raises(ValueError, match=message):
        solver.solve(p=p)
    assert_same(solver.solve(), disc())


def test_a_problem_without_parameters_says_so():
    x, path = ca.SX.sym("x"), Path(__file__).parents[1] / "cli" / "models" / "hs71.nl"
    for problem in (fsqpfast.from_casadi({"x": x, "f": x**2}), fsqpfast.from_nl(path)):
        with pytest.raises(ValueError, match="p was given, but the problem has no parameters"):
            fsqpfast.Solver(**problem).solve(p=1)
    with pytest.raises(ValueError, match=r"p needs a problem with parameters.*through args"):
        fsqpfast.Solver(lambda x: x @ x, [1]).solve(p=1)
