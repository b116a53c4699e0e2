"""Problems that only the benchmarks use. A size follows the name, as in "ZIGZAG:500"."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint

from fsqpfast.examples.assembly import Assembly, Terms, band, squared_errors
from fsqpfast.examples.example import Array, Example, nonlinear


def zigzag(steps: int = 10) -> Example:
    """CUTEst's ZIGZAG (Toint), which S2MPJ lacks: push a mass along y = sin x, to rest at x = 10.

    The variables are x, y and their velocities at each of the times, then the two forces.
    """
    times, h = steps + 1, 10 / steps
    x, y, vx, vy = np.arange(4 * times).reshape(4, times)
    n = 4 * times + 2 * steps
    x0, lower, upper = np.zeros(n), np.full(n, -np.inf), np.full(n, np.inf)
    x0[x], x0[vx[1:]] = h * np.arange(times), 1
    lower[x], upper[x], lower[4 * times :], upper[4 * times :] = 0, 10, -h, h
    resting = [x[0], y[0], vx[0], vy[0], vx[-1], vy[-1]]
    lower[resting] = upper[resting] = 0
    rate = sp.kron(sp.identity(2), band(steps, times, [-1 / h, 1 / h]))
    later = sp.kron(sp.identity(2), band(steps, times, [0, 1]))
    motion = sp.bmat([[rate, -later, None], [None, rate / 2, -sp.identity(2 * steps)]], "csr")
    offset = Terms(
        (x[1:], y[1:]),
        lambda x, y: y - np.sin(x),
        lambda x, y: (-np.cos(x), 1.0),
        lambda x, y: {(0, 0): np.sin(x)},
    )
    weights = h * np.arange(1, times) / (5 * times)
    cost = Assembly(x0, squared_errors(x[1:], 10, 2 * weights))
    rows = [Assembly(x0, offset).rows(-0.1, 0.1), LinearConstraint(motion, 0, 0)]
    return Example("ZIGZAG", cost.fun, cost.jac, cost.hess, x0, Bounds(lower, upper), rows)


def mask(rows: int = 100_000) -> Example:
    """The 20-tap filter nearest to a triangular window whose power stays under a spectral mask."""
    n, frequency = 20, np.linspace(0, np.pi, rows)
    real, imaginary = (wave(np.outer(frequency, np.arange(n))) for wave in (np.cos, np.sin))
    ceiling = 1e-3 + 1 / (1 + (frequency / 0.5) ** 8)
    target = np.bartlett(n + 2)[1:-1] / 4 + 0.1 * np.cos(np.arange(n))

    def jac(x: Array) -> Array:
        return 2 * (real @ x)[:, None] * real + 2 * (imaginary @ x)[:, None] * imaginary

    def hess(x: Array, v: Array) -> Array:
        """The power is a sum of x_i x_j cos((i - j) w)."""
        return 2 * (v @ real)[abs(np.arange(n) - np.arange(n)[:, None])]

    power = nonlinear(lambda x: (real @ x) ** 2 + (imaginary @ x) ** 2, -np.inf, ceiling, jac, hess)
    return Example(
        "mask",
        lambda x: float((x - target) @ (x - target)),
        lambda x: 2 * (x - target),
        lambda x: 2 * np.eye(n),
        np.full(n, 1e-3),
        None,
        [power],
    )


OWN = {"ZIGZAG": zigzag, "mask": mask}
