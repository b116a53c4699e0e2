"""Each operation's value and derivatives, against SciPy and closed forms."""

import numpy as np
import pytest
from graphs import NO_P, Builder, dense
from numpy.testing import assert_allclose
from scipy import special

from fsqpfast._native.expressions.operations import Op
from fsqpfast.expressions import GraphFunctions
from fsqpfast.expressions.functions import Function

GAMMA_POINTS = [-30.25, -2.7, -0.4, 1e-8, 0.3, 1.0, 2.5, 9.9, 40.0, 1e6]


def derivatives(formula, points):
    """Return a formula's values, slopes and curvatures, as three rows."""
    build = Builder(1)
    model = GraphFunctions(build.graph([formula(build)]), True)
    found = [
        (model.fun(NO_P, [x]), model.jac(NO_P, [x]).item(), dense(model.hess(NO_P, [x])).item())
        for x in points
    ]
    return np.transpose(found)


def test_log_gamma():
    x = GAMMA_POINTS
    expected = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
    assert_allclose(derivatives(lambda build: build(Op.LGAMMA, 0), x), expected, rtol=1e-13)


@pytest.mark.parametrize("order", [0, 1, 2, 7])
def test_polygamma(order):
    found = derivatives(lambda build: build(Op.POLYGAMMA, 0, build.number(order)), GAMMA_POINTS)
    assert_allclose(found, [special.polygamma(order + k, GAMMA_POINTS) for k in range(3)], 1e-12)


def test_erfc():
    x = np.array([-6, -0.5, 0, 2, 25])
    slope = -2 / np.sqrt(np.pi) * np.exp(-x * x)
    expected = special.erfc(x), slope, -2 * x * slope
    assert_allclose(derivatives(lambda build: build(Op.ERFC, 0), x), expected, rtol=1e-12)


def test_log_ndtr_in_both_tails():
    x = np.array([-1e150, -1e8, -1e3, -40, -4.01, -3.99, -1, 0, 3, 9, 30])
    ratio = np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))
    bend = -ratio * (x + ratio)
    bend[:3] = -1 + x[:3] ** -2.0 - 6 * x[:3] ** -4.0
    found = derivatives(lambda build: build(Op.LOG_NDTR, 0), x)
    assert_allclose(found[:2], [special.log_ndtr(x), ratio], rtol=1e-12)
    assert_allclose(found[2], bend, rtol=1e-11)


def one_plus_exp(build, node=0):
    return build(Op.ADD, build.number(1), build(Op.EXP, node))


def sigmoid(build):
    return build(Op.DIV, build.number(1), one_plus_exp(build, build(Op.NEG, 0)))


def of_exp(op):
    return lambda build: build(op, build(Op.EXP, 0))


#: A formula, a point at which a factor leaves the doubles, and the slope and curvature there.
EXTREMES = {
    "softplus": (lambda b: b(Op.LOG, one_plus_exp(b)), 450, 1, 0),
    "softplus by log1p": (of_exp(Op.LOG1P), 700, 1, 0),
    "log of a tiny number": (of_exp(Op.LOG), -450, 1, 0),
    "log10": (of_exp(Op.LOG10), 450, 1 / np.log(10), 0),
    "log of a sigmoid": (lambda b: b(Op.LOG, sigmoid(b)), -450, 1, 0),
    "log of an inverse": (lambda b: b(Op.LOG, b(Op.INVERSE, one_plus_exp(b))), 450, -1, 0),
    "log of a root": (lambda b: b(Op.LOG, b(Op.SQRT, one_plus_exp(b))), 650, 0.5, 0),
    "log cosh": (lambda b: b(Op.LOG, b(Op.COSH, 0)), -450, -1, 0),
    "sigmoid": (sigmoid, -800, 0, 0),
    "a share": (lambda b: b(Op.DIV, b(Op.EXP, 0), one_plus_exp(b)), 450, 0, 0),
    "gumbel": (lambda b: b(Op.EXP, b(Op.NEG, b(Op.EXP, 0))), 800, 0, 0),
    "tanh": (of_exp(Op.TANH), 800, 0, 0),
    "logistic": (of_exp(Op.LOGISTIC), 800, 0, 0),
    "atan": (of_exp(Op.ATAN), 800, 0, 0),
    "erf": (of_exp(Op.ERF), 800, 0, 0),
    "asinh": (of_exp(Op.ASINH), 450, 1, 0),
    "acosh": (of_exp(Op.ACOSH), 450, 1, 0),
    "hypot": (lambda b: b(Op.LOG, b(Op.HYPOT, b(Op.EXP, 0), 0)), 450, 1, 0),
    "atan2": (lambda b: b(Op.ATAN2, b(Op.EXP, 0), b(Op.COSH, 0)), 450, 0, 0),
    "squared error": (lambda b: b(Op.POW, b(Op.COS, sigmoid(b)), b.number(2)), -800, 0, 0),
}


