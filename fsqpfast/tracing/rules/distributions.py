"""The densities and distribution functions of `scipy.stats`, from their standard forms."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, entr, gammaln, log_ndtr, ndtri, rel_entr, xlog1py, xlogy

from ..table import constant, lift, optional_rule, require

LOG_ROOT_2_PI = math.log(2 * math.pi) / 2
Formula = Callable[..., Any]


class Law(NamedTuple):
    """Each formula takes the standardised variable z, and then the shape parameters."""

    log_density: Formula
    #: The ends of the support.
    low: float = -np.inf
    high: float = np.inf
    log_cdf: Formula | None = None
    log_sf: Formula | None = None


def _normal(z: Any) -> Any:
    return -(z**2) / 2 - LOG_ROOT_2_PI


def _rest(logarithm: Any) -> Any:
    """log(1 - p), from log p."""
    return np.log(-np.expm1(logarithm))


def _by_hazard(log_density: Formula, log_sf: Formula, low: float = 0) -> Law:
    return Law(log_density, low, np.inf, lambda *a: _rest(log_sf(*a)), log_sf)


def _student(z: Any, df: Any) -> Any:
    return -betaln(0.5, df / 2) - np.log(df) / 2 - (df + 1) / 2 * np.log1p(z**2 / df)


def _gamma(z: Any, a: Any) -> Any:
    return xlogy(a - 1, z) - z - gammaln(a)


def _extreme(z: Any, c: Any) -> Any:
    logarithm = np.log1p(-c * z)
    return np.where(c * z < 1, (1 / c - 1) * logarithm - np.exp(logarithm / c), -np.inf)


def _choices(n: Any, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


LAWS = {
    "norm": Law(_normal, log_cdf=log_ndtr, log_sf=lambda z: log_ndtr(-z)),
    "lognorm": Law(lambda z, s: _normal(np.log(z) / s) - np.log(s * z), 0, np.inf,
                   lambda z, s: log_ndtr(np.log(z) / s), lambda z, s: log_ndtr(-np.log(z) / s)),
    "halfnorm": Law(lambda z: _normal(z) + math.log(2), 0),
    "skewnorm": Law(lambda z, a: _normal(z) + log_ndtr(a * z) + math.log(2)),
    "expon": _by_hazard(lambda z: -z, lambda z: -z),
    "weibull_min": _by_hazard(lambda z, c: np.log(c) + xlogy(c - 1, z) - z**c, lambda z, c: -z**c),
    "rayleigh": _by_hazard(lambda z: np.log(z) - z**2 / 2, lambda z: -(z**2) / 2),
    "pareto": _by_hazard(lambda z, b: np.log(b) - (b + 1) * np.log(z),
                         lambda z, b: -b * np.log(z), 1),
    "gamma": Law(_gamma, 0),
    "chi2": Law(lambda z, df: _gamma(z / 2, df / 2) - math.log(2), 0),
    "invgamma": Law(lambda z, a: _gamma(1 / z, a) - 2 * np.log(z), 0),
    "beta": Law(lambda z, a, b: xlogy(a - 1, z) + xlog1py(b - 1, -z) - betaln(a, b), 0, 1),
    "uniform": Law(lambda z: 0 * z, 0, 1),
    "t": Law(_student),
    "cauchy": Law(lambda z: -np.log1p(z**2) - math.log(math.pi)),
    "laplace": Law(lambda z: -abs(z) - math.log(2)),
    "logistic": Law(lambda z: -z - 2 * np.logaddexp(0.0, -z),
                    log_cdf=lambda z: -np.logaddexp(0.0, -z),
                    log_sf=lambda z: -np.logaddexp(0.0, z)),
    "gumbel_r": Law(lambda z: -z - np.exp(-z), log_cdf=lambda z: -np.exp(-z),
                    log_sf=lambda z: _rest(-np.exp(-z))),
    "genextreme": Law(_extreme),
    "genpareto": Law(lambda z, c: np.where(c * z > -1, -(1 + 1 / c) * np.log1p(c * z), -np.inf), 0),
    "poisson": Law(lambda k, mu: xlogy(k, mu) - mu - gammaln(k + 1), 0),
    "bernoulli": Law(lambda k, p: xlogy(k, p) + xlog1py(1 - k, -p), 0, 1),
    "binom": Law(lambda k, n, p: _choices(n, k) + xlogy(k, p) + xlog1py(n - k, -p), 0),
    "nbinom": Law(lambda k, n, p: _choices(n + k - 1, k) + n * np.log(p) + xlog1py(k, -p), 0),
    "geom": Law(lambda k, p: np.log(p) + xlog1py(k - 1, -p), 1),
}  # fmt: skip
#: For each method: the formula, and the logarithm of its value below and above the support.
QUANTITIES = {
    "pdf": ("log_density", -np.inf, -np.inf),
    "pmf": ("log_density", -np.inf, -np.inf),
    "cdf": ("log_cdf", -np.inf, 0.0),
    "sf": ("log_sf", 0.0, -np.inf),
}


def _evaluate(method: str, self: Any, x: Any, *arguments: Any, **more: Any) -> Any:
    law, (formula, *outside) = LAWS[self.name], QUANTITIES[method.removeprefix("log")]
    shapes, centre, scale = self._parse_args(*arguments, **more)
    z, scale = (lift(x) - centre) / scale, lift(scale)
    result = getattr(law, formula)(z, *map(lift, shapes))
    result = result - np.log(scale) if formula == "log_density" else result
    finish = np.positive if method.startswith("log") else np.exp
    result = finish(result)
    result = result if law.low == -np.inf else np.where(z < law.low, finish(outside[0]), result)
    return result if law.high == np.inf else np.where(z > law.high, finish(outside[1]), result)


for _kind, _methods in {"rv_continuous": ("pdf", "cdf", "sf"), "rv_discrete": ("pmf",)}.items():
    for _method in (*_methods, *(f"log{name}" for name in _methods)):
        optional_rule("scipy.stats", f"{_kind}.{_method}")(partial(_evaluate, _method))


@optional_rule("scipy.stats._multivariate", "multivariate_normal_gen.logpdf")
def multivariate_normal(self: Any, x: Any, mean: Any = 0.0, cov: Any = 1.0) -> Any:
    gaps = lift(x) - lift(mean)
    size, fixed = np.size(mean) if np.ndim(mean) else gaps.shape[-1], constant(cov)
    cov = lift(cov) if fixed is None else fixed
    factor = np.linalg.cholesky(cov if cov.ndim == 2 else np.diag(cov * np.ones(size)))
    whitened = np.reshape(gaps, (-1, size)) @ np.linalg.inv(factor).T
    return np.squeeze(np.sum(_normal(whitened), 1) - np.sum(np.log(np.diag(factor))))


optional_rule("scipy.stats._multivariate", "multivariate_normal_gen.pdf")(
    lambda *arguments, **more: np.exp(multivariate_normal(*arguments, **more))
)
optional_rule("scipy.stats._multivariate", "multivariate_normal_frozen.logpdf")(
    lambda self, x: multivariate_normal(self, x, self.mean, self.cov)
)


@optional_rule("scipy.stats", "rv_continuous.ppf")
def normal_quantile(self: Any, q: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    require(self.name == "norm")
    return loc + scale * ndtri(q)


@optional_rule("scipy.stats", "entropy")
def entropy(pk: Any, qk: Any = None) -> Any:
    shares = lift(pk) / np.sum(lift(pk), 0)
    return np.sum(entr(shares) if qk is None else rel_entr(shares, qk / np.sum(lift(qk), 0)), 0)
