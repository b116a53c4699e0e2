"""More problems as SciPy's users write them, with idioms that the common ones lack."""

import math
from dataclasses import dataclass
from functools import partial
from math import cos, pi, sin, sqrt

import numpy as np
import pandas as pd
from scipy import integrate, interpolate, linalg, optimize, sparse, special, stats
from scipy.spatial.distance import pdist

from .plain_common import _daily_returns, _eq, _ge, _pack


def problem_garch():
    """Finance: a GARCH likelihood, by recursion into a buffer."""
    random, shocks, variance = np.random.default_rng(1), [], 1.0
    for _ in range(500):
        shocks.append(sqrt(variance) * random.normal())
        variance = 0.1 + 0.15 * shocks[-1] ** 2 + 0.75 * variance
    shocks = np.array(shocks)

    def nll(p):
        omega, alpha, beta = p
        h = np.zeros(len(shocks))
        h[0] = np.var(shocks)
        for t in range(1, len(shocks)):
            h[t] = omega + alpha * shocks[t - 1] ** 2 + beta * h[t - 1]
        return 0.5 * np.sum(np.log(2 * np.pi * h) + shocks**2 / h)

    stationary = _ge(lambda p: 0.999 - p[1] - p[2])
    return _pack(nll, [0.2, 0.1, 0.6], [(1e-6, 5), (0, 1), (0, 1)], stationary)


def problem_tracking_error(size=15):
    """Finance: pandas' methods, a Series made from x, and a limit on turnover."""
    returns = _daily_returns(size, 2)
    index, held = returns.mean(axis=1) + 0.3 * returns["S1"], np.full(size, 1 / size)

    def error(w):
        weights = pd.Series(w, index=returns.columns)
        return (returns.dot(weights) - index).std() * np.sqrt(252) * 100

    rows = [_eq(lambda w: w.sum() - 1), _ge(lambda w: 0.2 - np.abs(w - held).sum())]
    return _pack(error, held.copy(), [(0, 1)] * size, rows)


def problem_utility_by_dot(size=25):
    """Finance: mean and variance through the method `dot` of plain arrays."""
    table = _daily_returns(size, 4).to_numpy()
    mean, cov = table.mean(0) * 252, np.cov(table.T) * 252
    budget = _eq(lambda w: np.ones(size).dot(w) - 1)
    return _pack(
        lambda w: 3 * w.dot(cov.dot(w)) - mean.dot(w), np.ones(size) / size, [(0, 1)] * size, budget
    )


def problem_option_smile():
    """Finance: Black-Scholes prices from a volatility curve, with a history of the errors."""
    strikes, history = np.linspace(80, 120, 15), []

    def prices(p):
        k = np.log(strikes / 100)
        vol = p[0] + p[1] * k + p[2] * k**2
        d1 = (-k + vol**2 / 2) / vol
        return 100 * stats.norm.cdf(d1) - strikes * stats.norm.cdf(d1 - vol)

    quotes = prices([0.22, -0.2, 0.6]) + np.random.default_rng(5).normal(0, 0.02, 15)

    def misfit(p):
        history.append((p.copy(), error := ((prices(p) - quotes) ** 2).sum()))
        return error

    return _pack(misfit, [0.3, 0, 0], [(0.05, 1), (-0.3, 0.3), (0, 3)])


def problem_mixture():
    """Statistics: a mixture of normals, with a list of densities and log-sum-exp."""
    random = np.random.default_rng(6)
    data = np.r_[random.normal(-1, 0.5, 120), random.normal(2, 1, 180)]

    def nll(p):
        weights, means, spreads = np.split(p, 3)
        parts = [
            np.log(w) + stats.norm(m, s).logpdf(data)
            for w, m, s in zip(weights, means, spreads, strict=True)
        ]
        return -special.logsumexp(parts, axis=0).sum()

    bounds = [(0.01, 1)] * 2 + [(None, None)] * 2 + [(0.05, None)] * 2
    return _pack(nll, [0.5, 0.5, -2, 1, 1, 1], bounds, _eq(lambda p: p[0] + p[1] - 1))


def problem_softmax_regression():
    """Machine learning: three classes, with fancy indices and a ridge term."""
    random = np.random.default_rng(7)
    X = random.normal(size=(400, 8))
    labels = (X @ random.normal(size=(8, 3)) + random.gumbel(size=(400, 3))).argmax(1)

    def loss(w, X, labels):
        scores = X @ w.reshape(8, 3)
        scores -= scores.max(axis=1, keepdims=True)
        chances = np.exp(scores) / np.exp(scores).sum(axis=1)[:, None]
        return -np.log(chances[np.arange(len(X)), labels]).mean() + 0.01 * np.linalg.norm(w) ** 2

    return _pack(loss, np.zeros(24), args=(X, labels))


