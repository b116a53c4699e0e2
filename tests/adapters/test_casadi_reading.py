"""Each operation of an MX graph, read as scalars, against CasADi's own values and derivatives."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fsqpfast import from_casadi
from fsqpfast.adapters.casadi import nlpsol

ca = pytest.importorskip("casadi")

N = 12
DATA = np.random.default_rng(0).normal(size=(90, N))


def square(x):
    return ca.reshape(x[:9], 3, 3)


def lower(x):
    return ca.MX(ca.Sparsity.lower(3), x[3:9])


def assigned(x, where):
    y = ca.sin(x)
    y[where] = x[:3] ** 2
    return y


def stage(kind=ca.MX):
    s, u = kind.sym("s", 2), kind.sym("u")
    return ca.Function("stage", [s, u], [ca.vertcat(s[1] * u, ca.sin(s[0])), ca.sumsqr(s) * u])


def summed():
    return stage().map(4, [True, False], [False, True])


def layer():
    s = ca.MX.sym("s", N)
    return ca.Function("layer", [s], [DATA.T @ ca.tanh(DATA @ s / 5) / 9])


def surface(method, outputs=1):
    grid = [np.linspace(-1, 3, 6), np.linspace(-2, 2, 7)]
    return ca.interpolant("surface", method, grid, np.cos(np.arange(42.0 * outputs)))


def uneven_switch(index, x):
    s = ca.MX.sym("s", 3)
    values = ca.diag(s**2), s @ s.T, ca.MX(3, 3)
    *cases, default = (ca.Function("case", [s], [value]) for value in values)
    return ca.Function.conditional("switch", cases, default)(index, x[:3])


EXPRESSIONS = {
    "picks": lambda x, p: x[[7, 1, 1, 4]] * x[8:0:-2] + x[2:6],
    "block": lambda x, p: ca.reshape(x, 4, 3)[1:3, :] ** 3,
    "picks of missing entries": lambda x, p: ca.densify(lower(x)[[0, 3, 4, 6]]) ** 2,
    "assignments": lambda x, p: assigned(x, [5, 0, 9]) * assigned(x, slice(2, 8, 2)),
    "added entries": lambda x, p: ca.gradient(ca.sum1(x[[0, 3, 3, 7]] ** 4 * x[:4]), x),
    "splits": lambda x, p: ca.vertsplit(x**2, [0, 2, 2, 7, N])[2] * ca.horzsplit(x.T)[3],
    "diagonal blocks": lambda x, p: ca.diagsplit(ca.diagcat(lower(x), x[:2].T) ** 2, [0, 3, 4],
                                                 [0, 3, 5])[0],
    "sparse join": lambda x, p: ca.vertcat(lower(x), square(x).T) ** 2,
    "transposes": lambda x, p: lower(x).T * square(x) + ca.reshape(x, 3, 4).T[:3, :],
    "repeats": lambda x, p: ca.repsum(ca.repmat(lower(x), 2, 2) * ca.repmat(x[:6], 1, 6), 1, 3),
    "dense product": lambda x, p: ca.reshape(x, 4, 3) @ square(x)[:, :2],
    "sparse products": lambda x, p: lower(x) @ lower(x).T @ square(x) @ ca.diag(x[:3]),
    "narrow product": lambda x, p: ca.mac(square(x), square(x).T, lower(x)),
    "constant times matrix": lambda x, p: ca.sin(DATA @ ca.horzcat(x, p * x**2)),
    "matrix times constant": lambda x, p: ca.sin(ca.horzcat(x, p * x**2).T @ DATA.T),
    "large constant as a term": lambda x, p: ca.sum1(ca.sin(DATA * x[0] + ca.repmat(x.T, 90, 1))),
    "dot": lambda x, p: ca.dot(lower(x), square(x)) * ca.sumsqr(x),
    "norms": lambda x, p: ca.norm_2(x) * ca.norm_2(x[:5]) * ca.norm_2(x[5:10]) + ca.norm_1(x) ** 2,
    "extremes": lambda x, p: ca.mmax(x**2) * ca.mmin(lower(x) * p + lower(x)),
    "forms": lambda x, p: ca.rank1(square(x), p, x[:3], x[9:]) * ca.bilin(lower(x), x[:3], x[9:]),
    "symbolic solve": lambda x, p: ca.solve(square(x) + 3 * ca.DM.eye(3), x[9:], "symbolicqr"),
    "cumsum": lambda x, p: ca.cumsum(x) ** 2,
    "unused output": lambda x, p: stage()(x[:2], p)[1] * stage(ca.SX)(x[2:4], x[5])[0],
    "map": lambda x, p: ca.vertcat(*stage().map(4)(ca.reshape(x[:8], 2, 4), x[8:].T)),
    "summed map": lambda x, p: ca.veccat(*summed()(x[:2], x[8:].T)),
    "accumulation": lambda x, p: ca.vertcat(*stage(ca.SX).mapaccum(10)(x[:2], x[2:].T)),
    "products in calls": lambda x, p: layer()(layer().map(2)(ca.horzcat(x, p * x))[:, 1]),
    "tables": lambda x, p: surface("bspline", 2)(x[:2] ** 2) * surface("linear")(x[2:4] * p),
    "table of a parameter": lambda x, p: x[:2] ** 2 * surface("bspline")(ca.vertcat(p, p)),
    "switch": lambda x, p: ca.horzcat(*(uneven_switch(p + k, x) for k in range(-2, 3))),
    "empty": lambda x, p: ca.vertcat(x[:0] ** 2, ca.sum1(x[:0]), x[0] ** 2, ca.MX(2, 1) * x[1]),
}  # fmt: skip


def assert_agrees(x, p, g, pickled=True):
    g = ca.densify(ca.vec(g))
    random = np.random.default_rng(1)
    at, y = random.uniform(0.2, 1.2, N), random.normal(size=g.numel())
    f = ca.dot(y, g)
    problem = from_casadi({"x": x, "p": p, "f": f, "g": g}, p=0.7)
    functions = (pickle.loads(pickle.dumps(problem)) if pickled else problem)._functions
    assert functions.own is not None
    own, parameters, curved = functions.own, np.array([0.7]), functions.nonlinear
    expected = ca.Function("F", [x, p], [g, ca.jacobian(g, x), *ca.hessian(f, x)])(at, 0.7)
    values, jacobian, hessian, gradient = (each.full() for each in expected)
    pairs = (
        (own.rows(parameters, at), values[curved, 0]),
        (own.linear_part(parameters, at).values(at), values[functions.linear, 0]),
        (ca.DM(own.rows_jac(parameters, at)).full(), jacobian[curved]),
        (own.jac(parameters, at), gradient[:, 0]),
        (ca.DM(own.hess(parameters, at)).full(), hessian),
    )
    for found, wanted in pairs:
        assert_allclose(found, wanted, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_an_operation_on_matrices(name):
    x, p = ca.MX.sym("x", N), ca.MX.sym("p")
    assert_agrees(x, p, EXPRESSIONS[name](x, p))


def test_triangular_solves():
    x, p = ca.MX.sym("x", N), ca.MX.sym("p")
    g = ca.solve(lower(x), square(x)) + ca.solve(lower(x).T, x[9:])
    assert_agrees(x, p, g, pickled=False)  # CasADi cannot load these once it has saved them.


def test_tables_among_scalars():
    x, p = ca.SX.sym("x", N), ca.SX.sym("p")
    pair = surface("bspline", 2)
    assert_agrees(x, p, pair(x[:2] ** 2) * pair(x[2:4])[1] * surface("linear")(x[4:6] * p))


@pytest.mark.parametrize(("solver", "is_read"), [("ipopt", True), ("fsqp", False)])
def test_expand_false_holds_only_under_our_own_names(solver, is_read):
    x = ca.MX.sym("x")
    made = nlpsol("s", solver, {"x": x, "f": (x - 2) ** 2}, {"expand": False})
    assert (made._functions.own is not None) == is_read


@pytest.mark.parametrize(
    "opaque", [lambda x: ca.solve(square(x) + 3 * ca.DM.eye(3), x[9:]), ca.logsumexp]
)
def test_an_operation_without_a_scalar_form_stays_with_casadi(opaque):
    x = ca.MX.sym("x", N)
    assert from_casadi({"x": x, "f": ca.sumsqr(opaque(x))})._functions.own is None
