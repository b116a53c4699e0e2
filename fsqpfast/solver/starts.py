"""Every point from which a run may begin, when the user's own will not do."""

from collections.abc import Iterator
from math import inf

import numpy as np

from ..derivatives.first_order import Differentiator
from ..model import Array, Mask
from ..model.blocks import Limits
from ..model.problem import clipped
from ..thresholds import BOUND_PUSH, RETRIES

MOST_SHARE = 0.25  # of a range: with twice that, the margins of its two bounds could meet
#: After a restoration has failed: the length in units of the random move, and its origin. That is
#: the best point so far for 0, or else x0, put so many times further from its bounds. A free end
#: time that is too short has no feasible point near it.
RESTARTS = ((1e-3, 1), (1e-2, 0), (0.3, 0), (1.0, 1), (3.0, 1), (1e-2, 5), (1e-2, 25))


def uneven(size: int) -> Array:
    """Numbers between 1 and 2 that all differ, since equal variables may make a model singular."""
    return 1 + np.arange(size) * ((5**0.5 - 1) / 2) % 1  # The golden ratio spreads them evenly.


def inside(x: Array, bounds: Limits, distance: float = BOUND_PUSH) -> Array:
    """The nearest point that is strictly inside the bounds, by about this distance."""
    (lower, upper), spread = bounds, uneven(x.size)
    widest = min(distance, MOST_SHARE) * (upper - lower)

    def margin(bound: Array) -> Array:
        size = np.maximum(1, np.abs(np.where(np.isfinite(bound), bound, 0)))
        return spread * np.minimum(distance * size, widest)

    return np.clip(x, lower + margin(lower), upper - margin(upper))


def defined_starts(x0: Array, bounds: Limits, unset: Mask | None) -> Iterator[Array]:
    """The starts to try in Ipopt's place, until the model is defined at one.

    Ipopt moves every start off its bounds. `unset` marks the values that the user did not choose.
    """
    yield x0
    moved = np.where((x0 <= bounds[0]) | (x0 >= bounds[1]), inside(x0, bounds), x0)
    if not np.array_equal(moved, clipped(x0, bounds)):
        yield moved
    if unset is not None and unset.any():
        for distance in (1.0, 1 / BOUND_PUSH):
            yield np.where(unset, inside(distance * uneven(x0.size), bounds, distance), moved)


def perturbed(derivatives: Differentiator, values: Array, length: float) -> Array:
    """A random point about so many units away, reflected into the bounds."""
    problem, units = derivatives.problem, derivatives.problem.limits.units(values)
    for _ in range(RETRIES):
        x = values[: problem.n] + length * units * derivatives.random.uniform(-1, 1, problem.n)
        moved = problem.values_at(2 * clipped(x, derivatives.bounds) - x)
        if np.isfinite(moved).all():
            return moved
        length /= 4
    return values


def restart(derivatives: Differentiator, count: int, best: Array) -> Array:
    """The start of a restoration that has failed so many times before."""
    length, depth = RESTARTS[count]
    return perturbed(derivatives, _far_inside(derivatives, depth) if depth else best, length)


def _far_inside(derivatives: Differentiator, factor: float) -> Array:
    """x0, so many times as far from its bound. Between two bounds, a factor of five reaches at most
    the middle, and a larger one the far side."""
    problem, (lower, upper) = derivatives.problem, derivatives.bounds
    values = problem.values_at(problem.x0)
    if factor == 1:
        return values
    x = values[: problem.n]
    reach = factor * np.maximum(np.minimum(x - lower, upper - x), problem.scales.typical)
    with np.errstate(invalid="ignore"):
        reach = np.minimum(reach, (upper - lower) * factor / (factor + 5))
        far = np.where(lower > -inf, lower + reach, np.where(upper < inf, upper - reach, x))
    moved = problem.values_at(far)
    return moved if np.isfinite(moved).all() else values
