"""Problems with dense Hessians and Jacobians, on seeded random data. The size is n."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.special import expit

from .example import Array, Example, nonlinear, require_size


def _gaussian(random: np.random.Generator, height: int, width: int) -> Array:
    """Return a random matrix whose rows have about unit length."""
    return random.standard_normal((height, width)) / np.sqrt(width)


def _gram(matrix: Array, weights: Array) -> Array:
    return (matrix.T * weights) @ matrix


def _box(n: int, lower: float, upper: float) -> Bounds:
    return Bounds(np.full(n, lower), np.full(n, upper))


def ellipsoids(size: int = 100) -> Example:
    """A convex quadratic over the intersection of size/2 ellipsoids and a box."""
    require_size("ellipsoids", size, 10)
    random, m = np.random.default_rng(1), size // 2
    root = _gaussian(random, size, size)
    quadratic, linear = root.T @ root + 0.1 * np.eye(size), random.standard_normal(size)
    axes, tilt, shift = (_gaussian(random, m, size) for _ in range(3))
    axes = axes * axes
    rows = nonlinear(
        lambda x: axes @ (x * x) + (tilt @ x) ** 2 + shift @ x,
        -np.inf,
        1,
        jac=lambda x: 2 * axes * x + 2 * (tilt @ x)[:, None] * tilt + shift,
        hess=lambda x, v: np.diag(2 * v @ axes) + _gram(tilt, 2 * v),
    )
    return Example(
        "ellipsoids",
        lambda x: float(x @ (quadratic @ x / 2 + linear)),
        lambda x: quadratic @ x + linear,
        lambda x: quadratic.copy(),
        np.zeros(size),
        _box(size, -1.5, 1.5),
        [rows],
    )


def portfolio(size: int = 100) -> Example:
    """The best return after trading costs, with a budget, exposure limits and a risk limit."""
    require_size("portfolio", size, 10)
    random = np.random.default_rng(2)
    loadings = _gaussian(random, size, size // 5) + 0.05
    covariance = loadings @ loadings.T + np.diag(random.uniform(0.2, 1, size))
    gain, impact = random.uniform(0, 2, size), random.uniform(0.1, 0.3, size)
    exposures, x0 = _gaussian(random, size // 5, size), np.ones(size)
    risk = nonlinear(
        lambda x: np.array([x @ covariance @ x]),
        -np.inf,
        1.05 * x0 @ covariance @ x0,
        jac=lambda x: 2 * (covariance @ x)[None],
        hess=lambda x, v: 2 * v[0] * covariance,
    )
    return Example(
        "portfolio",
        lambda x: float(impact @ np.cosh(x - 1) - gain @ x),
        lambda x: impact * np.sinh(x - 1) - gain,
        lambda x: np.diag(impact * np.cosh(x - 1)),
        x0,
        _box(size, 0, 3),
        [
            risk,
            LinearConstraint(np.ones((1, size)), size, size),
            LinearConstraint(exposures, exposures @ x0 - 0.3, exposures @ x0 + 0.3),
        ],
    )


def classifier(size: int = 100) -> Example:
    """Logistic regression with bounded weights and a cap on the loss of each small group."""
    require_size("classifier", size, 10)
    random, groups, members = np.random.default_rng(3), size // 5, 10
    features = _gaussian(random, groups * members, size)
    score = features @ random.standard_normal(size) + random.standard_normal(len(features))
    signed = -np.sign(score)[:, None] * features
    ridge = 0.2

    def loss(x: Array) -> Array:
        return np.logaddexp(0, signed @ x)

    def loss_hess(x: Array, weights: Array | float) -> Array:
        p = expit(signed @ x)
        return _gram(signed, weights * p * (1 - p))

    def by_group(values: Array) -> Array:
        return values.reshape(groups, members, *values.shape[1:]).sum(axis=1)

    caps = nonlinear(
        lambda x: by_group(loss(x)),
        -np.inf,
        0.48 * members,
        jac=lambda x: by_group(expit(signed @ x)[:, None] * signed),
        hess=lambda x, v: loss_hess(x, np.repeat(v, members)),
    )
    return Example(
        "classifier",
        lambda x: float(loss(x).sum() + ridge / 2 * x @ x),
        lambda x: expit(signed @ x) @ signed + ridge * x,
        lambda x: loss_hess(x, 1.0) + ridge * np.eye(size),
        np.zeros(size),
        _box(size, -2, 2),
        [caps],
    )


def entropy(size: int = 100) -> Example:
    """The weights nearest to a prior, with given moments and caps on exponential moments."""
    require_size("entropy", size, 10)
    random = np.random.default_rng(4)
    prior, x0 = np.exp(random.standard_normal(size)), np.ones(size)
    moments, shocks = _gaussian(random, size // 5, size), _gaussian(random, size // 2, size) / 2
    caps = nonlinear(
        lambda x: np.exp(shocks @ (x - 1)) + np.exp(-shocks @ (x - 1) / 2),
        -np.inf,
        2.2,
        jac=lambda x: _ridge_slopes(shocks, x - 1, lambda t: np.exp(t) - np.exp(-t / 2) / 2),
        hess=lambda x, v: _gram(
            shocks, v * (np.exp(shocks @ (x - 1)) + np.exp(-shocks @ (x - 1) / 2) / 4)
        ),
    )
    return Example(
        "entropy",
        lambda x: float(x @ (np.log(x / prior) - 1)),
        lambda x: np.log(x / prior),
        lambda x: np.diag(1 / x),
        x0,
        _box(size, 1e-6, np.inf),
        [caps, LinearConstraint(moments, moments @ x0, moments @ x0)],
    )


def _ridge_slopes(matrix: Array, x: Array, slope: Callable[[Array], Array]) -> Array:
    """Return the Jacobian of g(matrix @ x), for a g that acts entry by entry."""
    return slope(matrix @ x)[:, None] * matrix


def sensors(size: int = 100) -> Example:
    """A robust, nonconvex fit that must reproduce the readings of saturating sensors exactly."""
    require_size("sensors", size, 10)
    random = np.random.default_rng(5)
    truth = random.uniform(-1, 1, size)
    design, probes = _gaussian(random, 3 * size, size), _gaussian(random, size // 4, size)
    data = design @ truth + 0.3 * random.standard_t(2, 3 * size)
    readings = np.tanh(probes @ truth)

    def jac(x: Array) -> Array:
        r = design @ x - data
        return (2 * r / (1 + r * r)) @ design

    def hess(x: Array) -> Array:
        square = (design @ x - data) ** 2
        return _gram(design, 2 * (1 - square) / (1 + square) ** 2)

    exact = nonlinear(
        lambda x: np.tanh(probes @ x),
        readings,
        readings,
        jac=lambda x: _ridge_slopes(probes, x, lambda t: np.cosh(t) ** -2),
        hess=lambda x, v: _gram(probes, -2 * v * np.tanh(probes @ x) / np.cosh(probes @ x) ** 2),
    )
    return Example(
        "sensors",
        lambda x: float(np.log1p((design @ x - data) ** 2).sum()),
        jac,
        hess,
        np.zeros(size),
        _box(size, -1, 1),
        [exact],
    )