def problem_lasso():
    """Machine learning: least squares with an l1 penalty."""
    random = np.random.default_rng(8)
    X = random.normal(size=(60, 20))
    y = X[:, :4] @ [2, -1, 0.5, 1] + random.normal(0, 0.3, 60)
    return _pack(lambda b: 0.5 * np.mean((y - X @ b) ** 2) + 0.1 * np.sum(np.abs(b)), np.zeros(20))


def problem_gaussian_process():
    """Machine learning: a kernel's marginal likelihood, through a Cholesky factor."""
    random = np.random.default_rng(9)
    t = np.sort(random.uniform(0, 5, 25))
    y = np.sin(t) + random.normal(0, 0.1, 25)

    def nll(theta):
        length, signal, noise = np.exp(theta)
        K = signal**2 * np.exp(-0.5 * np.subtract.outer(t, t) ** 2 / length**2)
        L = np.linalg.cholesky(K + noise**2 * np.eye(len(t)))
        return 0.5 * y @ linalg.cho_solve((L, True), y) + np.log(np.diag(L)).sum()

    return _pack(nll, np.array([0.0, 0, -1]), [(-4, 3)] * 3)


def problem_epidemic_by_euler():
    """Biology: rates of an SIR model, with lists that grow in a loop."""

    def infected(beta, gamma):
        S, I = [0.99], [0.01]
        for _ in range(120):
            new = beta * S[-1] * I[-1] * 0.5
            S.append(S[-1] - new)
            I.append(I[-1] + new - gamma * I[-1] * 0.5)
        return np.array(I)[::4]

    seen = infected(0.5, 0.15) + np.random.default_rng(10).normal(0, 0.005, 31)
    return _pack(lambda p: 100 * np.sum((infected(*p) - seen) ** 2), [0.4, 0.2], [(0.01, 2)] * 2)


def problem_kinetics_by_odeint():
    """Chemistry: rate constants through an ODE solver, which cannot be traced."""
    t = np.linspace(0, 8, 20)

    def run(k):
        return integrate.odeint(
            lambda c, _: [-k[0] * c[0], k[0] * c[0] - k[1] * c[1]],
            [1, 0],
            t,
            rtol=1e-11,
            atol=1e-12,
        )

    seen = run([0.9, 0.3]) + np.random.default_rng(11).normal(0, 0.01, (20, 2))
    return _pack(lambda k: np.sum((run(k) - seen) ** 2), [0.5, 0.5], [(0.01, 5)] * 2)


def problem_pipe_with_inner_root():
    """Engineering: a pipe's diameter, with a friction factor from a root finder."""

    def loss(d, flow):
        speed = 4 * flow / (pi * d**2)
        reynolds = speed * d / 1e-6
        factor = optimize.brentq(
            lambda f: f**-0.5 + 2 * math.log10(1e-5 / d + 2.51 / (reynolds * sqrt(f))),
            1e-3,
            1,
            xtol=1e-15,
        )
        return factor * 500 / d * speed**2 / 19.6

    head = _ge(lambda d: 12 - loss(d[0], 0.05) - loss(d[1], 0.03))
    return _pack(lambda d: 50 * (d[0] ** 1.5 + d[1] ** 1.5), [0.3, 0.3], [(0.05, 1)] * 2, head)


def problem_truss():
    """Structures: a stiffness matrix assembled in a buffer, and a linear solve."""
    joints = np.array([[0, 0], [0, 1], [1, 0], [1, 1], [2, 0], [2, 1.0]])
    bars = [(0, 2), (1, 3), (2, 4), (3, 5), (2, 3), (4, 5), (0, 3), (1, 2), (2, 5), (3, 4)]
    lengths = np.array([math.dist(joints[a], joints[b]) for a, b in bars])

    def sag(areas):
        K = np.zeros((12, 12))
        for area, length, (a, b) in zip(areas, lengths, bars, strict=True):
            along = np.r_[joints[a] - joints[b], joints[b] - joints[a]] / length
            places = [2 * a, 2 * a + 1, 2 * b, 2 * b + 1]
            K[np.ix_(places, places)] += area / length * np.outer(along, along)
        return np.linalg.solve(K[4:, 4:], -np.eye(8)[5])

    return _pack(
        lambda a: a @ lengths, np.full(10, 5.0), [(0.1, 20)] * 10, _ge(lambda a: 5 + sag(a)[[5, 7]])
    )


