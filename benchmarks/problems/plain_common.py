"""Problems as SciPy's users write them: with no derivatives, and no regard for what can be traced.

Each problem_<name>() returns fresh arguments for `minimize`. The idioms occur about as often as in
a sample of public programs.
"""

import math

import numpy as np
import pandas as pd
from scipy import interpolate, signal, special, stats
from scipy.optimize import Bounds, LinearConstraint
from scipy.spatial.transform import Rotation


def _pack(fun, x0, bounds=None, constraints=(), args=()):
    return dict(fun=fun, x0=x0, bounds=bounds, constraints=constraints, args=args)


def _eq(fun, *args):
    return {"type": "eq", "fun": fun, "args": args}


def _ge(fun, *args):
    return {"type": "ineq", "fun": fun, "args": args}


def _daily_returns(assets, seed, days=500):
    rng = np.random.default_rng(seed)
    common = rng.normal(0, 0.007, (days, 3)) @ rng.uniform(0, 1, (3, assets))
    own = rng.normal(0, 1, (days, assets)) * rng.uniform(0.005, 0.02, assets)
    table = common + own
    table += rng.uniform(1e-4, 8e-4, assets) - table.mean(axis=0)
    return pd.DataFrame(table, columns=[f"S{i}" for i in range(assets)])


def _through_c(x):
    """Stands for the boundary of a compiled library: only bytes get across."""
    return np.frombuffer(np.ascontiguousarray(x, dtype=np.float64).tobytes()).copy()


def problem_min_volatility(size=12):
    """Finance: least volatility for a target return."""
    table = _daily_returns(size, 1).to_numpy()
    mean, cov = table.mean(axis=0) * 252, np.cov(table.T) * 252

    def volatility(w, cov):
        return np.sqrt(np.dot(w.T, np.dot(cov, w)))

    cons = (_eq(lambda w: np.sum(w) - 1), _eq(lambda w: np.sum(w * mean) - np.quantile(mean, 0.7)))
    return _pack(volatility, size * [1.0 / size], tuple((0, 1) for _ in range(size)), cons, (cov,))


def problem_sharpe_guarded(size=20):
    """Finance: Sharpe ratio on Series and DataFrame, with a cap by np.max."""
    table = _daily_returns(size, 3)
    mu, cov = table.mean() * 252, table.cov() * 252

    def loss(w):
        risk = np.sqrt(w.T @ cov @ w)
        if risk == 0:
            return 1e9
        return -(np.dot(w, mu) - 0.02) / risk

    cons = [_eq(lambda w: w.sum() - 1), _ge(lambda w: 0.5 - np.max(w))]
    return _pack(loss, np.full(size, 1 / size), [(0.005, 0.5)] * size, cons)


def problem_risk_parity(size=15):
    """Finance: equal risk contributions."""
    cov = _daily_returns(size, 5).cov() * 252

    def spread(w):
        total = max(w @ cov @ w, 1e-12)
        share = w * (cov @ w) / total
        return 100 * ((share - 1 / size) ** 2).sum()

    return _pack(spread, np.ones(size) / size, [(0.001, 1)] * size, [_eq(lambda w: np.sum(w) - 1)])


def problem_yield_curve():
    """Finance: Nelson-Siegel curve, with a large value outside the domain."""
    years = np.array([0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30])

    def curve(level, slope, hump, scale):
        u = years / scale
        return level + (slope + hump) * (1 - np.exp(-u)) / u - hump * np.exp(-u)

    quotes = curve(4.5, -2, 1.5, 2.2) + np.random.default_rng(7).normal(0, 0.02, 10)

    def misfit(p):
        level, slope, hump, scale = p
        if scale <= 0 or level <= 0:
            return 1e8
        return np.sum((curve(level, slope, hump, scale) - quotes) ** 2)

    return _pack(
        misfit,
        [4, -1, 1, 1.5],
        [(0, 15), (-15, 15), (-30, 30), (0.1, 10)],
        _ge(lambda p: p[0] + p[1]),
    )


def problem_gamma_mle():
    """Statistics: gamma likelihood."""
    sample = np.random.default_rng(8).gamma(2.5, 1.8, 400)

    def nll(p, sample):
        shape, scale = p
        if shape <= 0 or scale <= 0:
            return np.inf
        return -np.sum(stats.gamma.logpdf(sample, shape, scale=scale))

    return _pack(nll, [1.0, 1.0], [(0.05, None), (0.05, None)], args=(sample,))


