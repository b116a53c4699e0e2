"""`from_casadi`, against derived answers and against Ipopt through `casadi.nlpsol`."""

import pickle
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fsqpfast import Status, from_casadi, minimize

ca = pytest.importorskip("casadi")

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11}}
NUMBERS = {
    "x0": [1, 1, 1, 1, 1],
    "lbx": [-5, -5, -5, -5, 0.5],
    "ubx": 5,
    "lbg": [-np.inf, 1, -1, -np.inf, 0],
    "ubg": [2, 1, 9, 0.7, 0],
    "p": [2, 0.25],
}


def mixed(kind):
    """Nonlinear, linear and one-variable rows in turn, all of them binding."""
    x, p = kind.sym("x", 5), kind.sym("p", 2)
    g = [
        x[0] ** 2 + x[1] ** 2,
        p[0] * x[0] - x[2] + p[1],
        -2 * x[3] + 1,
        x[1] + 0.1 * x[2] - 0.3,
        x[2] - ca.sin(x[0]) - 0.1 * x[3] * x[4],
    ]
    return {"x": x, "p": p, "f": ca.sumsqr(x - ca.DM([3, 4, 1, 2, -1])), "g": ca.vertcat(*g)}


def solved(problem):
    result = minimize(**problem)
    assert result.success, result.message
    return problem.solution(result)


def assert_as_ipopt(solution, nlp, numbers):
    theirs = ca.nlpsol("peer", "ipopt", nlp, QUIET)(**numbers)
    for key, ours in solution.items():
        assert_allclose(ours, theirs[key].full().ravel(), atol=2e-6, err_msg=key)


@pytest.mark.parametrize(("kind", "expand"), [("SX", True), ("MX", True), ("MX", False)])
@pytest.mark.parametrize("hessian", [True, False])
def test_agrees_with_ipopt(kind, expand, hessian):
    nlp = mixed(getattr(ca, kind))
    problem = from_casadi(nlp, **NUMBERS, expand=expand, hessian=hessian)
    assert [type(c) for c in problem["constraints"]] == [LinearConstraint, NonlinearConstraint]
    assert [rows.tolist() for rows in problem.rows] == [[1, 3], [0, 4]]
    assert problem["bounds"].ub[3] == 1
    assert callable(problem["hess"]) == hessian
    assert_as_ipopt(solved(problem), nlp, NUMBERS)


def test_replace_and_pickle_leave_the_original_alone():
    nlp = mixed(ca.SX)
    problem = from_casadi(nlp, **NUMBERS)
    other = pickle.loads(pickle.dumps(dict(problem.replace(p=[3, 0]))))
    solution = problem.replace(p=[3, 0]).solution(minimize(**other))
    assert_as_ipopt(solution, nlp, NUMBERS | {"p": [3, 0]})
    assert_as_ipopt(solved(problem), nlp, NUMBERS)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_function(kind):
    nlp = mixed(getattr(ca, kind))
    function = ca.Function("nlp", nlp, ["x", "p"], ["f", "g"])
    assert_as_ipopt(solved(from_casadi(function, **NUMBERS)), nlp, NUMBERS)


def test_sparse_derivatives_are_exact():
    n, x = 80, ca.SX.sym("x", 80)
    problem = from_casadi({"x": x, "f": ca.sum1(x**4), "g": x[:-1] * x[1:] ** 2}, ubg=1)
    rows, (at, v) = problem["constraints"][0], np.random.default_rng(0).normal(size=(2, n))
    jacobian, hessian = rows.jac(at), rows.hess(at, v[1:])
    rows.jac(2 * at)  # must not write over the earlier value
    assert sparse.issparse(jacobian) and jacobian.nnz == 2 * (n - 1)
    expected = np.diag(np.r_[at[1:] ** 2, 0]) + np.diag(2 * at[:-1] * at[1:], 1)
    assert_allclose(jacobian.toarray(), expected[:-1])
    cross = np.diag(2 * v[1:] * at[1:], 1)
    assert_allclose(hessian.toarray(), cross + cross.T + np.diag(np.r_[0, 2 * v[1:] * at[:-1]]))
    assert_allclose(problem["hess"](at).toarray(), np.diag(12 * at**2))


