"""Four problems of the COPS set (Bondarenko, Bortz, Dolan and Moré), without equalities.

As in Lawrence and Tits' tests, the sphere's points may lie inside it and the chain's length
has a range. Each start is feasible. The size counts vertices, points, radii or nodes.
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, brentq
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform

from .assembly import Assembly, Terms, band, diagonal, with_values
from .example import Array, Example, nonlinear, require_size


def polygon(size: int = 20) -> Example:
    """The polygon of largest area with diameter 1.

    One vertex is the origin. The variables are the others' radii, then their angles.
    """
    require_size("polygon", size, 4)
    k = size - 1
    radius, angle = np.arange(k), k + np.arange(k)
    i, j = np.triu_indices(k, 1)

    def area_slopes(r: Array, s: Array, a: Array, b: Array) -> tuple[Array, ...]:
        sin, turn = np.sin(b - a) / 2, r * s * np.cos(b - a) / 2
        return -s * sin, -r * sin, turn, -turn

    def area_curvatures(r: Array, s: Array, a: Array, b: Array) -> dict[tuple[int, int], Any]:
        return _polar_curvatures(r, s, -np.sin(b - a) / 2, -np.cos(b - a) / 2)

    def distance_slopes(r: Array, s: Array, a: Array, b: Array) -> tuple[Array, ...]:
        cos, turn = np.cos(b - a), 2 * r * s * np.sin(b - a)
        return 2 * (r - s * cos), 2 * (s - r * cos), -turn, turn

    def distance_curvatures(r: Array, s: Array, a: Array, b: Array) -> dict[tuple[int, int], Any]:
        mixed = _polar_curvatures(r, s, -2 * np.cos(b - a), 2 * np.sin(b - a))
        return mixed | {(0, 0): 2.0, (1, 1): 2.0}

    triangles = Terms(
        (radius[:-1], radius[1:], angle[:-1], angle[1:]),
        lambda r, s, a, b: -r * s * np.sin(b - a) / 2,
        area_slopes,
        area_curvatures,
    )
    distances = Terms(
        (radius[i], radius[j], angle[i], angle[j]),
        lambda r, s, a, b: r * r + s * s - 2 * r * s * np.cos(b - a),
        distance_slopes,
        distance_curvatures,
    )

    def draw(axes: Any, x: Array) -> None:
        corners = np.r_[0, x[:k] * np.exp(1j * x[k:]), 0]
        axes.plot(corners.real, corners.imag, "o-")
        axes.set_aspect("equal")

    # COPS's start has a diameter above 1, so it is shrunk.
    number = np.arange(1, size)
    x0 = np.r_[0.8 * 4 * number * (size + 1 - number) / (size + 1) ** 2, np.pi * number / size]
    area = Assembly(x0, triangles)
    ordered = csr_array(band(2 * k - 1, 2 * k, [-1, 1])[k:])
    bounds = Bounds(np.zeros(2 * k), np.repeat([1, np.pi], k))
    constraints = [Assembly(x0, distances).rows(-np.inf, 1), LinearConstraint(ordered, 0, np.inf)]
    return area.example("polygon", bounds, constraints, best={20: -0.776859}.get(size), draw=draw)


def _polar_curvatures(r: Array, s: Array, w: Array, dw: Array) -> dict[tuple[int, int], Any]:
    """Second derivatives of r s w(b - a) in (r, s, a, b), for a w with w'' = -w."""
    bend = r * s * w
    radial = {(0, 1): w, (0, 2): -s * dw, (0, 3): s * dw, (1, 2): -r * dw, (1, 3): r * dw}
    return radial | {(2, 2): -bend, (2, 3): bend, (3, 3): -bend}


def sphere(size: int = 40) -> Example:
    """Equal charges in the unit ball, with least Coulomb energy. The Hessian is a dense array."""
    require_size("sphere", size, 2)
    n = 3 * size

    def energy(x: Array) -> float:
        return float((1 / pdist(x.reshape(size, 3))).sum())

    def inverse_distances(points: Array) -> Array:
        return squareform(1 / pdist(points))

    def jac(x: Array) -> Array:
        points = x.reshape(size, 3)
        cubes = inverse_distances(points) ** 3
        return (cubes @ points - cubes.sum(axis=1)[:, None] * points).ravel()

    def hess(x: Array) -> Array:
        points = x.reshape(size, 3)
        inverse = inverse_distances(points)[:, :, None, None]
        gap = points[:, None] - points
        blocks = inverse**3 * np.eye(3) - 3 * inverse**5 * (gap[..., None] * gap[..., None, :])
        blocks[np.arange(size), np.arange(size)] = -blocks.sum(axis=1)
        return blocks.transpose(0, 2, 1, 3).reshape(n, n)

    def draw(axes: Any, x: Array) -> None:
        axes.scatter(x[0::3], x[1::3], c=x[2::3], s=40 + 30 * x[2::3])
        axes.set_aspect("equal")

    triples, as_diagonal = band(size, n, [1, 1, 1], stride=3), diagonal(n)
    inside = nonlinear(
        lambda x: triples @ (x * x),
        -np.inf,
        1,
        jac=lambda x: with_values(triples, 2 * x),
        hess=lambda x, v: as_diagonal(2 * np.repeat(v, 3)),
    )
    # COPS draws both angles uniformly. About one draw in five ends at another local minimum.
    turn, tilt = np.random.default_rng(3).random((2, size)) * [[2 * np.pi], [np.pi]]
    x0 = 0.99 * np.c_[np.cos(turn) * np.sin(tilt), np.sin(turn) * np.sin(tilt), np.cos(tilt)]
    best = {40: 660.675}.get(size)
    return Example("sphere", energy, jac, hess, x0.ravel(), None, [inside], best, draw)


def cam(size: int = 800) -> Example:
    """The convex cam, rising from radius 1 to 2 at a bounded rate, that opens a valve most."""
    require_size("cam", size, 5)
    step = 2 * np.pi / (5 * (size + 1))
    rise, twice_cos = 1.5 * step, 2 * np.cos(step)
    # The radii are preceded by 1, 1 and followed by 2 and the last radius again.
    radii = np.r_[size, size, np.arange(size), size + 1, size - 1]
    convexity = Terms(
        (radii[:-2], radii[1:-1], radii[2:]),
        lambda a, b, c: twice_cos * a * c - b * (a + c),
        lambda a, b, c: (twice_cos * c - b, -a - c, twice_cos * a - b),
        lambda a, b, c: {(0, 1): -1.0, (0, 2): twice_cos, (1, 2): -1.0},
    )

    # COPS's start, a circle, misses both ends. This one bends gently, then climbs steadily.
    def profile(bend: float) -> Array:
        rises = np.diff(1 / np.cos(bend * step * np.arange(size + 2)))
        return 1 + np.cumsum(np.minimum(rises, 0.99 * rise))

    x0 = profile(brentq(lambda bend: profile(bend)[-1] - 2, 0.5, 1))[:-1]
    lower, upper = np.ones(size), np.full(size, 2.0)
    upper[0], lower[-1] = 1 + rise, 2 - rise
    no_curvature = csr_array((size, size))

    def draw(axes: Any, x: Array) -> None:
        flank = np.r_[1, x, 2] * np.exp(1j * step * np.arange(size + 2))
        axes.plot(flank.real, flank.imag)
        axes.set_aspect("equal")

    return Example(
        "cam",
        lambda x: float(-np.pi * x.mean()),
        lambda x: np.full(size, -np.pi / size),
        lambda x: with_values(no_curvature, np.zeros(0)),
        x0,
        Bounds(lower, upper),
        [
            Assembly(x0, convexity, fixed=[1, 2]).rows(-np.inf, 0),
            LinearConstraint(band(size - 1, size, [-1, 1]), -rise, rise),
        ],
        best={100: -4.28414, 800: -4.27427}.get(size),
        draw=draw,
        banded=True,
    )


def chain(size: int = 150) -> Example:
    """The chain of least potential energy between heights 1 and 3, with length from 4 to 5.

    The energy falls without limit, and faster than the length grows, outside that range.
    Methods that leave the feasible set therefore tend to diverge.
    """
    require_size("chain", size, 3)
    h = 1 / (size + 1)
    nodes = np.r_[size, np.arange(size), size + 1]
    ends = (nodes[:-1], nodes[1:])

    def length(a: Array, b: Array) -> Array:
        return np.sqrt(h * h + (b - a) ** 2)

    def length_slopes(a: Array, b: Array) -> tuple[Array, Array]:
        sine = (b - a) / length(a, b)
        return -sine, sine

    def length_curvatures(a: Array, b: Array) -> dict[tuple[int, int], Any]:
        bend = h * h / length(a, b) ** 3
        return {(0, 0): bend, (0, 1): -bend, (1, 1): bend}

    def energy_slopes(a: Array, b: Array) -> tuple[Array, Array]:
        link = length(a, b)
        pull = (a + b) / 2 * (b - a) / link
        return link / 2 - pull, link / 2 + pull

    def energy_curvatures(a: Array, b: Array) -> dict[tuple[int, int], Any]:
        link = length(a, b)
        sine, bend = (b - a) / link, (a + b) / 2 * h * h / link**3
        return {(0, 0): bend - sine, (0, 1): -bend, (1, 1): bend + sine}

    def draw(axes: Any, x: Array) -> None:
        axes.plot(np.linspace(0, 1, size + 2), np.r_[1, x, 3])

    # COPS's start is a parabola of length 2.8. This one sags to a length of about 4.5.
    t = h * np.arange(1, size + 1)
    x0 = 1 + 2 * t - 8.1 * t * (1 - t)
    weights = Terms(ends, lambda a, b: (a + b) / 2 * length(a, b), energy_slopes, energy_curvatures)
    energy = Assembly(x0, weights, fixed=[1, 3])
    links = Assembly(x0, Terms(ends, length, length_slopes, length_curvatures), fixed=[1, 3])
    constraints = [links.total(4, 5)]
    return energy.example("chain", None, constraints, best={150: 4.81189}.get(size), draw=draw)