def problem_censored_weibull():
    """Statistics: survival regression with censoring."""
    rng = np.random.default_rng(10)
    design = np.c_[np.ones(300), rng.normal(size=(300, 2))]
    life = np.exp(design @ [1, 0.4, -0.3]) * rng.weibull(1.6, 300)
    died, life = life < 4, np.minimum(life, 4)

    def nll(p):
        k = p[0]
        if k <= 0:
            return 1e10
        ratio = life / np.exp(design @ p[1:])
        return np.sum(ratio**k) - np.sum(died * (np.log(k / life) + k * np.log(ratio)))

    return _pack(nll, np.array([1.0, 0, 0, 0]), [(0.1, 10)] + [(-5, 5)] * 3)


def problem_league_ratings(size=6):
    """Statistics: Poisson goals, a loop over matches."""
    rng = np.random.default_rng(12)
    skill = rng.normal(0, 0.3, (2, size))
    games = [
        (
            h,
            a,
            rng.poisson(math.exp(0.4 + skill[0, h] - skill[1, a])),
            rng.poisson(math.exp(skill[0, a] - skill[1, h])),
        )
        for h in range(size)
        for a in range(size)
        if h != a
    ]

    def nll(p):
        scoring, holding, total = p[:size], p[size:-1], 0.0
        for h, a, home, away in games:
            chance = stats.poisson.pmf(home, np.exp(p[-1] + scoring[h] - holding[a]))
            chance *= stats.poisson.pmf(away, np.exp(scoring[a] - holding[h]))
            total -= np.log(max(chance, 1e-12))
        return total

    return _pack(
        nll, np.zeros(2 * size + 1), [(-2, 2)] * (2 * size + 1), _eq(lambda p: sum(p[:size]))
    )


def _forecasts(seed, models):
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=400)
    return truth, truth[:, None] + rng.normal(size=(400, models)) * rng.uniform(0.3, 1, models)


def problem_blend_absolute():
    """Machine learning: blend weights of least absolute error (not smooth)."""
    truth, guesses = _forecasts(15, 5)
    return _pack(
        lambda w: float(np.mean(np.abs(guesses @ w - truth))),
        np.full(5, 0.2),
        [(0, 1)] * 5,
        _eq(lambda w: w.sum() - 1),
    )


def problem_blend_library_metric():
    """Machine learning: blend weights scored by a library's metric."""
    truth, guesses = _forecasts(16, 3)

    def score(w):
        a, b, c = w
        blend = np.asarray_chkfinite(
            _through_c(a * guesses[:, 0] + b * guesses[:, 1] + c * guesses[:, 2])
        )
        return np.average((blend - truth) ** 2)

    return _pack(score, [0.4, 0.4, 0.2], [(0, 1)] * 3, _eq(lambda w: 1 - sum(w)))


def problem_kalman_tuning():
    """Control: noise levels of a Kalman filter object."""
    rng = np.random.default_rng(18)
    track = np.cumsum(np.cumsum(rng.normal(0, 0.2, 80))) + rng.normal(0, 0.8, 80)
    step, look = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]])

    class Filter:
        def update(self, seen):
            self.x, self.P = step @ self.x, step @ self.P @ step.T + self.Q
            miss, S = seen - look @ self.x, look @ self.P @ look.T + self.R
            gain = self.P @ look.T @ np.linalg.inv(S)
            self.x, self.P = self.x + gain @ miss, self.P - gain @ look @ self.P
            return np.log(np.linalg.det(S)) + miss @ np.linalg.solve(S, miss)

    box = Filter()

    def nll(p):
        box.x, box.P, box.Q, box.R = (
            np.zeros(2),
            np.eye(2),
            np.diag([p[0], p[1]]),
            np.array([[p[2]]]),
        )
        return 0.5 * np.sum([box.update(seen) for seen in track])

    return _pack(nll, [0.1, 0.1, 1.0], [(1e-5, 10)] * 3)


