"""Problems as new users write them. Each builder gives `minimize`'s arguments and the answer.

The answer is x, or else f. It comes from a closed form, or from SLSQP on a smooth, scaled form.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize, nnls
from scipy.signal import lfilter


def row(kind, fun, **more):
    return {"type": kind, "fun": fun, **more}


def by_slsqp(arguments):
    return float(minimize(**arguments, method="SLSQP", tol=1e-14, options={"maxiter": 500}).fun)


def returns_and_risk(seed, n):
    rng = np.random.default_rng(seed)
    factors = rng.normal(0, 0.07, (n, 3)) + np.array([0.13, 0, 0])
    mean = rng.uniform(0.01, 0.16, n)
    return mean, factors @ factors.T + np.diag(rng.uniform(0.1, 0.35, n) ** 2)


def long_only(fun, n, rows):
    rows = [row("eq", lambda w: w.sum() - 1), *rows]
    return {"fun": fun, "x0": np.full(n, 1 / n), "bounds": [(0, 1)] * n, "constraints": rows}


def full_sector_caps(seed):
    mean, risk = returns_and_risk(seed, 12)
    caps = [
        row("ineq", lambda w, k, cap: cap - w[k::3].sum(), args=pair)
        for pair in enumerate([0.5, 0.3, 0.2])
    ]
    arguments = long_only(lambda w: -(mean @ w) / np.sqrt(w @ risk @ w), 12, caps)
    return arguments, by_slsqp(arguments | {"constraints": [c | {"type": "eq"} for c in caps]})


def balanced_transport(seed):
    cost = np.random.default_rng(seed).uniform(1, 9, 12)
    demands = row("ineq", lambda x: x.reshape(3, 4).sum(0) - [20, 35, 15, 30])
    supplies = row("ineq", lambda x: [30, 45, 25] - x.reshape(3, 4).sum(1))
    arguments = {
        "fun": lambda x: cost @ x + 0.1 * x @ x,
        "x0": np.zeros(12),
        "bounds": [(0, None)] * 12,
    }
    independent = [demands | {"type": "eq"}, row("eq", lambda x: supplies["fun"](x)[:2])]
    best = by_slsqp(arguments | {"constraints": independent})
    return arguments | {"constraints": [demands, supplies]}, best


def turnover(seed, n=12):
    risk, trades = returns_and_risk(seed, n)[1], np.c_[np.eye(n), -np.eye(n)]
    limit = row("ineq", lambda w: 0.3 - np.abs(w - 1 / n).sum())
    arguments = long_only(lambda w: w @ risk @ w, n, [limit])
    buys_and_sales = {
        "fun": lambda z: arguments["fun"](1 / n + trades @ z),
        "x0": np.zeros(2 * n),
        "bounds": [(0, 1 / n + (k < n)) for k in range(2 * n)],
        "constraints": [row("eq", lambda z: sum(trades @ z)), row("ineq", lambda z: 0.3 - z.sum())],
    }
    return arguments, by_slsqp(buys_and_sales)


def cost_tables(seed):
    rng, load = np.random.default_rng(seed), np.linspace(0, 100, 11)
    tables = np.outer(rng.uniform(1, 2, 4), load) + np.outer(rng.uniform(0.01, 0.03, 4), load**2)
    cheapest = np.argsort(np.diff(tables), axis=None)[:22] // 10
    return {
        "fun": lambda x: sum(np.interp(x[k], load, tables[k]) for k in range(4)),
        "x0": np.full(4, 45.0),
        "bounds": [(0, 100)] * 4,
        "constraints": [row("eq", lambda x: x.sum() - 213)],
    }, np.bincount(cheapest, [10] * 21 + [3], 4)


def arm(seed):
    goal = complex(2 + 0.1 * seed, 1 + 0.2 * seed)
    return {
        "fun": lambda angles: abs(np.exp(1j * np.cumsum(angles)).sum() - goal),
        "x0": np.full(4, 0.1),
        "bounds": [(-2.5, 2.5)] * 4,
        "constraints": [row("eq", lambda angles: angles.sum() - 0.5)],
    }, 0.0


def garch(seed):
    returns, variance = np.random.default_rng(seed).normal(size=1500), 1.0
    for t in range(returns.size):
        returns[t] *= variance**0.5
        variance = 0.02 + 0.09 * returns[t] ** 2 + 0.89 * variance

    def fit(r):
        def fun(p):
            squares = (r - p[0]) ** 2
            v = lfilter([1], [1, -p[3]], np.r_[r.var(), p[1] + p[2] * squares[:-1]])
            return np.sum(np.log(v) + squares / v) / 2

        return {
            "fun": fun,
            "x0": [0, 0.1 * r.var(), 0.1, 0.8],
            "bounds": [(None, None), (1e-8 * r.var(), None), (0, 1), (0, 1)],
            "constraints": [row("ineq", lambda p: 1 - p[2] - p[3])],
        }

    return fit(0.01 * returns), by_slsqp(fit(returns)) + returns.size * np.log(0.01)


def last_share(seed):
    counts = np.r_[np.random.default_rng(seed).integers(5, 200, 3), 3.0]

    def shares(x):
        return np.r_[x, max(1 - x.sum(), 0)]

    return {
        "fun": lambda x: -counts @ np.log(shares(x)),
        "jac": lambda x: counts[3] / shares(x)[3] - counts[:3] / x,
        "x0": np.full(3, 0.2),
        "bounds": [(0, 1)] * 3,
        "constraints": [LinearConstraint(np.ones(3), ub=1)],
    }, counts[:3] / counts.sum()


def cobb_douglas(seed, start=30.0, kind="ineq"):
    rng = np.random.default_rng(seed)
    powers, prices = rng.dirichlet(np.full(5, 2)), rng.uniform(1, 9, 5)
    return {
        "fun": lambda x: -np.prod(x**powers),
        "x0": np.full(5, start),
        "bounds": [(0, None)] * 5,
        "constraints": [row(kind, lambda x: 100 - prices @ x)],
    }, 100 * powers / prices


def rising_cubic(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.uniform(40, 5000, 25))
    y = 400 * (1 - np.exp(-t / 600)) + rng.normal(0, 10, 25)
    powers = t[:, None] ** np.arange(4)
    slopes, units = np.arange(4) * powers / t[:, None], 5000.0 ** -np.arange(4)
    q, r = np.linalg.qr(powers * units)
    cone = np.linalg.solve(r.T, (slopes * units).T)
    fitted = q @ (q.T @ y + cone @ nnls(cone, -q.T @ y)[0])
    return {
        "fun": lambda p: np.sum((powers @ p - y) ** 2),
        "x0": np.zeros(4),
        "constraints": [row("ineq", lambda p: slopes @ p)],
    }, float(np.sum((fitted - y) ** 2))


def priced_slack(seed):
    price = 10.0 ** (7 + seed)
    return {
        "fun": lambda z: (z[0] - 3) ** 2 + (z[1] - 1) ** 2 + price * z[2],
        "jac": lambda z: np.array([2 * z[0] - 6, 2 * z[1] - 2, price]),
        "x0": np.zeros(3),
        "bounds": [(None, None), (None, None), (0, None)],
        "constraints": [row("ineq", lambda z: 5 + z[2] - z[0] - z[1])],
    }, np.array([3.0, 1, 0])


def cone(seed, form="norm"):
    wanted = np.array([3.0 + seed, 1, 2])
    sideways = np.hypot(*wanted[:2])
    rows = {
        "norm": row("ineq", lambda f: f[2] / 2 - np.hypot(*f[:2])),
        "squared": row("ineq", lambda f: f[2] ** 2 / 4 - f[:2] @ f[:2]),
    }
    rows["jac"] = rows["norm"] | {"jac": lambda f: np.r_[-f[:2] / np.hypot(*f[:2]), 0.5]}
    return {
        "fun": lambda f: np.sum((f - wanted) ** 2),
        "x0": np.zeros(3),
        "bounds": [(None, None), (None, None), (0, None)] if form == "squared" else None,
        "constraints": [rows[form]],
    }, (wanted[2] + sideways / 2) / 1.25 * np.r_[wanted[:2] / sideways / 2, 1]


def single_portfolio(seed, n=8):
    mean, risk = returns_and_risk(seed, n)
    m, c, single = np.float32(mean), np.float32(risk), np.float32
    kkt = np.block([[8 * risk, np.ones((n, 1))], [np.ones(n), 0]])
    return {
        "fun": lambda w: float(4 * single(w) @ c @ single(w) - m @ single(w)),
        "jac": lambda w: 8 * c @ single(w) - m,
        "x0": np.full(n, 1 / n),
        "constraints": [row("eq", lambda w: single(w).sum() - 1, jac=lambda w: np.ones(n))],
    }, np.linalg.solve(kkt, np.r_[mean, 1])[:n]


def single_sphere(seed):
    single = np.float32
    target = single(np.random.default_rng(seed).normal(size=6))
    sphere = row("eq", lambda x: np.sum(single(x) ** 2) - single(2.3), jac=lambda x: 2 * single(x))
    return {
        "fun": lambda x: float(np.sum((single(x) - target) ** 2)),
        "jac": lambda x: 2 * (single(x) - target),
        "x0": np.ones(6),
        "constraints": [sphere],
    }, 2.3**0.5 * target / np.linalg.norm(target)


def stirred_tank(seed):
    """The variables are the flow and four concentrations; the second of these is wanted."""
    spread = np.random.default_rng(seed).uniform(0.7, 1.4, 4) if seed else 1
    k1, k2, k3, feed = np.array([0.9, 1.5, 2e-4, 9000]) * spread
    linear = np.zeros((4, 5))
    linear[0, :2], linear[1, 1:3], linear[2, 2] = (feed, -k1), (k1, -k2), k2
    side = k3 * np.array([-2, 0, 0, 1])

    def jac(z):
        return linear - np.c_[z[1:], z[0] * np.eye(4)] + np.outer(2 * side * z[1], np.eye(5)[1])

    def hess(z, v):
        matrix = np.diag([0, 2 * side @ v, 0, 0, 0])
        matrix[0, 1:] = matrix[1:, 0] = -v
        return matrix

    def balances(z):
        return linear @ z - z[0] * z[1:] + side * z[1] ** 2

    flow = np.linspace(0.2, 5, 100_001)
    first = (np.sqrt((flow + k1) ** 2 + 8 * k3 * flow * feed) - flow - k1) / (4 * k3)
    return {
        "fun": lambda z: -z[2],
        "jac": lambda z: -np.eye(5)[2],
        "hess": lambda z: np.zeros((5, 5)),
        "x0": np.r_[1, feed / np.array([2, 5, 5, 10])],
        "bounds": [(0, None)] * 5,
        "constraints": [NonlinearConstraint(balances, 0, 0, jac, hess)],
    }, -float(np.max(k1 * first / (flow + k2)))


def in_other_units(seed, changes, derivatives):
    """A convex problem with a disc and a plane that bind, and a measure of the error in x.

    `changes` has f, r and v to rescale the objective, rows and variables, and s to price a slack.
    """
    rng, n = np.random.default_rng(seed), 4
    root, best, to_centre, normal = rng.normal(size=(n, n)), *rng.normal(size=(3, n))
    curvature = root @ root.T + np.eye(n)
    slope = rng.uniform(0.5, 2) * 2 * to_centre - rng.uniform(0.5, 2) * normal
    (weight,), rows, units = (
        10 ** (rng.uniform(-8, 8, size) * (letter in changes))
        for letter, size in zip("frv", (1, 2, n), strict=True)
    )
    price, most = (10 ** rng.uniform(4, 12), None) if "s" in changes else (0, 0)

    def miss(z):
        return z[:n] / units - best

    def padded(matrix):
        return np.pad(matrix / np.outer(units, units), (0, 1))

    def disc(z):
        return rows[0] * (miss(z) @ (miss(z) - 2 * to_centre) - z[n])

    of_disc = (
        lambda z: rows[0] * np.r_[2 * (miss(z) - to_centre) / units, -1][None],
        lambda z, v: padded(2 * rows[0] * v[0] * np.eye(n)),
    )
    of_objective = {
        "jac": lambda z: weight * np.r_[(slope + curvature @ miss(z)) / units, price],
        "hess": lambda z: weight * padded(curvature),
    }
    return dict(list(of_objective.items())[:derivatives]) | {
        "fun": lambda z: weight * ((slope + curvature @ miss(z) / 2) @ miss(z) + price * z[n]),
        "x0": np.r_[seed % 2 * (best + rng.normal(size=n)) * units, 0],
        "bounds": [(None, None)] * n + [(0, most)],
        "constraints": [
            NonlinearConstraint(disc, -np.inf, 0, *of_disc[:derivatives]),
            LinearConstraint(rows[1] * np.r_[normal / units, 0], ub=rows[1] * normal @ best),
        ],
    }, lambda z: np.abs(miss(z)).max()
