"""What the derivatives at nearby points reveal: terms that cancel, and kinks."""

from math import isfinite

import numpy as np

from ..problem import Array, Point
from ..run import Status, Stop
from .first_order import Differentiator, is_finite

KINK_REACH = 1e-4  # units: beyond the probes of a central difference, which blur a kink
LEAST_JUMP = 1e-4  # of the objective's scale
CLEARANCE = 30 * KINK_REACH  # from a bound: thrice the longer of the two steps


def point_near(derivatives: Differentiator, point: Point, step: Array) -> Point | None:
    """At x + step, bent inwards if the inequalities ask for it. None if there is no such point."""
    problem, length = derivatives.problem, point.rows.size_of(step)
    x = np.clip(point.x + step, *derivatives.bounds)
    if not derivatives.admits(x):
        inward = derivatives.interior.direction(problem, point.values, point.rows, 10 * length)[0]
        bent = (np.clip(x + k * length * inward, *derivatives.bounds) for k in (1, 4, 16))
        if (inside := next(filter(derivatives.admits, bent), None)) is None:
            return None
        x = inside
    if not isfinite(f := problem.objective.value(x)):
        return None
    try:
        near = derivatives.point_at(problem.values_at(x), f)
    except Stop as stop:
        if stop.status is not Status.STALLED:
            raise
        return None
    return near if is_finite(near) else None


def response(derivatives: Differentiator, point: Point, y: Array, step: Array) -> Array:
    """How much a step changes each entry of the Lagrangian's gradient; zero if none can be made."""
    return _change(point, point_near(derivatives, point, step), y)


def _change(point: Point, near: Point | None, y: Array) -> Array:
    if near is None:
        return np.zeros(point.x.size)
    before = point.rows.lagrangian_gradient(point.gradient, y)
    return np.abs(near.rows.lagrangian_gradient(near.gradient, y) - before)


def has_kink(derivatives: Differentiator, point: Point, y: Array, scale: float) -> bool:
    """A smooth gradient changes in proportion to the step. Across a kink it jumps at once.

    So it seems to next to a pole, and variables that are near a bound are therefore left out.
    """
    (lower, upper), units = derivatives.bounds, point.rows.units
    units = units * (np.minimum(point.x - lower, upper - point.x) > CLEARANCE * units)
    line = KINK_REACH * units * derivatives.random.uniform(-1, 1, units.size)
    for step in (line, -line) if line.any() else ():
        near = point_near(derivatives, point, step)
        short = _change(point, near, y) * units
        if near is not None and short.max() > LEAST_JUMP * scale:
            # The step as it was bent, or the two would not be in proportion.
            long = response(derivatives, point, y, 10 * (near.x - point.x)) * units
            jumps = (short > max(LEAST_JUMP * scale, short.max() / 2)) & (long < 2 * short)
            if long.any() and jumps.any():
                return True
    return False
