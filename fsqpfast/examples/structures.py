"""Structural design and equilibrium. The size is about the number of variables."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse import csr_array

from .assembly import Assembly, Terms, band, diagonal, squared_errors, with_values
from .drawing import WINDOW
from .example import Array, Example, nonlinear, require_size


def svanberg(size: int = 1000) -> Example:
    """Svanberg's structural problem (SVANBERG in CUTEst), with an even number of variables.

    Every function is a sum of terms 1/(1 + x) and 1/(1 - x). A row has nine, around a ring.
    """
    require_size("svanberg", size, 10)
    n = size - size % 2
    index = np.arange(n, dtype=np.int32)
    even, place = index % 2 == 0, (index + 1) / n
    cost, sign = np.where(even, 1 + 2 * place, 5 - 3 * place), np.where(even, 1.0, -1.0)

    # Column j of `picks` selects 1/(1 + x_j), and column n + j selects 1/(1 - x_j).
    columns = (index[:, None] + np.arange(-4, 5, dtype=np.int32)) % n
    minus = np.array([0, 1, 1, 0, 1, 1, 0, 1, 0], bool) == even[:, None]
    order = np.argsort(columns, axis=1)
    columns, minus = (np.take_along_axis(a, order, axis=1).ravel() for a in (columns, minus))
    starts, ones = 9 * np.arange(n + 1, dtype=np.int32), np.ones(9 * n)
    picks = csr_array((ones, columns + np.int32(n) * minus, starts), (n, 2 * n))
    template, spread, as_diagonal = csr_array((ones, columns, starts), (n, n)), picks.T, diagonal(n)

    def reciprocals(x: Array) -> Array:
        return 1 / np.concatenate([1 + x, 1 - x])

    def rows_jac(x: Array) -> csr_array:
        slopes = reciprocals(x) ** 2
        slopes[:n] *= -1
        return with_values(template, slopes.take(picks.indices))

    def rows_hess(x: Array, v: Array) -> csr_array:
        terms = reciprocals(x)
        bends = 2 * (spread @ v) * terms * terms * terms
        return as_diagonal(bends[:n] + bends[n:])

    rows = nonlinear(
        lambda x: picks @ reciprocals(x), -np.inf, 10 + 5 * place, jac=rows_jac, hess=rows_hess
    )
    return Example(
        "svanberg",
        lambda x: float((cost / (1 + sign * x)).sum()),
        lambda x: -cost * sign / (1 + sign * x) ** 2,
        lambda x: as_diagonal(2 * cost / (1 + sign * x) ** 3),
        np.zeros(n),
        Bounds(np.full(n, -0.8), np.full(n, 0.8)),
        [rows],
        best={10: 15.7315, 20: 32.4279, 50: 82.5819, 100: 166.1972}.get(n),
        draw=lambda axes, x: axes.plot(x, ".", markersize=2),
        banded=True,
    )


def beam(size: int = 1000) -> Example:
    """The lightest stepped cantilever (after Vanderplaats), from an infeasible start.

    Each segment has a width, a height, a stress limit and an aspect limit. The limit on the
    tip's deflection is a dense nonlinear row. Sections are in units of 5 cm by 40 cm.
    """
    require_size("beam", size, 4)
    k = size // 2
    section = (np.arange(0, 2 * k, 2), np.arange(1, 2 * k, 2))
    load, span, modulus, stress_limit, deflection_limit = 5e4, 500, 2e7, 1.4e4, 2.5
    arm = span * (1 - np.arange(k + 1) / k)
    stress = 6 * load * arm[:-1] / (5 * 40**2) / stress_limit
    # A segment deflects the tip by load (arm^3 - next arm^3) / (3 E I), with I = b h^3 / 12.
    deflection = k * 4 * load * -np.diff(arm**3) / (modulus * 5 * 40**3) / deflection_limit

    def inverse_power(scale: Array, p: int) -> Terms:
        def value(b: Array, h: Array) -> Array:
            return scale / (b * h**p)

        def slopes(b: Array, h: Array) -> tuple[Array, Array]:
            term = value(b, h)
            return -term / b, -p * term / h

        def curvatures(b: Array, h: Array) -> dict[tuple[int, int], Any]:
            term = value(b, h)
            return {
                (0, 0): 2 * term / (b * b),
                (0, 1): p * term / (b * h),
                (1, 1): p * (p + 1) * term / (h * h),
            }

        return Terms(section, value, slopes, curvatures)

    x0 = np.ones(2 * k)
    areas = Terms(section, lambda b, h: b * h, lambda b, h: (h, b), lambda b, h: {(0, 1): 1.0})
    volume = Assembly(x0, areas)

    def draw(axes: Any, x: Array) -> None:
        axes.fill_between(span - arm[:-1], -20 * x[1::2], 20 * x[1::2], step="post")
        axes.set_aspect("equal")

    bounds = Bounds(np.tile([0.2, 0.125], k), np.full(2 * k, 2.5))
    constraints = [
        Assembly(x0, inverse_power(stress, 2)).rows(-np.inf, 1),
        Assembly(x0, inverse_power(deflection, 3)).total(-np.inf, k),
        LinearConstraint(band(k, 2 * k, [-2.5, 1], stride=2), -np.inf, 0),
    ]
    return volume.example("beam", bounds, constraints, draw=draw)


def cable(size: int = 1000) -> Example:
    """A cable of unit links on elastic supports, over uneven ground, from an infeasible start.

    The variables are the joints' horizontal and vertical offsets from a level row, in pairs.
    """
    require_size("cable", size, 8)
    k, spacing = size // 2, 0.8
    joint = np.arange(k)
    across, up = 2 * joint, 2 * joint + 1
    held = np.unique(np.r_[joint[::25], k - 1])
    weight = 1 + 0.5 * np.sin(0.37 * joint)

    def slopes(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, ...]:
        run, rise = 2 * (spacing + b - a), 2 * (d - c)
        return -run, run, -rise, rise

    links = Terms(
        (across[:-1], across[1:], up[:-1], up[1:]),
        lambda a, b, c, d: (spacing + b - a) ** 2 + (d - c) ** 2,
        slopes,
        lambda *_: {(0, 0): 2, (0, 1): -2, (1, 1): 2, (2, 2): 2, (2, 3): -2, (3, 3): 2},
    )
    x0, lower = np.zeros(2 * k), np.full(2 * k, -np.inf)
    x0[up] = -2.0 * (joint % 2)
    lower[up] = -7.5 + np.sin(0.05 * joint)
    gravity = Terms((up,), lambda y: weight * y, lambda y: (weight,), lambda y: {})
    energy = Assembly(x0, gravity, squared_errors(np.r_[across[held], up[held]], 0, 50))

    def draw(axes: Any, x: Array) -> None:
        axes.plot((spacing * joint + x[across])[:WINDOW], x[up][:WINDOW], label="cable")
        axes.plot(spacing * joint[:WINDOW], lower[up][:WINDOW], label="ground")
        axes.legend()

    bounds = Bounds(lower, np.full(2 * k, np.inf))
    constraints = [Assembly(x0, links).rows(-np.inf, 1)]
    return energy.example("cable", bounds, constraints, draw=draw, banded=True)
