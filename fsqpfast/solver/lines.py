"""What the objective's own values say about a direction from the iterate."""

from math import inf, isfinite, sqrt

import numpy as np

from .._kernels import Arc, Solution, inner
from ..methods.shared.correction import Corrector
from ..model import Array
from ..run import Iterate
from ..subproblems.quadratic import Subproblem
from ..thresholds import EPS, FAR, FAR_OFF, LONG_STEP, NOISE_MARGIN, ROUNDINGS

LENGTH_GROWTH = 4  # of a length that led down
MOST_TRIALS = 12  # along one line, before any is lower

#: The values and the objective at a point that is lower than the iterate.
Lower = tuple[Array, float]


def objective_error(iterate: Iterate) -> float:
    """The change in the objective that its rounding or its measured noise can hide."""
    rounding = iterate.point.rounding() + EPS * min(iterate.scale, 1)
    return ROUNDINGS * rounding + NOISE_MARGIN * iterate.problem.objective.noise


def least_gain(iterate: Iterate) -> float:
    """The least fall that tells a lower point from a solution's own error."""
    size = min(iterate.scale, max(abs(iterate.point.f), 1))
    return FAR * iterate.tolerable * size + objective_error(iterate)


class Line:
    """Trial points along a direction, each pulled back to the rows that bind along it.

    `qp` has just given that direction. A change below `gain` counts as none.
    """

    def __init__(self, iterate: Iterate, qp: Subproblem, direction: Solution, gain: float) -> None:
        self.problem, self.point = iterate.problem, iterate.point
        self.multipliers = iterate.multipliers
        self.corrector = Corrector(self.problem, qp, None)
        self.direction, self.gain, self.error = direction, gain, objective_error(iterate)
        #: Whether no length has shown any change.
        self.is_blank = False

    def way_down(self, length: float, longest: float = LONG_STEP) -> Lower | None:
        """Look for the shortest length at which the objective changes, and go on if it falls.

        A fixed length would be too short to show anything in one problem's units, and would jump
        over the valley in another's.
        """
        unseen, risen = 0.0, inf
        for _ in range(MOST_TRIALS):
            change, trial = self.at(length)
            if trial is not None and change < -self.gain:
                return self._further(length, trial)
            if change <= self.gain:
                unseen = length
            elif change > FAR_OFF * self.gain:
                risen = length
            else:
                break
            if change < -self.error:  # A fall that is still slight is worth any length.
                longest = inf
            self.is_blank = unseen >= longest
            if self.is_blank or risen < LENGTH_GROWTH * unseen:
                break
            length = min(self._next_length(length, change, unseen, risen), longest)
        return None

    def _next_length(self, length: float, change: float, unseen: float, risen: float) -> float:
        """Aim a parabola at a change that is just plain to see, between the known lengths."""
        if change == inf:
            length /= ROUNDINGS
        else:
            length *= sqrt(ROUNDINGS * self.gain / abs(change)) if change else FAR_OFF
        return length if unseen < length < risen else sqrt(unseen * risen)

    def _further(self, length: float, lower: Lower) -> Lower:
        """The slope is still slight beside a saddle, so go on while the objective falls."""
        size = max(abs(self.point.f), 1)
        while self.point.f - lower[1] < size:
            change, trial = self.at(length := LENGTH_GROWTH * length)
            if trial is None or not (change < -self.gain and trial[1] < lower[1] - self.gain):
                break
            lower = trial
        return lower

    def at(self, length: float) -> tuple[float, Lower | None]:
        """The change in the objective, and the trial. What the binding rows still miss counts
        against it, weighted by their multipliers."""
        problem, point, prices = self.problem, self.point, np.abs(self.multipliers)
        step = Solution(0, length * self.direction.step, self.multipliers, self.direction.sides)
        arc = Arc(point.rows, step.step, step.sides, step.multipliers)
        arc.aim(1.0, 0.0)
        values = self.corrector.pull_inside(
            point, arc, step, 1.0, lambda at: inner(prices, np.abs(at - point.values)) / self.gain
        )
        if values is None or not isfinite(f := problem.objective_at(values)):
            return inf, None
        missed = problem.limits.violations(values) + problem.limits.violations(point.values)
        return f + 2 * inner(prices, missed) - point.f, (values, f)