def problem_dose_response():
    """Chemistry: Hill curve."""
    dose = np.logspace(-2, 2, 24)

    def hill(p):
        raised = np.power(dose / p[0], p[1])
        return p[2] * raised / (1 + raised)

    seen = hill([1.5, 1.3, 90]) + np.random.default_rng(20).normal(0, 2, 24)
    return _pack(
        lambda p: np.mean((hill(p) - seen) ** 2),
        [1.0, 1.0, 50.0],
        [(0.01, 10), (0.1, 10), (0, 1e3)],
    )


def problem_impedance_fit():
    """Physics: an equivalent circuit, in complex numbers."""
    omega = np.logspace(-1, 3, 40)

    def circuit(p):
        series, parallel, capacity = p
        return series + parallel / (1 + 1j * omega * parallel * capacity)

    rng = np.random.default_rng(22)
    seen = circuit([2, 10, 0.02]) + rng.normal(0, 0.05, 40) + 1j * rng.normal(0, 0.05, 40)
    return _pack(
        lambda p: np.sum(np.abs(circuit(p) - seen) ** 2),
        [1, 5, 0.05],
        [(0.01, 100), (0.01, 100), (1e-4, 1)],
    )


def problem_response_fit():
    """Signals: gain and lag of a compiled filter."""
    drive = np.repeat([0.0, 1, 0.3, 0.8, 0], 30)

    def response(gain, pole):
        return signal.lfilter([gain * (1 - pole)], [1, -pole], _through_c(drive * gain) / gain)

    seen = response(2, 0.85) + np.random.default_rng(24).normal(0, 0.03, 150)
    return _pack(
        lambda p: np.sum((response(p[0], p[1]) - seen) ** 2), [1, 0.5], [(0.1, 10), (0, 0.99)]
    )


def problem_baseline(size=50):
    """Signals: a baseline with lopsided weights set by a mask."""
    t = np.linspace(0, 1, size)
    seen = (
        1
        + t**2
        + 2 * np.exp(-(((t - 0.4) / 0.05) ** 2))
        + np.random.default_rng(25).normal(0, 0.02, size)
    )

    def loss(z):
        rest = seen - z
        weight = np.full(size, 0.02)
        weight[rest < 0] = 0.98
        return np.sum(weight * rest**2) + 20 * np.sum((z[2:] - 2 * z[1:-1] + z[:-2]) ** 2)

    return _pack(loss, np.ones(size))


def problem_time_use():
    """Economics: two people divide their day."""

    def welfare(x):
        paid_a, home_a, paid_b, home_b = x
        goods = np.fmax(paid_a + 1.2 * paid_b, 1e-9)
        care = (0.5 * np.fmax(home_a, 1e-9) ** 0.4 + 0.5 * np.fmax(home_b, 1e-9) ** 0.4) ** 2.5
        return (
            0.006 * ((paid_a + home_a) ** 2 + (paid_b + home_b) ** 2) - np.log(goods) - np.log(care)
        )

    return _pack(
        welfare, [5, 5, 5, 5], [(0, 16)] * 4, _ge(lambda x: [16 - x[0] - x[1], 16 - x[2] - x[3]])
    )


def problem_load_shifting():
    """Energy: a day's demand moved to cheap hours (a linear programme)."""
    tariff = 1.4 + 0.7 * np.sin(np.arange(24) / 3.7 - 1.5)
    return _pack(
        lambda x: np.sum(tariff * x),
        np.full(24, 30.0),
        [(5, 70)] * 24,
        _eq(lambda x: np.sum(x) - 720),
    )


def problem_fuel_cell_split():
    """Energy: current from a fuel cell and a battery."""

    def volts(amps):
        return 60 * (1.1 - 0.06 * math.log10(amps + 1) + 0.1 * math.log10(1 - amps / 210))

    def fuel(x):
        return x[0] * 0.075 + 0.07 * max(x[1], 0.8 * x[1]) + 2e-4 * x[1] ** 2

    balance = _eq(lambda x: (volts(x[0]) * x[0] + 48 * x[1] - 7000) / 1000)
    return _pack(fuel, [50, 50], Bounds([0, -80], [200, 120]), balance)


