"""Control and path planning. The size is about the number of variables, and sets the horizon."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .assembly import Assembly, Pattern, Terms, squared_differences, squared_errors
from .drawing import WINDOW, curves
from .example import Array, Example, require_size


def speed(size: int = 1000) -> Example:
    """The quickest drive along a winding road, with the tyres' friction circle at every step.

    The variables are the squared speeds. Most of the rows are active at the solution.
    """
    require_size("speed", size, 4)
    node = np.arange(size)
    road = 0.6 * np.sin(0.11 * node[1:]) + 0.4 * np.sin(0.043 * node[1:] + 1)
    sideways, forward = (road / 2) ** 2, 2.5**2
    steps = (node[:-1], node[1:])

    def friction_slopes(a: Array, b: Array) -> tuple[Array, Array]:
        along, across = 2 * forward * (b - a), 2 * sideways * (a + b)
        return across - along, across + along

    def time_slopes(a: Array, b: Array) -> tuple[Array, Array]:
        u, v = np.sqrt(a), np.sqrt(b)
        share = -1 / (u + v) ** 2
        return share / u, share / v

    def time_curvatures(a: Array, b: Array) -> dict[tuple[int, int], Any]:
        u, v = np.sqrt(a), np.sqrt(b)
        cube = 1 / (u + v) ** 3
        return {
            (0, 0): cube * (3 * u + v) / (2 * a * u),
            (0, 1): cube / (u * v),
            (1, 1): cube * (3 * v + u) / (2 * b * v),
        }

    same, mixed = 2 * (sideways + forward), 2 * (sideways - forward)
    friction = Terms(
        steps,
        lambda a, b: forward * (b - a) ** 2 + sideways * (a + b) ** 2,
        friction_slopes,
        lambda a, b: {(0, 0): same, (0, 1): mixed, (1, 1): same},
    )
    x0, upper = np.full(size, 0.25), np.full(size, 6.0)
    upper[[0, -1]] = 0.5
    legs = Terms(steps, lambda a, b: 2 / (np.sqrt(a) + np.sqrt(b)), time_slopes, time_curvatures)
    time = Assembly(x0, legs)
    bounds = Bounds(np.full(size, 0.01), upper)
    constraints = [Assembly(x0, friction).rows(-np.inf, 1)]
    draw = curves("step", **{"squared speed": slice(None)})
    return time.example("speed", bounds, constraints, draw=draw, banded=True)


def oscillator(size: int = 1000) -> Example:
    """Make a Van der Pol oscillator track a signal with a bounded force: nonlinear equalities.

    Each step has a position q, a velocity v and a force u. The trapezoidal rule links them.
    """
    require_size("oscillator", size, 9)
    k, h = size // 3, 0.1
    n, time = 3 * k, h * np.arange(1, k + 1)
    q, v, u = (np.arange(part, n, 3) for part in range(3))
    last_q, last_v = np.r_[n, q[:-1]], np.r_[n, v[:-1]]  # index n is the state of rest

    def acceleration(q: Array, v: Array) -> Array:
        return (1 - q * q) * v - q

    def velocity_slopes(p: Array, w: Array, q: Array, v: Array, u: Array) -> tuple[Any, ...]:
        before = (p * w + 0.5, -1 / h - (1 - p * p) / 2)
        return *before, q * v + 0.5, 1 / h - (1 - q * q) / 2, -1.0

    # (q - last q) / h = (last v + v) / 2
    places = Pattern(np.tile(np.arange(k), 4), np.r_[last_q, last_v, q, v], (k, n))
    position = places.fill(np.repeat([-1 / h, -0.5, 1 / h, -0.5], k))
    velocity = Terms(
        (last_q, last_v, q, v, u),
        lambda p, w, q, v, u: (v - w) / h - (acceleration(p, w) + acceleration(q, v)) / 2 - u,
        velocity_slopes,
        lambda p, w, q, v, u: {(0, 0): w, (0, 1): p, (2, 2): v, (2, 3): q},
    )
    x0 = np.zeros(n)
    signal = 1.2 * np.sin(0.7 * time) + 0.4 * np.sin(0.23 * time)
    cost = Assembly(x0, squared_errors(q, signal, 2), squared_errors(np.r_[v, u], 0, 0.2))
    bounds = Bounds(np.tile([-1.3, -np.inf, -1], k), np.tile([1.3, np.inf, 1], k))
    constraints = [Assembly(x0, velocity, fixed=[0]).rows(0, 0), LinearConstraint(position, 0, 0)]
    draw = curves("step", position=slice(0, None, 3), force=slice(2, None, 3))
    return cost.example("oscillator", bounds, constraints, draw=draw, banded=True)


def path(size: int = 1000) -> Example:
    """A short path along a line that is blocked by discs: nonconvex keep-out rows.

    The variables are the waypoints' offsets from the line, in pairs. The start passes every
    disc widely, on the side that is nearer to the line.
    """
    require_size("path", size, 8)
    k, per_disc, spacing = size // 2, 25, 0.2
    point = np.arange(k)
    along, aside = 2 * point, 2 * point + 1
    disc = point // per_disc
    ahead = spacing * (point % per_disc - per_disc / 2 + 0.3 * np.sin(disc))
    side = np.where(np.sin(1.7 * disc + 0.5) > 0, 1.0, -1.0)
    centre = -side * (0.4 + 0.15 * np.cos(2.3 * disc))
    radius = 1 + 0.2 * np.sin(0.9 * disc)
    clearance = Terms(
        (along, aside),
        lambda a, b: (a + ahead) ** 2 + (b - centre) ** 2,
        lambda a, b: (2 * (a + ahead), 2 * (b - centre)),
        lambda a, b: {(0, 0): 2.0, (1, 1): 2.0},
    )
    x0 = np.zeros(2 * k)
    x0[aside] = 1.5 * side
    index = np.arange(2 * k)
    offsets = squared_errors(index, 0, np.tile([10.0, 1.0], k))
    cost = Assembly(x0, squared_differences(index[:-2], index[2:], 25), offsets)

    def draw(axes: Any, x: Array) -> None:
        shown = point[: WINDOW // 2]
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 50))
        for i in shown[::per_disc]:
            rim = spacing * i - ahead[i] + 1j * centre[i] + radius[i] * circle
            axes.fill(rim.real, rim.imag, color="0.8")
        axes.plot(spacing * shown + x[along[shown]], x[aside[shown]], ".-", markersize=3)
        axes.set_aspect("equal")

    constraints = [Assembly(x0, clearance).rows(radius**2, np.inf)]
    return cost.example("path", None, constraints, draw=draw, banded=True)
