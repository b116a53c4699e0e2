"""Find the variables' scales from the functions' slopes, where the defaults are plainly wrong.

A variable's natural length in a function is the move that would change the function wholly. That
rests on one point, so it counts only if it is far from the present unit, and, unless the start
agrees with it, only if a probe bears it out.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import Kind, Linearisation, largest_product
from ..model import Array, Mask, Point
from ..model.matrices import entry_rows
from ..thresholds import FAR_OFF, ROW_ROUNDINGS, TINY
from .first_order import Differentiator

SMALL_START = 1e-2  # a start below this may show a variable's scale
BEND = 0.1  # the share of its linear change by which a bent function departs from it
TIE = 0.5  # the share of a row's slopes that others must cancel, if it is to tie a difference
LONGEST_PROBE = 1e-2  # units: what is straight over this length has no use for a shorter unit


class Slopes(NamedTuple):
    """The rows at a point, and the objective if it may be called there."""

    values: Array
    rows: Linearisation
    point: Point | None = None

    def lengths(self, of_rows: Array, of_objective: float) -> Array:
        """For each variable, the shortest move that changes some function by its given size."""
        pattern, n = self.rows.pattern, self.rows.units.size
        steepest = np.zeros(n) if self.point is None else np.abs(self.point.gradient) / of_objective
        shares = np.abs(self.rows.entries) / of_rows[n:][entry_rows(pattern)]
        np.maximum.at(steepest, pattern.column, shares)
        return 1 / np.maximum(steepest, TINY)


def calibrate(derivatives: Differentiator, at: Slopes) -> bool:
    """Shorten the units that are far too long. Returns whether there were any."""
    changed = _from_small_start(derivatives, at) or _from_sharp_bends(derivatives, at)
    if changed:
        derivatives.forget()
    return changed


def _from_small_start(derivatives: Differentiator, at: Slopes) -> bool:
    """A variable that starts small has a small scale if so short a move changes f wholly."""
    if (point := at.point) is None:
        return False
    size = max(abs(point.f), largest_product(point.gradient, point.x))
    if not 0 < size < SMALL_START * largest_product(point.gradient, at.rows.units):
        return False
    start, natural = np.abs(derivatives.problem.x0), size / np.maximum(np.abs(point.gradient), size)
    lengths = np.maximum(natural, start)
    return derivatives.problem.scales.revise(
        (start > 0) & (lengths < SMALL_START), point.x, lengths
    )


def _from_sharp_bends(derivatives: Differentiator, at: Slopes) -> bool:
    """As for a date that matters to a second, or a width of 1e-8 that starts at 0."""
    problem, (values, rows, point) = derivatives.problem, at
    size = 1.0 if point is None else max(abs(point.f), 1)
    steep = point is not None and largest_product(point.gradient, rows.units) > FAR_OFF * size
    if not (steep or rows.has_steep_row(FAR_OFF)):
        return False
    # Other functions may bend anywhere, as a square does at zero, and so show nothing.
    sizes = np.where(problem.kind > int(Kind.LINEAR), np.maximum(np.abs(values), 1), np.inf)
    witnesses = np.append((rows.norms > FAR_OFF * sizes)[problem.n :], steep)
    # A steep row that ties a difference, as a short power line ties two angles, shows no scale.
    rising = rows.pattern.times(np.maximum(rows.entries, 0), rows.units)
    falling = rows.pattern.times(np.maximum(-rows.entries, 0), rows.units)
    ties = np.minimum(rising, falling) > TIE * np.maximum(rising, falling)
    sizes[problem.n :][ties], witnesses[:-1] = np.inf, witnesses[:-1] & ~ties
    natural, longest = at.lengths(sizes, size), LONGEST_PROBE * rows.units
    suspects = (FAR_OFF * natural < rows.units) & ~problem.scales.given

    start = np.abs(problem.x0)  # A start that is as small needs no probe to bear it out.
    if (agreed := suspects & (start > 0) & (FAR_OFF * start < rows.units)).any():
        return problem.scales.revise(agreed, values[: problem.n], np.maximum(natural, start))

    def bends_over(lengths: Array, along: Array | None = None) -> bool:
        return bool((_bent(derivatives, at, lengths * suspects, along) & witnesses).any())

    if not (suspects.any() and bends_over(longest)):
        return False
    rule = derivatives.rules.get(problem.objective)
    if point and steep and rule and derivatives.coarse:
        # A slope that does not hold even so near is the noise in a difference. A difference that
        # reached further is no such sign, since it took in the bend.
        near = LONGEST_PROBE * natural
        doubted = suspects & (rule.lengths(point.x, rows.units) < near)
        if doubted.any() and bends_over(near * doubted, point.gradient):
            suspects &= ~doubted
    lengths = np.minimum(natural, longest)
    while (shorter := suspects & (lengths < longest)).any():
        if bends_over(np.minimum(lengths, longest)):
            break
        lengths = 10 * lengths
    return problem.scales.revise(shorter, values[: problem.n], lengths)


def lengthen(derivatives: Differentiator, at: Slopes) -> bool:
    """Lengthen the units over which no function changes noticeably, as for an energy in joules
    that starts at 0. Returns whether there were any."""
    problem, (values, rows, point), n = derivatives.problem, at, derivatives.problem.n
    terms = problem.limits.violations(values) + TINY
    terms[n:] += rows.pattern.times(np.abs(rows.entries), np.abs(values[:n]))
    natural = at.lengths(np.maximum(terms, rows.norms), 1.0 if point is None else abs(point.f) + 1)
    natural = np.minimum(natural, (problem.upper - problem.lower)[:n])
    suspects = (natural > FAR_OFF * rows.units) & (natural < 1 / TINY**0.5)
    if not suspects.any():
        return False
    bent = _bent(derivatives, at, LONGEST_PROBE * natural * suspects)
    suspects &= rows.pattern.transposed_times(np.abs(rows.entries), 1.0 * bent[:-1]) == 0
    suspects &= point is None or ~(bent[-1] & (point.gradient != 0))
    derivatives.forget()
    return problem.scales.revise(suspects, np.zeros(n), natural)


def _bent(
    derivatives: Differentiator, at: Slopes, lengths: Array, along: Array | None = None
) -> Mask:
    """The rows, and then the objective, that are not straight over a random step.

    A step with the signs of `along` keeps the errors in those slopes from cancelling.
    """
    problem, (values, rows, point), n = derivatives.problem, at, derivatives.problem.n
    step = derivatives.random_step(values[:n], lengths) * derivatives.random.choice((-1, 1), n)
    step = step if along is None else np.copysign(step, -along)
    for sign in (1, -1):
        probe = problem.values_at(values, step, sign)
        if inside := point is not None and derivatives.admits(probe[:n]):
            break
    step = probe[:n] - values[:n]
    linear = rows.pattern.times(np.abs(rows.entries), np.abs(step))
    miss = np.abs(probe - values - rows.times(step))[n:] - ROW_ROUNDINGS * rows.noise[n:]
    bent = np.append((linear > 0) & ~(miss <= BEND * linear), False)
    if point is not None and inside:
        miss = abs(problem.objective_at(probe) - point.f - point.gradient @ step)
        bent[-1] = not miss <= BEND * (np.abs(point.gradient) @ np.abs(step)) + point.rounding()
    return bent