def problem_gibbs():
    """Chemistry: equilibrium of reformer gas, skipping empty species."""
    energy = [2.3, -23.2, -24.1, -47.6, 0.0]
    atoms = np.array([[1, 0, 1, 1, 0], [4, 2, 0, 0, 2], [0, 1, 1, 2, 0]])

    def gibbs(moles):
        total, value = moles.sum(), 0.0
        for i in range(5):
            if moles[i] > 0:
                value += moles[i] * (energy[i] + math.log(moles[i] / total))
        return value

    return _pack(gibbs, np.ones(5), [(1e-10, None)] * 5, [_eq(lambda m: atoms @ m - [2, 14, 3])])


def problem_cantilever():
    """Structures: a beam's section in SI units."""

    def sag_margin(x):
        width, depth = x
        if min(width, depth) < 1e-6:
            return -1.0
        return 0.004 - 4 * 1500 * 1.8**3 / (70e9 * width * depth**3)

    return _pack(lambda x: x[0] * x[1], [0.1, 0.1], [(0.02, 0.4), (0.02, 0.3)], _ge(sag_margin))


def problem_coil_spring():
    """Structures: a spring, one function for each limit."""

    def travel(x):
        return x[1] ** 3 * x[2] / (70000 * x[0] ** 4) - 1

    def shear(x):
        wire, coil, _ = x
        return (
            1 - (4 * coil - wire) * coil / (12500 * wire**3 * (coil - wire)) - 1 / (5100 * wire**2)
        )

    def surge(x):
        return 140 * x[0] / (x[1] ** 2 * x[2]) - 1

    cons = [_ge(travel), _ge(shear), _ge(surge), _ge(lambda x: 1.5 - x[0] - x[1])]
    return _pack(
        lambda x: 100 * (x[2] + 2) * x[1] * x[0] ** 2,
        [0.06, 0.5, 10],
        [(0.05, 0.2), (0.25, 1.3), (2, 15)],
        cons,
    )


def problem_wall_surrogate():
    """Structures: stress from a table, by a compiled interpolator."""
    thick, deep = np.linspace(0.1, 0.5, 15), np.linspace(1, 8, 15)
    table = interpolate.RectBivariateSpline(
        thick, deep, (0.2 * deep + 1.5 / deep) / thick[:, None] ** 2
    )

    def margin(x):
        query = np.array([[x[0], x[1]]])
        return 20 - table.ev(query[:, 0], query[:, 1])[0]

    return _pack(lambda x: 40 * x[0] + 0.6 * x[1], [0.35, 5], [(0.1, 0.5), (1, 8)], _ge(margin))


def problem_circles_by_dicts(size=8):
    """Geometry: circles in a square, one dict for each pair."""
    cons = []
    for i in range(size):
        for axis in (0, 1):
            cons.append(_ge(lambda v, i=i, a=axis: v[3 * i + a] - v[3 * i + 2]))
            cons.append(_ge(lambda v, i=i, a=axis: 1 - v[3 * i + a] - v[3 * i + 2]))
        for j in range(i):
            cons.append(
                _ge(
                    lambda v, p=3 * i, q=3 * j: (
                        (v[p] - v[q]) ** 2 + (v[p + 1] - v[q + 1]) ** 2 - (v[p + 2] + v[q + 2]) ** 2
                    )
                )
            )
    start = np.c_[
        np.random.default_rng(28).uniform(0.1, 0.9, (size, 2)), np.full(size, 0.03)
    ].ravel()
    return _pack(lambda v: -np.sum(v[2::3]), start, [(0, 1), (0, 1), (0, 0.5)] * size, cons)


def problem_nearest_on_surface():
    """Geometry: the nearest point of a surface."""

    def distance(p):
        return np.sqrt((p[0] - 1) ** 2 + (p[1] - 0.5) ** 2 + (p[2] - 3) ** 2)

    cons = (
        _eq(lambda p: 0.3 * p[0] ** 2 - 0.2 * p[0] * p[1] + 0.5 * p[1] - p[2]),
        _ge(lambda p: 1.8 - abs(p[0])),
    )
    return _pack(distance, np.array([0.5, 0.5, 0.5]), None, cons)


