"""The usual functions of `scipy.special`, and the one with which SciPy shows `minimize`."""

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from ..._native.expressions.operations import Op
from ..table import RULES, constant, lift, piecewise_constant, rule
from .entrywise import operation, primitive
from .interpolation import taylor

ROOT_2 = math.sqrt(2)

for _function, _op in {
    special.erf: "ERF", math.erf: "ERF", special.erfc: "ERFC", math.erfc: "ERFC",
    special.erfinv: "ERFINV", special.expit: "LOGISTIC", special.gammaln: "LGAMMA",
    math.lgamma: "LGAMMA", special.log_ndtr: "LOG_NDTR", special.log1p: "LOG1P",
    special.expm1: "EXPM1",
}.items():  # fmt: skip
    primitive(_function, _op, 1)


def _finite_maximum(a: Any, axis: Any) -> Any:
    return np.nan_to_num(np.max(a, axis, keepdims=True), posinf=0, neginf=0)


@rule(special.logsumexp)
def logsumexp(a: Any, axis: Any = None, b: Any = 1.0, keepdims: bool = False) -> Any:
    """Any shift leaves the result as it is, so the shift needs no derivatives."""
    top = piecewise_constant(lambda values: _finite_maximum(values, axis), a)
    result = top + np.log(np.sum(b * np.exp(lift(a) - top), axis, keepdims=True))
    return result if keepdims else np.squeeze(result, axis)


@rule(special.gamma, math.gamma)
def gamma(z: Any) -> Any:
    return piecewise_constant(special.gammasgn, z) * np.exp(special.gammaln(z))


def _times_log(x: Any, logarithm: Any) -> Any:
    """Zero where x is, as SciPy defines it. For a varying x, that alone would have no slope."""
    x = lift(x)
    return x * logarithm if constant(x) is not None else np.where(x == 0, 0.0, x * logarithm)


def _bessel(function: Any, slope: Any, order: Any, x: Any) -> Any:
    order = constant(order).astype(float)
    return taylor(lambda at, k: slope(order, at, k) if k else function(order, at), x)


def _lower_gamma(a: Any, x: Any) -> Any:
    shape = constant(a).astype(float)

    def derivative(at: Any, k: int) -> Any:
        density = np.exp(special.xlogy(shape - 1, at) - at - special.gammaln(shape))
        return (special.gammainc(shape, at), density, density * ((shape - 1) / at - 1))[k]

    return taylor(derivative, x)


def _huber(delta: Any, r: Any) -> Any:
    return np.where(abs(r := lift(r)) <= delta, r**2 / 2, delta * (abs(r) - delta / 2))


@rule(optimize.rosen)
def rosen(x: Any) -> Any:
    x = lift(x)
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2, 0)


RULES.update({
    special.digamma: lambda z: operation(Op.POLYGAMMA, z, 0.0),
    special.polygamma: lambda n, x: operation(Op.POLYGAMMA, x, constant(n).astype(float)),
    special.loggamma: special.gammaln,
    special.betaln: lambda a, b: special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b),
    special.beta: lambda a, b: gamma(a) * gamma(b) / gamma(lift(a) + b),
    special.ndtr: lambda x: special.erfc(lift(x) / -ROOT_2) / 2,
    special.ndtri: lambda p: ROOT_2 * special.erfinv(2 * lift(p) - 1),
    special.erfcx: lambda x: 2 * np.exp(lift(x) ** 2 + special.log_ndtr(-ROOT_2 * lift(x))),
    special.logit: lambda p: np.log(lift(p)) - np.log1p(-lift(p)),
    special.log_expit: lambda x: -np.logaddexp(0.0, -lift(x)),
    special.softmax: lambda x, axis=None: np.exp(x - logsumexp(x, axis, keepdims=True)),
    special.log_softmax: lambda x, axis=None: x - logsumexp(x, axis, keepdims=True),
    special.xlogy: lambda x, y: _times_log(x, np.log(lift(y))),
    special.xlog1py: lambda x, y: _times_log(x, np.log1p(lift(y))),
    special.entr: lambda x: -_times_log(x, np.log(lift(x))),
    special.rel_entr: lambda x, y: _times_log(x, np.log(lift(x) / y)),
    special.kl_div: lambda x, y: special.rel_entr(x, y) - x + y,
    special.huber: _huber,
    special.pseudo_huber: lambda delta, r: delta**2 * (np.sqrt(1 + (lift(r) / delta) ** 2) - 1),
    special.boxcox: lambda x, power: np.where(
        lift(power) == 0, np.log(lift(x)), np.expm1(power * np.log(lift(x))) / power),
    special.voigt_profile: lambda x, sigma, gamma: special.wofz(
        (x + 1j * lift(gamma)) / (ROOT_2 * sigma)).real / (sigma * math.sqrt(2 * math.pi)),
    special.gammainc: _lower_gamma,
    special.gammaincc: lambda a, x: 1 - _lower_gamma(a, x),
    special.jv: lambda order, x: _bessel(special.jv, special.jvp, order, x),
    special.iv: lambda order, x: _bessel(special.iv, special.ivp, order, x),
    special.kv: lambda order, x: _bessel(special.kv, special.kvp, order, x),
    special.j0: lambda x: special.jv(0, x),
    special.j1: lambda x: special.jv(1, x),
    special.i0: lambda x: special.iv(0, x),
    special.i1: lambda x: special.iv(1, x),
    np.i0: lambda x: special.iv(0, x),
})  # fmt: skip
