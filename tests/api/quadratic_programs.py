"""Quadratic programs with known answers, and changes of units that leave the answers alone."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from fsqpfast import solve_qp


@dataclass(frozen=True)
class Program:
    """The limits are stacked: bounds, then rows. `x` is the only solution, if there is one."""

    P: np.ndarray
    q: np.ndarray
    A: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    x: np.ndarray | None = None

    def solve(self, cost=1.0, rows=1.0, units=1.0, **options):
        """Solve for x / units, with the objective and the rows multiplied; then convert x back."""
        (m, n), ones = self.A.shape, np.ones(self.lower.size)
        rows, units = rows * ones[:m], units * ones[:n]
        lower, upper = (limit * np.r_[1 / units, rows] for limit in (self.lower, self.upper))
        P, A = cost * self.P * np.outer(units, units), self.A * np.outer(rows, units)
        limits = lower[n:], upper[n:], lower[:n], upper[:n]
        result = solve_qp(P, cost * self.q * units, A, *limits, options)
        result.x *= units
        return result

    def error(self, x):
        return np.abs(x - self.x).max() / (np.abs(self.x).max() or 1)

    def with_slack(self, price, least=0.0):
        """Add a variable s >= least that widens each row's upper limit by s - least, at a price."""
        n, column = self.q.size, np.where(np.isinf(self.lower[self.q.size :]), -1.0, 0)
        lower, upper = np.insert(self.lower, n, least), np.insert(self.upper, n, np.inf)
        upper[n + 1 :] += column * least
        P, A = np.pad(self.P, (0, 1)), np.column_stack([self.A, column])
        return Program(P, np.r_[self.q, price], A, lower, upper, np.r_[self.x, least])

    def with_huge_limits(self, size):
        """As users write for no limit."""
        return replace(self, lower=self.lower.clip(-size), upper=self.upper.clip(None, size))


def planted(random, linear):
    """Strictly convex, or linear with a vertex as its solution. Some limits are absent or zero."""
    n, m = random.integers(2, 20), random.integers(0, 20)
    A = random.normal(size=(m, n)) * (linear | (random.random((m, n)) < 0.6))
    root, x = random.normal(size=(n, n)), random.normal(size=n)
    binding = random.permutation(n + m) < (n if linear else random.integers(n + 1))
    x[binding[:n] & (random.random(n) < 0.5)] = 0
    values, y = (
        np.r_[x, A @ x],
        binding * random.choice([-1, 1], n + m) * random.uniform(0.5, 2, n + m),
    )
    equal = binding & (random.random(n + m) < 0.2)
    below, above = random.choice([0.5, 3, np.inf, np.inf], (2, n + m))
    lower, upper = (
        values - np.where(equal | (y < 0), 0, below),
        values + np.where(equal | (y > 0), 0, above),
    )
    P = (root @ root.T / n + 0.1 * np.eye(n)) * (not linear)
    return Program(P, -(P @ x + y[:n] + A.T @ y[n:]), A, lower, upper, x)


def strictly_convex(random):
    return planted(random, linear=False)


def vertex(random):
    return planted(random, linear=True)


def minimum_variance(random, cap=1.0, n=None):
    """Long-only, for a three-factor covariance. The answer holds while no cap binds."""
    n = n or random.integers(3, 60)
    loads = random.normal(0, 0.07, (n, 3)) + np.array([0.13, 0, 0])
    covariance = loads @ loads.T + np.diag(random.uniform(0.1, 0.35, n) ** 2)
    factor = np.linalg.cholesky(covariance)
    x = nnls(factor.T, np.linalg.solve(factor, np.ones(n)))[0]
    limits = np.r_[np.zeros(n), 1], np.r_[np.full(n, cap), 1]
    return Program(covariance, np.zeros(n), np.ones((1, n)), *limits, x / x.sum())


def regulator(random):
    """Steer z' = a z + u from z = 1 at the least cost. Only the first bound sets a scale."""
    steps, rate = random.integers(5, 40), random.uniform(0.3, 1.3)
    A = np.c_[np.eye(steps, steps + 1, 1) - rate * np.eye(steps, steps + 1), -np.eye(steps)]
    weights = np.r_[np.full(steps, random.choice([0.0, 1.0])), 1, np.full(steps, 0.1)]
    n, held = weights.size, np.vstack([np.eye(1, weights.size), A])
    kkt = np.block([[np.diag(weights), held.T], [held, np.zeros((steps + 1, steps + 1))]])
    x = np.linalg.solve(kkt, np.eye(len(kkt))[n])[:n]
    room = np.r_[0, np.full(steps, np.inf), np.full(steps, 5), np.zeros(steps)]
    centre = np.eye(room.size)[0]
    return Program(np.diag(weights), np.zeros(n), A, centre - room, centre + room, x)


def contradictory(random, margin):
    """One more row, which a positive combination of the binding ones excludes by this margin."""
    base = strictly_convex(random)
    while not (held := np.flatnonzero(np.r_[base.x, base.A @ base.x] == base.upper)).size:
        base = strictly_convex(random)
    normals = np.vstack([np.eye(base.q.size), base.A])[held]
    row = random.uniform(0.5, 2, held.size) @ normals
    least = row @ base.x + margin * (1 + np.abs(normals).sum())
    limits = np.r_[base.lower, least], np.r_[base.upper, np.inf]
    return Program(base.P, base.q, np.vstack([base.A, row]), *limits)


def unbounded(random):
    """A planted program with a new variable that only loosens rows, and pays for growing."""
    return replace(strictly_convex(random).with_slack(-random.uniform(0.1, 2)), x=None)


def rescalings(random, program, decades=8):
    """Each kind of change alone, then all at once."""
    m, n = program.A.shape
    sizes = {"cost": None, "rows": m, "units": n}
    changes = {key: 10 ** random.uniform(-decades, decades, size) for key, size in sizes.items()}
    alike = {"units": 10.0 ** random.choice([-decades, decades])}
    return [*({key: value} for key, value in changes.items()), alike, changes]