def problem_beacon_position():
    """Robotics: a pose from ranges and bearings."""
    rng = np.random.default_rng(30)
    beacons = [(5, 1), (6, 6), (2, 7), (8, 3)]
    seen = [
        (math.hypot(u - 1, v - 2) + rng.normal(0, 0.05), math.atan2(v - 2, u - 1) - 0.3)
        for u, v in beacons
    ]

    def misfit(pose):
        x, y, heading = pose
        errors = []
        for (u, v), (far, angle) in zip(beacons, seen):
            errors.append(math.hypot(u - x, v - y) - far)
            errors.append(5 * (math.atan2(v - y, u - x) - heading - angle))
        return np.sum(np.square(errors))

    return _pack(misfit, (0, 0, 0))


def problem_sensor_mount():
    """Calibration: a rigid transform as a 4 by 4 buffer."""
    rng = np.random.default_rng(31)
    local = rng.normal(size=(15, 3))
    world = (
        Rotation.from_rotvec([0.3, -0.5, 0.2]).apply(local)
        + [0.1, 0.4, -0.2]
        + rng.normal(0, 0.01, (15, 3))
    )

    def misfit(p):
        frame = np.eye(4)
        frame[:3, :3] = Rotation.from_rotvec(p[:3]).as_matrix()
        frame[:3, 3] = p[3:]
        return np.sum(
            np.concatenate([(frame @ np.append(a, 1))[:3] - b for a, b in zip(local, world)]) ** 2
        )

    return _pack(misfit, np.zeros(6))


def problem_car_mpc(size=12):
    """Control: a car's MPC by rollout, as a class, angles wrapped by while."""

    class Planner:
        goal = [
            (1.6 * k, 2 * math.sin(0.15 * k), 0.18 * math.cos(0.15 * k)) for k in range(1, size + 1)
        ]

        def wrap(self, angle):
            while angle > np.pi:
                angle -= 2 * np.pi
            while angle < -np.pi:
                angle += 2 * np.pi
            return angle

        def cost(self, u):
            x, y, yaw, speed, total = 0.0, -0.5, 0.0, 7.0, 0.0
            for k, (gx, gy, gyaw) in enumerate(self.goal):
                x += 0.2 * speed * np.cos(yaw)
                y += 0.2 * speed * np.sin(yaw)
                yaw += 0.2 * speed * np.tan(u[size + k]) / 2.7
                speed += 0.2 * u[k]
                total += (
                    (x - gx) ** 2 + (y - gy) ** 2 + self.wrap(yaw - gyaw) ** 2 + 0.1 * u[k] ** 2
                )
                if k:
                    total += 10 * (u[size + k] - u[size + k - 1]) ** 2
            return total

    return _pack(Planner().cost, [0] * (2 * size), ((-3, 2),) * size + ((-0.5, 0.5),) * size)


def problem_swing_up(size=12):
    """Trajectories: a pendulum's swing-up, a dict for each interval."""
    h = 4 / (size - 1)

    def rate(row):
        angle, spin, torque = row
        return np.array([spin, torque - 3 * np.sin(angle) - 0.1 * spin])

    def rows(z):
        assert z.shape == (3 * size,)
        return z.reshape((size, 3), order="F")

    def defect(z, k):
        now, then = rows(z)[k], rows(z)[k + 1]
        return then[:2] - now[:2] - h / 2 * (rate(now) + rate(then))

    def effort(z):
        total = 0
        for k in range(size - 1):
            total += h / 2 * (rows(z)[k, 2:] ** 2 + rows(z)[k + 1, 2:] ** 2)
        return total  # an array of one element

    cons = [_eq(defect, k) for k in range(size - 1)]
    cons += [_eq(lambda z: rows(z)[0, :2]), _eq(lambda z: rows(z)[-1, :2] - np.array([np.pi, 0]))]
    start = np.r_[np.linspace(0, np.pi, size), np.zeros(2 * size)]
    return _pack(effort, start, [(None, None)] * (2 * size) + [(-4, 4)] * size, cons)


def problem_pole_placement():
    """Control: the least gain that keeps a Lyapunov matrix negative."""
    A, B = (
        np.array([[0.2, 1, 0], [0, -0.3, 1], [0.5, -1, 0.4]]),
        np.array([[1.0, 0], [0, 0], [0, 1]]),
    )

    def margins(k):
        closed = A - B @ k.reshape(2, 3)
        return -np.linalg.eigvalsh(closed + closed.T) - np.array([0.4, 0.3, 0.2])

    return _pack(lambda k: np.sum(k**2), np.array([2.0, 1, 0, 0, 0, 3]), None, _ge(margins))