@pytest.mark.parametrize("name", EXTREMES)
def test_a_factor_that_leaves_the_doubles_spoils_no_derivative(name):
    """A square is added, so a NaN that is counted as no curvature would show."""
    formula, x, slope, curvature = EXTREMES[name]

    def with_square(build):
        square = build(Op.SQUARE, build(Op.SUB, 0, build.number(x)))
        return build(Op.MAX, build(Op.ADD, formula(build), square), build.number(-1e9))

    assert_allclose(derivatives(with_square, [x])[1:, 0], [slope, curvature + 2], atol=1e-12)


@pytest.mark.parametrize("n", [3, 300])
@pytest.mark.parametrize("shift", [-450, 0, 450])
def test_log_sum_exp_and_softmax_of_any_size(n, shift):
    build, x = Builder(n), shift + np.sin(np.arange(n))
    total = build.total(powers := build.each(Op.EXP, range(n)))
    graph = build.graph([build(Op.LOG, total), *build.each(Op.DIV, powers, total)])
    function, p = Function(graph, graph.outputs, range(n), 2), special.softmax(x)
    bends, first = np.diag(p) - np.outer(p, p), np.eye(n)[0] - p
    assert_allclose(function.jacobian(NO_P, x), np.vstack([p, bends]), atol=1e-14)
    found = function.hessian(NO_P, x, np.r_[1, 1, np.zeros(n - 1)])
    assert_allclose(found, bends + p[0] * (np.outer(first, first) - bends), atol=1e-14)


def test_the_log_of_a_long_product_of_small_numbers():
    build, node, x = Builder(300), 0, np.linspace(0.1, 0.3, 300)
    for i in range(1, 300):
        node = build(Op.MUL, node, i)
    model = GraphFunctions(build.graph([build(Op.LOG, node)]), True)
    assert_allclose(model.jac(NO_P, x), 1 / x)
    assert_allclose(model.hess(NO_P, x), np.diag(-(x**-2)), atol=1e-10)


def norm(build, n):
    return build(Op.SQRT, build.total(build.each(Op.SQUARE, range(n))))


@pytest.mark.parametrize("n", [2, 300])
@pytest.mark.parametrize(
    "square",
    [
        lambda b, root: b(Op.SQUARE, root),
        lambda b, root: b(Op.MUL, root, root),
        lambda b, root: b(Op.POW, root, b.number(2)),
    ],
)
def test_the_square_of_a_norm_at_the_origin(n, square):
    build = Builder(n)
    total = build(Op.ADD, square(build, norm(build, n)), square(build, build(Op.HYPOT, 0, 1)))
    model = GraphFunctions(build.graph([total]), True)
    assert not model.jac(NO_P, np.zeros(n)).any()
    assert_allclose(dense(model.hess(NO_P, np.zeros(n))), np.diag(2 + 2 * (np.arange(n) < 2)))


@pytest.mark.parametrize(
    "formula",
    [
        lambda b: norm(b, 2),
        lambda b: norm(b, 300),
        lambda b: b(Op.MUL, b(Op.SQRT, 0), b(Op.SQRT, 1)),
        lambda b: b(Op.SQRT, b(Op.SQUARE, b(Op.EXPM1, 0))),
        lambda b: b(Op.EXP, b(Op.ADD, b(Op.LOG, 0), b(Op.SIN, 1))),
        lambda b: b(Op.INVERSE, b(Op.ADD, b(Op.EXP, 1), b(Op.INVERSE, 0))),
    ],
)
def test_a_pole_is_not_taken_for_a_stationary_point(formula):
    build = Builder(300)
    model = GraphFunctions(build.graph([formula(build)]), True)
    assert not np.isfinite(model.jac(NO_P, np.zeros(300))).all()


@pytest.mark.parametrize("op", [Op.MUL, Op.DIV])
def test_a_datum_of_zero_under_a_fractional_power(op):
    """As in a fit of (t / tau)^beta whose first time is 0."""
    build = Builder(2)
    model = GraphFunctions(build.graph([build(Op.POW, build(op, build.number(0), 0), 1)]), True)
    assert not model.jac(NO_P, [2, 0.5]).any() and not model.hess(NO_P, [2, 0.5]).any()


def test_a_branch_that_is_not_taken_may_be_undefined():
    def either(build):
        positive = build(Op.LT, build.number(0), 0)
        entropy = build(Op.WHEN, positive, build(Op.DIV, build(Op.LOG, 0), build(Op.SQRT, 0)))
        other = build(Op.WHEN, build(Op.NOT, positive), build(Op.SQUARE, 0))
        return build(Op.EXP, build(Op.ADD, entropy, other))

    assert_allclose(derivatives(either, [-1, 0]), [[np.e, 1], [-2 * np.e, 0], [6 * np.e, 2]])
