"""A direction of negative curvature among those that the binding rows allow."""

import numpy as np

from .._kernels import Solution
from ..model import Array
from .quadratic import Curvature, Subproblem

LEAST_CURVATURE = 1e-7  # of the largest curvature or slope; less may be a solution's own error
BRACKET_GROWTH = 16  # between the shifts that are tried, before two bisections
INVERSE_ITERATIONS = 12  # each at least doubles the share of the lowest direction
JOINING_ROUNDS = 10  # in which a step holds the limits that it would cross

#: The limits on a step from a solution: each is zero or infinite.
Cone = tuple[Array, Array]


def step_in_cone(qp: Subproblem, sides: Array) -> Solution:
    """A cone's limits all meet at its tip, where O3D may need a hundred factorisations. So if a
    few exchanges do not solve the QP, each limit that the step would cross is held instead."""
    found = qp.exchange(0.0, sides)
    return found if found.solved else qp.least_squares(0.0, sides, JOINING_ROUNDS)


def lowest_direction(
    qp: Subproblem, curvature: Curvature, units: Array, cone: Cone, least: float
) -> Solution | None:
    """In the cone, with d'Hd < -least * |d / units|^2, and one unit long. `qp` holds H.

    The inertia of one factorisation mostly says that there is none. Otherwise H is shifted until
    it is just definite. A proximal step then magnifies the directions in which it is lowest.
    """
    metric, zero, sides = units**-2.0, np.zeros(units.size), np.zeros(cone[0].size, np.int8)

    def is_definite(shift: float) -> bool:
        qp.shift(shift * metric)
        return qp.is_convex()

    qp.pose(zero, *cone)
    shift = least
    while not is_definite(shift) and shift < least / LEAST_CURVATURE**2:
        shift *= BRACKET_GROWTH
    if shift == least:
        return None
    for divisor in (4, 2):
        shift /= divisor if is_definite(shift / divisor) else 1
    shift *= 1.1  # so that it is not singular
    qp.shift(shift * metric)
    start = np.random.default_rng(0).uniform(-1, 1, units.size) * units
    for d in (start, -start) if (cone[0] != -cone[1]).any() else (start,):
        bend = 0.0
        for _ in range(INVERSE_ITERATIONS):
            qp.pose(-shift * metric * d, *cone)
            found = step_in_cone(qp, sides)
            length = float(np.abs(found.step[: units.size] / units).max())
            if not (found.solved and length > LEAST_CURVATURE):
                break
            found.step /= length
            d, sides, before = found.step[: units.size], found.sides, bend
            bend = curvature.along(d) / float(d @ (metric * d))
            if bend < -least and bend > 1.1 * before:
                break
        if found.solved and length > LEAST_CURVATURE and bend < -least:
            return found
    return None
