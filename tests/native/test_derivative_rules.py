"""Each operation's value and derivatives, against SciPy and closed forms."""

import numpy as np
import pytest
from graphs import NO_P, Builder, dense
from numpy.testing import assert_allclose
from scipy import special

from fsqpfast._native.expressions.operations import Op
from fsqpfast.expressions import GraphFunctions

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