@pytest.fixture
def by_casadi(monkeypatch):
    """Leave all derivatives to CasADi, as for a graph that holds an integrator."""
    monkeypatch.setattr("fsqpfast.adapters.casadi._functions.is_open", lambda graph: False)


@pytest.mark.parametrize("kind", ["SX", "MX"])
def test_dense_row_with_a_dense_column_gives_a_small_graph(kind, by_casadi):
    n, x = 300, getattr(ca, kind).sym("x", 300)
    g = ca.vertcat(x[1:100] * x[0], ca.sumsqr(x), x[100:] * x[0])
    jac = from_casadi({"x": x, "g": g}, ubg=1, expand=False)["constraints"][0].jac
    at = np.random.default_rng(0).normal(size=n)
    products = at[0] * np.eye(n)[1:] + np.outer(at[1:], np.eye(n)[0])
    assert_allclose(jac(at).toarray(), np.insert(products, 99, 2 * at, axis=0))
    assert jac.numbers.model.rows_jac._recipe[0].expand().n_instructions() < 20 * n


@pytest.mark.parametrize(("kind", "expand"), [("SX", True), ("MX", True), ("MX", False)])
def test_rows_that_jump_are_not_linear(kind, expand):
    x, p, s = getattr(ca, kind).sym("x", 2), getattr(ca, kind).sym("p"), ca.SX.sym("s")
    fee, double = (ca.Function("f", [s], [value]) for value in (s + (s > 1e6), 2 * s))
    jumping = [
        x[0] + ca.floor(x[1]),
        x[1] + ca.sign(x[0]),
        ca.fabs(x[0]),
        (x[0] < -1) + x[1],
        x[0] + ca.if_else(ca.logic_and(x[0] > 5, x[0] < 5.001), 1e-3, 0),
        x[0] + fee(x[1]),
        ca.sum2(fee.map(2)(x.T)),
    ]
    linear = [
        x[0] + x[1],
        x[0] + ca.if_else(p > 0, x[1], 2 * x[1]) + ca.floor(p),
        x[0] + double(x[1]) + fee(p),
        ca.sum2(double.map(2)(x.T)),
    ]
    problem = from_casadi({"x": x, "p": p, "g": jumping + linear}, ubg=1, p=1, expand=expand)
    assert [rows.tolist() for rows in problem.rows] == [[7, 8, 9, 10], list(range(7))]


def test_an_integrator_that_fails_rules_out_only_that_point(capfd):
    """s' = u s^2 blows up before t = 1 if u >= 1."""
    s, u, x = ca.SX.sym("s"), ca.SX.sym("u"), ca.MX.sym("x")
    quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
    end = ca.integrator("flow", "cvodes", {"x": s, "p": u, "ode": u * s**2}, 0, 1, quiet)(x0=1, p=x)
    nlp = {"x": x, "f": (end["xf"] - 10) ** 2, "g": [x, end["xf"]]}
    problem = from_casadi(nlp, x0=0, lbg=-3)
    assert problem["bounds"].lb == [-3]
    assert minimize(**problem).x == pytest.approx([0.9], abs=1e-3)
    with pytest.warns(RuntimeWarning, match="CV_"), pytest.raises(ValueError, match="not finite"):
        minimize(**from_casadi(nlp, x0=2))


def test_ctrl_c_within_casadi_is_not_taken_for_a_failed_evaluation(capfd):
    class Interrupted(ca.Callback):
        def eval(self, inputs):
            if float(inputs[0]) > 1:
                signal.raise_signal(signal.SIGINT)
            return inputs

    x, inner = ca.MX.sym("x"), Interrupted()
    inner.construct("inner", {"enable_fd": True})
    with pytest.raises(KeyboardInterrupt):
        minimize(**from_casadi({"x": x, "f": (inner(x) - 3) ** 2}))


