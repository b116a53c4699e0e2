"""Models that stay graphs of matrices: with integrators, callbacks or large products."""

import pickle
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

from fsqpfast import from_casadi, minimize

ca = pytest.importorskip("casadi")

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11}}
STEPS = 6


def step_by(kind):
    """Van der Pol's oscillator over one interval: the next state, and the cost on the way."""
    s, u, start, control = ca.SX.sym("s", 2), ca.SX.sym("u"), ca.MX.sym("s", 2), ca.MX.sym("u")
    rate, cost = ca.vertcat((1 - s[1] ** 2) * s[0] - s[1] + u, s[0]), ca.sumsqr(s) + u**2
    if kind == "newton":
        old = ca.SX.sym("old", 2)
        residual = ca.Function("residual", [s, old, u], [s - old - rate / 4])
        end = ca.rootfinder("implicit", kind, residual)(start, start, control)
        return ca.Function("step", [start, control], [end, ca.sumsqr(end) + control**2])
    flow = ca.integrator("flow", kind, {"x": s, "p": u, "ode": rate, "quad": cost}, 0, 0.25)
    end = flow(x0=start, p=control)
    return ca.Function("step", [start, control], [end["xf"], end["qf"]])


def shooting(kind):
    states, controls = ca.MX.sym("states", 2, STEPS), ca.MX.sym("controls", 1, STEPS)
    ends, costs = step_by(kind).map(STEPS)(ca.horzcat(ca.DM([0, 1]), states[:, :-1]), controls)
    return {"x": ca.veccat(controls, states), "f": ca.sum2(costs), "g": ca.vec(ends - states)}


@pytest.mark.parametrize("kind", ["rk", "collocation", "newton"])
def test_multiple_shooting_takes_one_hessian_a_step_and_agrees_with_ipopt(kind, monkeypatch):
    nlp, limits = shooting(kind), {"lbg": 0, "ubg": 0, "lbx": -0.75, "ubx": 2}
    problem = pickle.loads(pickle.dumps(from_casadi(nlp, **limits)))
    monkeypatch.delattr("fsqpfast.model.blocks.NonlinearRows.hessian_at")
    result = minimize(**problem)
    expected = ca.nlpsol("peer", "ipopt", nlp, QUIET)(**limits)
    assert result.success and result.nhev > 0
    assert_allclose(result.x, expected["x"].full().ravel(), atol=1e-6)


def test_the_joint_hessian_is_the_lagrangians():
    nlp, random = shooting("rk"), np.random.default_rng(0)
    x, y = random.normal(size=3 * STEPS) / 2, random.normal(size=2 * STEPS)
    problem = from_casadi(nlp, lbg=0, ubg=0)
    own, whole = problem["hess"](x), problem._functions.lagrangian_hess(np.zeros(0), x, y, -1)
    for found, scalar in ((own, nlp["f"]), (whole, ca.dot(y, nlp["g"]) - nlp["f"])):
        expected = ca.Function("H", [nlp["x"]], [ca.hessian(scalar, nlp["x"])[0]])(x)
        assert_allclose(ca.DM(found).full(), expected.full(), atol=1e-12)


def test_a_constraint_of_the_users_own_keeps_its_curvature():
    nlp, hess = shooting("rk"), Mock(side_effect=lambda x, y: 2 * y * np.eye(x.size))
    ball = NonlinearConstraint(lambda x: x @ x, 0, 6.3, lambda x: 2 * x, hess)
    problem = from_casadi(nlp, lbg=0, ubg=0)
    result = minimize(**problem | {"constraints": [ball, *problem["constraints"]]})
    nlp["g"] = ca.vertcat(ca.sumsqr(nlp["x"]), nlp["g"])
    expected = ca.nlpsol("peer", "ipopt", nlp, QUIET)(lbg=0, ubg=[6.3] + [0] * 2 * STEPS)
    assert result.success and result.v[0] > 0.1 and hess.call_count >= result.nit
    assert_allclose(result.x, expected["x"].full().ravel(), atol=1e-6)


def test_a_callbacks_jacobian_is_asked_for_once_for_all_directions():
    n, calls = 5, []

    class Slopes(ca.Callback):
        def get_n_in(self):
            return 2

        def get_sparsity_in(self, i):
            return ca.Sparsity.dense(n)

        def get_sparsity_out(self, i):
            return ca.Sparsity.dense(n, n)

        def eval(self, inputs):
            calls.append(inputs[0])
            return [ca.diag(2 * inputs[0]) + 1]

    class Model(ca.Callback):
        def get_sparsity_in(self, i):
            return ca.Sparsity.dense(n)

        get_sparsity_out = get_sparsity_in

        def eval(self, inputs):
            return [inputs[0] ** 2 + ca.sum1(inputs[0])]

        def has_jacobian(self):
            return True

        def get_jacobian(self, name, inputs, outputs, options):
            slopes.construct(name, options)
            return slopes

    x, slopes, model = ca.MX.sym("x", n), Slopes(), Model()
    model.construct("model", {})
    rows = from_casadi({"x": x, "g": model(x)}, ubg=1, hessian=False)["constraints"][0]
    calls.clear()
    assert_allclose(ca.DM(rows.jac(np.arange(1.0 * n))).full(), np.diag(2 * np.arange(n)) + 1)
    assert len(calls) == 1


def test_a_regression_on_a_large_matrix_is_not_written_out():
    random, w = np.random.default_rng(0), ca.MX.sym("w", 10)
    data, targets = random.normal(size=(300, 10)), random.normal(size=300)
    problem = from_casadi({"x": w, "f": ca.sumsqr(data @ w - targets)})
    assert problem._functions.own.graph.op.size < data.size
    result = minimize(**problem)
    assert_allclose(result.x, np.linalg.lstsq(data, targets, rcond=None)[0], atol=1e-7)


def test_a_model_with_a_sparse_product_a_table_and_a_switch_is_written_out():
    x, s = ca.MX.sym("x", 1000), ca.SX.sym("s")
    table = ca.interpolant("table", "linear", [[0, 1, 2]], [0, 1, 4])
    branches = (ca.Function("branch", [s], [value]) for value in (s**2, s**3))
    switch = ca.Function.if_else("switch", *branches)
    rows = ca.DM(ca.Sparsity.band(1000, 1), 2) @ ca.sin(x)
    nlp = {"x": x, "f": table(x[0]) + switch(x[0] > 1, x[1]), "g": rows}
    assert from_casadi(nlp)._functions.own is not None
