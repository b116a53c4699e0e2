"""What the derivatives at nearby points reveal: terms that cancel, and kinks."""

from collections.abc import Callable
from functools import partial
from math import isfinite

import numpy as np

from ..model import Array, Point
from ..run import Status, Stop
from ..thresholds import NO_SLOPE, TINY
from .first_order import Differentiator, is_finite

KINK_REACH = 1e-4  # units: beyond the probes of a central difference, which blur a kink
LEAST_JUMP = 1e-4  # of the objective's scale
KINK_CLEARANCE = 30  # times the reach, from a bound: thrice the longer of the two steps


def point_near(derivatives: Differentiator, point: Point, step: Array) -> Point | None:
    """At x + step, bent inwards if the inequalities ask for it. None if there is no such point."""
    problem = derivatives.problem
    if (x := derivatives.admitted(point.rows, step, point.rows.size_of(step))) is None:
        return None
    if not isfinite(f := problem.objective.value(x)):
        return None
    try:
        near = derivatives.point_at(problem.values_at(x), f)
    except Stop as stop:
        if stop.status is not Status.STALLED:
            raise
        return None
    return near if is_finite(near) else None


def unexplained_share(
    derivatives: Differentiator, point: Point, y: Array, residuals: Array, tol: float, terms: float
) -> float:
    """The largest residual, over the change that a move of relative length `tol` makes in it.

    Terms may cancel inside a gradient, as in 2e9 x - 6e9, and a short move brings them out. The
    move is shortened where one unit of a variable would change f by more than its `terms`.
    """
    lengths = np.minimum(point.rows.units, terms / (np.abs(point.gradient) + NO_SLOPE))
    lengths *= np.random.default_rng(0).uniform(0.1, 1, lengths.size)  # An even move may cancel.
    change = _change(point, point_near(derivatives, point, -tol * np.sign(residuals) * lengths), y)
    sizes = np.abs(residuals)
    return float((sizes / np.maximum(change, tol * sizes + TINY)).max())


def _change(point: Point, near: Point | None, y: Array) -> Array:
    if near is None:
        return np.zeros(point.x.size)
    before = point.rows.lagrangian_gradient(point.gradient, y)
    return np.abs(near.rows.lagrangian_gradient(near.gradient, y) - before)


def has_kink(
    derivatives: Differentiator, point: Point, y: Array, scale: float, reach: float
) -> bool:
    """A smooth gradient changes in proportion to the step. Across a kink it jumps at once.

    So it seems to next to a pole, and variables that are near a bound are therefore left out.
    Near is judged in whole units, since the pole itself shortens a variable's smooth length.
    """
    (lower, upper), units = derivatives.bounds, point.rows.units
    lengths = reach * derivatives.smooth_lengths(units)
    clear = np.minimum(point.x - lower, upper - point.x) > KINK_CLEARANCE * reach * units
    units = clear * units
    line = clear * lengths * derivatives.random.uniform(-1, 1, units.size)
    for step in (line, -line) if line.any() else ():
        for probe in (point_near, _rows_near):
            jumps = _jumps(partial(probe, derivatives, point), point, y, step, units / scale)
            if jumps is not None:
                break
        if jumps:
            return True
    return False


def _rows_near(derivatives: Differentiator, point: Point, step: Array) -> Point | None:
    """The point with the rows of x + step, and its own objective. At a kink in a constraint, the
    slopes show no way inside, but the rows may be called outside too."""
    problem = derivatives.problem
    if any(block.guarded for block in problem.nonlinear):
        return None
    values = problem.values_at(np.clip(point.x + step, *derivatives.bounds))
    if not (np.isfinite(values).all() and (rows := derivatives.rows_at(values)).finite):
        return None
    return Point(values[: problem.n], values, point.f, point.gradient, rows)


def _jumps(
    probe: Callable[[Array], Point | None], point: Point, y: Array, step: Array, weights: Array
) -> bool | None:
    """Whether the Lagrangian's gradient changes as much over a step as over ten times that.
    None if the probe finds no points."""
    if (near := probe(step)) is None:
        return None
    short = _change(point, near, y) * weights
    if not short.max() > LEAST_JUMP:
        return False
    # The step as it was bent, or the two would not be in proportion.
    if (far := probe(10 * (near.x - point.x))) is None:
        return None
    long, large = _change(point, far, y) * weights, short > max(LEAST_JUMP, short.max() / 2)
    return bool(long.any() and (large & (long < 2 * short)).any())