@pytest.mark.parametrize("expand", [True, False])
def test_dense_hessians(expand):
    n, x = 400, ca.MX.sym("x", 400)
    nlp = {"x": x, "f": ca.sum1(x) ** 2 + ca.sum1(x**3), "g": ca.sum1(x[:300]) ** 2}
    problem, at = pickle.loads(pickle.dumps(from_casadi(nlp, expand=expand))), np.arange(1.0 * n)
    assert_allclose(sparse.csr_array(problem["hess"](at)).toarray(), 2 + np.diag(6 * at))
    rows = problem["constraints"][0].hess(at, np.array([3.0])).toarray()
    assert_allclose(rows, np.pad(np.full((300, 300), 6), (0, 100)))
    huge = ca.MX.sym("x", 20_000)
    assert from_casadi({"x": huge, "f": ca.sum1(huge) ** 2}, expand=expand)["hess"] is None


def test_a_dense_hessian_of_small_terms_gives_a_small_graph(by_casadi):
    n, x = 120, ca.SX.sym("x", 120)
    i, j = np.triu_indices(n, 1)
    hess = from_casadi({"x": x, "f": ca.sum1((x[i.tolist()] - x[j.tolist()]) ** 4)})["hess"]
    at = np.random.default_rng(0).normal(size=n)
    bends = 12 * (at[:, None] - at) ** 2
    assert_allclose(hess(at), np.diag(bends.sum(axis=1)) - bends, atol=1e-9)
    assert hess.numbers.model.hess._recipe[0].n_instructions() < 20 * n**2


def test_a_hessian_whose_graph_would_be_huge_goes_by_products(monkeypatch, by_casadi):
    monkeypatch.setattr("fsqpfast.adapters.casadi._hessians.MOST_HESSIAN_NODES", 1000)
    n, x = 120, ca.SX.sym("x", 120)
    hess, at = from_casadi({"x": x, "f": ca.sumsqr(x) ** 2})["hess"], np.arange(1.0 * n)
    assert_allclose(hess(at).toarray(), 8 * np.outer(at, at) + 4 * (at @ at) * np.eye(n))


def test_structures_empty_lists_and_a_pickled_problem():
    from casadi.tools import struct_symSX

    w = struct_symSX(["a", "b"])
    nlp = {"x": w, "f": ca.sumsqr(w.cat - 1), "g": w["a"] + 2 * w["b"]}
    problem = from_casadi(nlp, x0=[ca.DM(0), ca.DM(0)], lbx=ca.DM(), ubx=w(0.5), lbg=[], ubg=1)
    copy = pickle.loads(pickle.dumps(problem))
    assert_allclose(solved(copy)["x"], [0.5, 0.25])
    assert_allclose(solved(copy.replace(ubg=2))["x"], 0.5)
    assert_allclose(problem.value(w, minimize(**problem)), [0.5, 0.25])


def test_opti_duals_unused_parameters_and_missing_initial_values():
    opti = ca.Opti()
    x, price = opti.variable(2), opti.parameter()
    opti.set_value(price, 4)
    opti.minimize(-x[0] * x[1])
    opti.subject_to(fence := x[0] + 2 * x[1] <= 2)
    opti.subject_to(x >= 0)
    problem = from_casadi(opti)
    result = minimize(**problem)
    opti.solver("ipopt", QUIET)
    theirs = opti.solve()
    for expression in (x, opti.dual(fence), price * x[0]):
        assert_allclose(problem.value(expression, result), theirs.value(expression), atol=1e-6)
    with pytest.raises(ValueError, match="symbols that the problem does not"):
        problem.value(ca.MX.sym("other"), result)