def problem_arm_in_a_class():
    """Robotics: a dataclass with transforms, `math` imported by name, and `partial`."""

    @dataclass
    class Arm:
        links: tuple
        tip: object = None

        def joint(self, angle, length):
            return np.array(
                [
                    [cos(angle), -sin(angle), length * cos(angle)],
                    [sin(angle), cos(angle), length * sin(angle)],
                    [0, 0, 1],
                ]
            )

        def miss(self, goal, angles):
            frame = np.identity(3)
            for angle, length in zip(angles, self.links, strict=True):
                frame = frame.dot(self.joint(angle, length))
            self.tip = frame[:2, 2]
            return self.tip - goal

    reach = _eq(partial(Arm((1, 0.8, 0.6, 0.4)).miss, (1.2, 1.5)))
    return _pack(lambda q: sum(angle**2 for angle in q), [0.3] * 4, [(-pi, pi)] * 4, reach)


def problem_charges_on_a_sphere(size=12):
    """Physics: Thomson's problem, with pairwise distances."""
    start = np.random.default_rng(12).normal(size=(size, 3))
    start /= np.linalg.norm(start, axis=1, keepdims=True)
    on_sphere = _eq(lambda z: (z.reshape(-1, 3) ** 2).sum(1) - 1)
    return _pack(lambda z: np.sum(1 / pdist(z.reshape(-1, 3))), start.ravel(), None, on_sphere)


def problem_racing_line(size=40):
    """Trajectories: offsets from a track that is a spline, with `np.gradient`."""
    s = np.linspace(0, 1, 9)
    width, along = interpolate.CubicSpline(s, 0.5 + 0.2 * np.cos(7 * s)), np.linspace(0, 1, size)

    def bending(offset):
        y = np.sin(6 * along) + offset
        slope = np.gradient(y, along)
        return np.mean((np.diff(y, 2) * size**2) ** 2 / (1 + slope[1:-1] ** 2 / 100)) / 100

    return _pack(bending, np.zeros(size), None, _ge(lambda v: width(along + 0.01 * v) ** 2 - v**2))


def problem_filter_design(size=16):
    """Signals: the taps of a filter, from its complex response."""
    omega = np.linspace(0, np.pi, 80)
    wanted = np.where(omega < 1, np.exp(-1j * omega * 7), 0)

    def misfit(taps):
        response = np.exp(-1j * np.outer(omega, np.arange(size))) @ taps
        return np.vdot(response - wanted, response - wanted).real

    return _pack(misfit, np.zeros(size), None, _eq(lambda taps: np.sum(taps) - 1))


def problem_denoising(size=40):
    """Images: smoothed total variation with a sparse operator, n = size^2."""
    step = sparse.eye(size - 1, size, 1) - sparse.eye(size - 1, size)
    D = sparse.vstack(
        [sparse.kron(step, sparse.eye(size)), sparse.kron(sparse.eye(size), step)]
    ).tocsr()
    image = np.add.outer(np.arange(size), np.arange(size)).ravel() > size
    seen = image + np.random.default_rng(13).normal(0, 0.2, size**2)
    return _pack(
        lambda u: np.sum((u - seen) ** 2) + 0.3 * np.sqrt((D @ u) ** 2 + 1e-2).sum(),
        seen.copy(),
        optimize.Bounds(0, 1),
    )


def problem_battery(size=96):
    """Energy: a day's schedule, with a cumulative sum and `maximum` in the cost, n = 2 size."""
    hours = np.arange(size) / 4
    load, price = (
        2 + np.sin(hours / 4) - 3 * np.exp(-((hours - 13) ** 2) / 8),
        0.2 + 0.1 * np.cos(hours / 2),
    )

    def bill(z):
        charge, discharge = z[:size], z[size:]
        return price @ np.maximum(load + charge - discharge, 0) / 4 + 0.002 * z @ z

    def stored(z):
        return 2 + np.cumsum(0.95 * z[:size] - z[size:] / 0.95) / 4

    return _pack(
        bill, np.zeros(2 * size), [(0, 2)] * 2 * size, optimize.NonlinearConstraint(stored, 0, 8)
    )


PROBLEMS = {name[8:]: make for name, make in list(globals().items()) if name.startswith("problem_")}
