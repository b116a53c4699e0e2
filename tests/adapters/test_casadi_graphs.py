"""Our derivatives of CasADi's graphs, against CasADi's own; and when those are used instead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.special import erfinv

from fsqpfast import from_casadi, minimize
from fsqpfast.model.matrices import as_csr

ca = pytest.importorskip("casadi")

UNARY = [
    ca.sin, ca.cos, ca.tan, ca.asin, ca.acos, ca.atan, ca.sinh, ca.cosh, ca.tanh, ca.asinh,
    ca.atanh, ca.exp, ca.expm1, ca.log, ca.log1p, ca.log10, ca.sqrt, ca.erf, ca.fabs, ca.sign,
    ca.floor, ca.ceil, ca.logic_not, lambda a: ca.acosh(1 + a), lambda a: 1 / a, lambda a: a**2,
    lambda a: a**2.5, lambda a: 2 * a, lambda a: -a, lambda a: 3**a,
]  # fmt: skip
BINARY = [
    ca.plus, ca.minus, ca.times, ca.rdivide, ca.power, ca.atan2, ca.hypot, ca.fmin, ca.fmax,
    ca.fmod, ca.remainder, ca.lt, ca.le, ca.eq, ca.ne, ca.logic_and, ca.logic_or,
    lambda a, b: ca.copysign(a, b - 0.5), lambda a, b: ca.if_else(a < b, ca.sqrt(b - a), a * b),
]  # fmt: skip


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def assert_agrees(x, p, f, g, at, value):
    own, y = (
        from_casadi({"x": x, "p": p, "f": f, "g": g}, p=value)._functions,
        np.cos(range(g.numel())),
    )
    assert own.own is not None
    outputs = [f, g, ca.gradient(f, x), ca.jacobian(g, x), ca.hessian(f + ca.dot(y, g), x)[0]]
    f, g, gradient, jacobian, hessian = (
        v.full() for v in ca.Function("F", [p, x], outputs)(value, at)
    )
    rows, close = own.nonlinear, {"rtol": 1e-9, "atol": 1e-10, "equal_nan": False}
    assert_allclose(
        np.r_[own.fun(value, at), own.rows(value, at)], np.r_[f, g[rows]][:, 0], **close
    )
    assert_allclose(own.jac(value, at), gradient[:, 0], **close)
    assert_allclose(dense(own.rows_jac(value, at)), jacobian[rows], **close)
    assert_allclose(
        as_csr(*own.linear_part(value, at)[:2]).toarray(), jacobian[own.linear], **close
    )
    found = dense(own.hess(value, at)) + dense(own.rows_hess(value, at, y[rows]))
    assert_allclose(found, hessian, **close)


@pytest.mark.parametrize("seed", range(40))
def test_random_graphs_of_all_operations(seed):
    rng, x, p = np.random.default_rng(seed), ca.SX.sym("x", 20), ca.SX.sym("p", 20)
    copies = rng.choice([1, 20])
    known = [v[rng.permutation(20)[:copies].tolist()] for v in (x, x, x, p)]
    for _ in range(12):
        a, b = (known[k] for k in rng.choice(len(known), 2, replace=False))
        value = rng.choice(UNARY)(a) if rng.random() < 0.5 else rng.choice(BINARY)(a, b)
        known.append(0.5 + rng.uniform(0.2, 0.4) * ca.sin(value + rng.random()))  # in every domain
    g = ca.vertcat(*known[-6:], p[0] * x[1] - x[2] / p[1])
    assert_agrees(x, p, ca.sum1(known[-1] * known[-3]), g, *rng.uniform(0.1, 0.9, (2, 20)))


def test_branches_ties_and_singular_points():
    x, p = ca.SX.sym("x", 3), ca.SX.sym("p")
    g = ca.vertcat(
        ca.if_else(x[0] > 0, ca.log(x[0]), x[0] ** 3),
        ca.fmax(x[1], x[2]) * x[0],
        ca.fabs(x[1]) * x[0],
        x[1] ** 3 + x[2] ** 2.5,
        ca.if_else(p, ca.sqrt(x[0]), x[0] * x[1]),
    )
    assert_agrees(x, p, ca.sumsqr(g), g, np.array([-1.0, 0, 0]), np.zeros(1))


def test_both_ways_to_read_a_function_agree():
    from fsqpfast.adapters.casadi import _graph

    x, p = ca.SX.sym("x", 30), ca.SX.sym("p")
    function = ca.Function("F", [p, x], [ca.sumsqr(x - 0.1), ca.sin(p * x)])
    one_by_one = _graph._one_by_one(ca, function, _graph.Tables())[0]
    assert_array_equal(_graph._from_serialised(ca, function), one_by_one)


def test_a_changed_serial_form_is_not_misread(monkeypatch):
    x, serialize = ca.SX.sym("x", 2), ca.Function.serialize
    monkeypatch.setattr(ca.Function, "serialize", lambda f: (t := serialize(f))[:-900] + t[-900::2])
    assert_allclose(minimize(**from_casadi({"x": x, "f": ca.sumsqr(x - 3)})).x, 3)


def test_the_row_of_a_table_is_not_linear():
    table, x = (
        ca.interpolant("table", "bspline", [np.arange(6.0)], np.arange(6.0) ** 2),
        ca.MX.sym("x", 2),
    )
    problem = from_casadi(
        {"x": x, "f": -x[0], "g": ca.vertcat(table(x[0]), x[0] - x[1])}, 1, ubg=[4, 0]
    )
    assert problem._functions.own is not None and problem._functions.linear.tolist() == [1]
    assert minimize(**problem).x[0] == pytest.approx(2)


def test_a_long_loop_is_not_unrolled():
    z, k = ca.SX.sym("z"), ca.SX.sym("k")
    after = z
    for _ in range(100):
        after += 1e-4 * (1 - k * ca.sin(after))
    step, rate = ca.Function("step", [z, k], [after]), ca.MX.sym("k")
    for samples, unrolled in ((10, True), (600, False)):
        loop = step.mapaccum(samples)
        problem = from_casadi({"x": rate, "f": 1e6 * ca.sumsqr(loop(0, rate) - loop(0, 2))}, 2.1)
        assert (problem._functions.own is not None) == unrolled
        assert minimize(**problem).x == pytest.approx(2, abs=1e-4)


def test_nested_sums_keep_our_hessian():
    """Each square's input holds most variables, which without cuts would take n^3 operations."""
    x = ca.SX.sym("x", n := 700)
    sums = ca.cumsum(x)
    problem, at = from_casadi({"x": x, "f": ca.sum1(sums**3)}), np.cos(np.arange(n))
    assert problem._functions.hess == problem._functions.own.hess
    triangle = np.tri(n)
    assert_allclose(dense(problem["hess"](at)), triangle.T * 6 * at.cumsum() @ triangle, atol=1e-8)


def test_erfinv_is_as_accurate_as_scipys():
    """CasADi's own has as few as seven digits, so it cannot be the judge."""
    x, at = ca.SX.sym("x", 5), np.array([-0.999, -0.9, 0, 0.5, 0.99])
    rows = from_casadi({"x": x, "f": 0, "g": ca.erfinv(x)})["constraints"][0]
    assert_allclose(rows.fun(at), erfinv(at), rtol=1e-13)
    assert_allclose(np.diag(rows.jac(at)), np.pi**0.5 / 2 * np.exp(erfinv(at) ** 2), rtol=1e-12)