def test_opti_with_a_matrix_variable_and_a_parametric_limit():
    opti = ca.Opti()
    m, radius = opti.variable(2, 3), opti.parameter()
    target = np.array([[1.0, -2, 3], [4, 5, 6]])
    opti.minimize(ca.sumsqr(m - target))
    opti.subject_to(ca.sumsqr(m) <= radius**2)
    opti.subject_to(ca.vec(m) >= 0)
    with pytest.raises(ValueError, match="set_value"):
        from_casadi(opti)
    opti.set_value(radius, 2)
    opti.set_initial(m, 0.1 * abs(target))
    problem = from_casadi(opti)
    assert_allclose(problem["x0"], 0.1 * abs(target).ravel("F"))
    assert_allclose(problem["bounds"].lb, 0)
    direction = target.clip(0) / np.linalg.norm(target.clip(0))
    for size, each in ((2, problem), (3, problem.replace(p=3))):
        result = minimize(**each)
        assert_allclose(each.value(m, result), size * direction, atol=1e-7)
        assert each.value(ca.norm_fro(m) / radius, result) == pytest.approx(1)
        assert_allclose(each.solution(result)["lam_g"][1:], [0, 0, -4, 0, 0, 0], atol=1e-6)


def test_opti_with_scaling_or_integers():
    opti = ca.Opti()
    x = opti.variable()
    opti.set_linear_scale(x, 100, 7)
    opti.set_initial(x, 50)
    opti.minimize((x - 300) ** 2)
    opti.subject_to(x**2 <= 200**2, 1000)
    problem = from_casadi(opti)
    assert_allclose(problem["x0"], 50)
    assert problem.value(x, minimize(**problem)) == pytest.approx(200)
    opti.set_domain(x, "integer")
    with pytest.raises(ValueError, match="integer"):
        from_casadi(opti)


def test_graph_that_cannot_be_expanded():
    z, u, x = ca.SX.sym("z"), ca.SX.sym("u"), ca.MX.sym("x", 2)
    root = ca.rootfinder("root", "newton", {"x": z, "p": u, "g": z**3 + z - u})
    nlp = {"x": x, "f": (root(0, x[0]) - 2) ** 2 + x[1] ** 2, "g": x[0] - x[1]}
    numbers = {"x0": [1, 0], "ubg": 3}
    assert_as_ipopt(solved(from_casadi(nlp, **numbers)), nlp, numbers)


def test_contradictory_rows_of_one_variable_are_infeasible():
    x = ca.SX.sym("x")
    problem = from_casadi({"x": x, "f": x, "g": [x, 2 * x]}, lbg=[1, -9], ubg=[9, 0])
    assert minimize(**problem).status is Status.INFEASIBLE


def test_bad_input_is_named():
    x, y, nlp = ca.SX.sym("x", 2), ca.SX.sym("y"), mixed(ca.SX)
    for problem, numbers, cause in [
        ([x], {}, "problem must be"),
        ({"f": y}, {}, r"\['x'\] must be an SX or MX"),
        ({"x": x, "h": y}, {}, "key 'h'"),
        ({"x": 2 * x}, {}, "only symbols"),
        ({"x": x, "p": x}, {}, "repeat"),
        ({"x": x, "f": x}, {}, "scalar"),
        ({"x": x, "f": y}, {}, "not in 'x' or 'p': y"),
        ({"x": x, "f": ca.MX.sym("z")}, {}, r"\['f'\] must be SX"),
        (nlp, {}, "p is needed"),
        (nlp, NUMBERS | {"p": [1, 2, 3]}, "p has 3 entries"),
        (nlp, NUMBERS | {"x0": np.nan}, "x0 is not finite"),
        (nlp, NUMBERS | {"lbg": [0, 0]}, "lbg has 2 entries"),
        (nlp, NUMBERS | {"lbx": 6}, "lbx and ubx cross"),
    ]:
        with pytest.raises((TypeError, ValueError), match=cause):
            from_casadi(problem, **numbers)