def problem_cartpole_vectorised(size=400):
    """Trajectories: trapezoidal collocation, vectorised, n = 5 size."""
    h = 2 / (size - 1)

    def defects(z):
        state, force = z[: 4 * size].reshape(4, size), z[4 * size :]
        _, angle, speed, spin = state
        s, c = np.sin(angle), np.cos(angle)
        push = (force + 0.25 * s * (0.6 * spin**2 + 9.81 * c)) / (1.2 + 0.25 * s**2)
        rate = np.vstack([speed, spin, push, -(push * c + 9.81 * s) / 0.6])
        gaps = np.diff(state, axis=1) - h / 2 * (rate[:, 1:] + rate[:, :-1])
        return np.concatenate([gaps.ravel(), state[:, 0], state[:, -1] - [0.8, np.pi, 0, 0]])

    ramp = np.linspace(0, 1, size)
    bounds = [(-2, 2)] * size + [(None, None)] * (3 * size) + [(-25, 25)] * size
    start = np.r_[0.8 * ramp, np.pi * ramp, np.zeros(3 * size)]
    return _pack(lambda z: np.trapezoid(z[4 * size :] ** 2, dx=h), start, bounds, _eq(defects))


def problem_rocket_free_time(size=100):
    """Trajectories: least time, with the step a variable, n = 3 size + 1."""

    def defects(z):
        place, speed, thrust, h = z[:size], z[size : 2 * size], z[2 * size : -1], z[-1] / (size - 1)
        push = thrust - 0.05 * speed * np.abs(speed)
        return np.hstack(
            [
                np.diff(place) - h * (speed[1:] + speed[:-1]) / 2,
                np.diff(speed) - h * (push[1:] + push[:-1]) / 2,
                place[0],
                speed[0],
                place[-1] - 10,
                speed[-1],
            ]
        )

    def cost(z):
        return z[-1] * (1 + 0.1 * np.mean(z[2 * size : -1] ** 2))

    start = np.r_[np.linspace(0, 10, size), np.ones(size), np.zeros(size), 10]
    return _pack(
        cost, start, [(None, None)] * (2 * size) + [(-1, 1)] * size + [(1, 30)], _eq(defects)
    )


def problem_wide_portfolio(size=300):
    """Finance: Sharpe ratio on a dense covariance, n = size."""
    table = _daily_returns(size, 34, 750).to_numpy()
    mean, cov = table.mean(axis=0) * 252, np.cov(table.T) * 252
    budget = LinearConstraint(np.ones((1, size)), 1, 1)
    return _pack(
        lambda w: float(-(w @ mean) / np.sqrt(w @ cov @ w)),
        np.ones(size) / size,
        Bounds(0, 0.05),
        budget,
    )


def problem_hanging_chain(size=150):
    """Structures: a chain over a floor, ends added by vstack, n = 2 size."""
    link = 1.5 / (size + 1)

    def joints(z):
        return np.vstack([[0, 0], z.reshape(-1, 2), [1, 0.1]])

    def lengths(z):
        return np.linalg.norm(np.diff(joints(z), axis=0), axis=1) / link - 1

    t = np.linspace(0, 1, size + 2)[1:-1]
    start = np.c_[t, 0.1 * t - 1.6 * t * (1 - t)].ravel()
    return _pack(
        lambda z: 10 * np.mean(z[1::2]), start, [(None, None), (-0.4, None)] * size, _eq(lengths)
    )


def problem_rasch(size=200):
    """Statistics: abilities and difficulties by fancy indices, n = size + 30."""
    rng = np.random.default_rng(37)
    who, what = np.repeat(np.arange(size), 15), rng.integers(0, 30, 15 * size)
    right = rng.random(who.size) < special.expit(
        rng.normal(size=size)[who] - rng.normal(size=30)[what]
    )

    def nll(p):
        chance = special.expit(p[:size][who] - p[size:][what])
        return (0.5 * p @ p - np.sum(np.log(np.where(right, chance, 1 - chance)))) / 10

    return _pack(nll, np.zeros(size + 30), None, _eq(lambda p: p[size:].mean()))


PROBLEMS = {name[8:]: make for name, make in list(globals().items()) if name.startswith("problem_")}
