"""Problems on the unit square and cube. The size is about the number of variables.

Objectives are sums over the grid, not integrals, so their gradients do not shrink with the mesh.
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .assembly import Assembly, Terms, squared_differences, squared_errors
from .drawing import image
from .example import Array, Example, require_size


class Grid:
    """About ``size`` interior nodes. All boundary nodes have the index ``boundary``."""

    def __init__(self, size: int, dimensions: int, fields: int = 1) -> None:
        self.side = round((size / fields) ** (1 / dimensions))
        self.count, self.h = self.side**dimensions, 1 / (self.side + 1)
        self.shape, self.boundary = (self.side,) * dimensions, fields * self.count
        self.nodes = np.arange(self.count)
        self.padded = np.pad(self.nodes.reshape(self.shape), 1, constant_values=self.boundary)
        self.coordinates = self.h * (1 + np.indices(self.shape).reshape(dimensions, -1))

    def corners(self) -> list[Array]:
        """Return, for each square with an interior corner, a node and its two next neighbours."""
        index = self.padded
        corners = np.reshape([index[:-1, :-1], index[1:, :-1], index[:-1, 1:]], (3, -1))
        return list(corners[:, (corners < self.boundary).any(axis=0)])

    def dirichlet_energy(self) -> Terms:
        """Return the terms of |grad u|^2 / 2."""
        lines = [np.moveaxis(self.padded, axis, 0) for axis in range(self.padded.ndim)]
        first = np.concatenate([line[:-1].ravel() for line in lines])
        second = np.concatenate([line[1:].ravel() for line in lines])
        inner = first != second
        return squared_differences(first[inner], second[inner], self.h**-2)


def obstacle(size: int = 1000) -> Example:
    """The surface of least area that is stretched over two hills: a 2-D grid with bounds."""
    require_size("obstacle", size, 9)
    grid = Grid(size, 2)
    h, (s, t) = grid.h, grid.coordinates

    def tilt(u: Array, east: Array, north: Array) -> tuple[Array, Array, Array]:
        p, q = (east - u) / h, (north - u) / h
        return p, q, np.sqrt(1 + p * p + q * q)

    def slopes(*corners: Array) -> tuple[Array, ...]:
        p, q, area = tilt(*corners)
        p, q = p / (h * area), q / (h * area)
        return -p - q, p, q

    def curvatures(*corners: Array) -> dict[tuple[int, int], Any]:
        p, q, area = tilt(*corners)
        scale = 1 / (h * h * area * area * area)
        pp, pq, qq = scale * (1 + q * q), -scale * p * q, scale * (1 + p * p)
        centre = {(0, 0): pp + 2 * pq + qq, (0, 1): -pp - pq, (0, 2): -pq - qq}
        return centre | {(1, 1): pp, (1, 2): pq, (2, 2): qq}

    hills = np.maximum(
        0.2 - 3 * ((s - 0.35) ** 2 + (t - 0.4) ** 2), 0.15 - 4 * ((s - 0.7) ** 2 + (t - 0.65) ** 2)
    )
    x0 = np.maximum(hills, 0.3 * np.sin(np.pi * s) * np.sin(np.pi * t))
    cells = Terms(grid.corners(), lambda *corners: tilt(*corners)[2], slopes, curvatures)
    area = Assembly(x0, cells, fixed=[0])
    bounds = Bounds(hills, np.full(grid.count, np.inf))
    return area.example("obstacle", bounds, draw=image("height", lambda x: x.reshape(grid.shape)))


def torsion(size: int = 1000) -> Example:
    """Elastic-plastic torsion of a square bar: a 2-D grid with |grad u| <= 1 in every cell."""
    require_size("torsion", size, 9)
    grid = Grid(size, 2)
    twist, w = 5.0, 2 / grid.h**2
    stress = Terms(
        grid.corners(),
        lambda u, east, north: w / 2 * ((east - u) ** 2 + (north - u) ** 2),
        lambda u, east, north: (w * (2 * u - east - north), w * (east - u), w * (north - u)),
        lambda *_: {(0, 0): 2 * w, (0, 1): -w, (0, 2): -w, (1, 1): w, (2, 2): w},
    )
    x0 = np.zeros(grid.count)
    work = Terms((grid.nodes,), lambda u: -twist * u, lambda u: (-twist,), lambda u: {})
    energy = Assembly(x0, grid.dirichlet_energy(), work, fixed=[0])
    constraints = [Assembly(x0, stress, fixed=[0]).rows(-np.inf, 1)]
    draw = image("stress potential", lambda x: x.reshape(grid.shape))
    return energy.example("torsion", None, constraints, draw=draw)


def heating(size: int = 1000) -> Example:
    """Steer a plate's temperature y by bounded sources u: a 2-D grid with nonlinear equalities.

    The state equation is -0.05 laplace(y) + y^3 = u. The variables are y, then u.
    """
    require_size("heating", size, 18)
    grid = Grid(size, 2, fields=2)
    count, index, (s, t) = grid.count, grid.padded, grid.coordinates
    w = 0.05 / grid.h**2
    around = (index[:-2, 1:-1], index[2:, 1:-1], index[1:-1, :-2], index[1:-1, 2:])
    balance = Terms(
        (grid.nodes, count + grid.nodes, *(neighbour.ravel() for neighbour in around)),
        lambda y, u, *others: w * (4 * y - sum(others)) + y * y * y - u,
        lambda y, *_: (4 * w + 3 * y * y, -1.0, -w, -w, -w, -w),
        lambda y, *_: {(0, 0): 6 * y},
    )
    x0 = np.zeros(2 * count)
    target = 1.5 * np.sin(2 * np.pi * s) * np.sin(np.pi * t) + 0.5
    effort = squared_errors(count + grid.nodes, 0, 0.01)
    cost = Assembly(x0, squared_errors(grid.nodes, target, 1), effort)
    bounds = Bounds(np.repeat([-np.inf, -1.5], count), np.repeat([np.inf, 4], count))
    constraints = [Assembly(x0, balance, fixed=[0]).rows(0, 0)]
    draw = image("source", lambda x: x[count:].reshape(grid.shape))
    return cost.example("heating", bounds, constraints, draw=draw)


def reaction(size: int = 1000) -> Example:
    """Steady diffusion with an exponential reaction, between two bounds: a 3-D grid."""
    require_size("reaction", size, 27)
    grid = Grid(size, 3)
    s, t, r = grid.coordinates
    source = 20 + 80 * np.sin(2 * np.pi * s) * np.sin(np.pi * t) * (0.5 + r)
    local = Terms(
        (grid.nodes,),
        lambda u: 2 * np.exp(2 * u) - source * u,
        lambda u: (4 * np.exp(2 * u) - source,),
        lambda u: {(0, 0): 8 * np.exp(2 * u)},
    )
    x0 = np.zeros(grid.count)
    energy = Assembly(x0, grid.dirichlet_energy(), local, fixed=[0])
    bounds = Bounds(np.full(grid.count, -0.15), np.full(grid.count, 0.8))
    draw = image("middle layer", lambda x: x.reshape(grid.shape)[:, :, grid.side // 2])
    return energy.example("reaction", bounds, draw=draw)
