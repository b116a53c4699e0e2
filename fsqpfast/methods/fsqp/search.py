"""The tuned variant's search: pull each trial point back inside, then ask for descent."""

from collections.abc import Callable
from math import isfinite

from ..._kernels import Arc, Solution, inner
from ...model import Array, Point
from ...run import Iterate
from ...thresholds import (
    ARMIJO,
    DEEPEST_CUT,
    FAIR_SHARE,
    LONG_STEP,
    MILDEST_CUT,
    NULL_STEP,
    POOR_CUT,
    ROUNDOFF,
    TINY,
    TO_POLE,
)
from ..shared.correction import Corrector
from ..shared.sequence import Differentiate
from .direction import Directions

TILT = 1e-2  # the largest share of the predicted decrease that is spent on going inside
TILT_POWER = 2.5  # of the step's length: between 2 and 3, as superlinear convergence needs
UNSOUGHT = 1e-3  # the share of the merit's rounding, below which a predicted fall is not sought

#: From a trial's values and objective, the multipliers and the fall that is needed: a lower point.
LookAhead = Callable[[Array, float, Array, float], Point | None]


def inward_tilt(arc: Arc, size: float, descent: float) -> float:
    """How far inside the binding rows a step of this size aims, at a small cost in descent."""
    return min(-TILT * descent / max(arc.pressure, TINY), TILT * size, min(size, 1) ** TILT_POWER)


class Search:
    def __init__(
        self,
        iterate: Iterate,
        directions: Directions,
        accept: Differentiate,
        look_ahead: LookAhead = lambda *_: None,
    ) -> None:
        self.look_ahead = look_ahead
        self.iterate, self.directions, self.accept = iterate, directions, accept
        self.problem, self.merit, self.longest = iterate.problem, directions.merit, LONG_STEP
        qp = directions.model.qp
        self.corrector = Corrector(self.problem, qp, lambda: directions.newton.make_convex())
        #: The last step's share of its first trial, and whether the inequalities refused a trial.
        self.share, self.blocked = 1.0, False

    def along(self, direction: Solution) -> tuple[Point, float] | None:
        """The next iterate and its step length, or None."""
        merit, point, step = self.merit, self.iterate.point, direction.step
        size, descent = point.rows.size_of(step), min(merit.slope(point, step), 0)
        arc = Arc(point.rows, step, direction.sides, direction.multipliers)
        tilt = inward_tilt(arc, size, descent)
        t = first = min(1.0, self.longest / size) if size else 0.0
        self.blocked = False
        while t * size > NULL_STEP and t > ROUNDOFF * first:
            arc.aim(t, t * tilt)
            shortfall, shrink = merit.shortfall(point, step, t, descent), MILDEST_CUT
            values = self.corrector.pull_inside(point, arc, direction, t, shortfall)
            self.blocked |= values is None
            if values is not None and merit.allows(values):
                change = merit.change(point, values, f := self.problem.objective_at(values))
                excess = change - ARMIJO * t * descent
                if isfinite(excess) and (excess <= 0 or excess <= merit.rounding(point)):
                    new = self.accept(values, f)
                    if new and self.directions.lands_on_pole(new):
                        shrink = TO_POLE
                    elif new and not self._has_jumped(new, t * descent):
                        self.share = t / first
                        self.longest = LONG_STEP * (1 if t < first else max(t * size, 1))
                        return new, t
                elif isfinite(excess):
                    if t == first and (
                        new := self.look_ahead(
                            values, f, direction.multipliers, ARMIJO * t * descent
                        )
                    ):
                        self.share = 1.0
                        return new, t
                    if t * size <= 1:
                        self.iterate.note_variation(f - point.f)
                    unseen = max(UNSOUGHT * merit.rounding(point), self.problem.objective.noise)
                    if t < DEEPEST_CUT and -t * descent < unseen:
                        break
                    parabola = -t * descent / (2 * (change - t * descent))  # its minimiser
                    shrink = min(max(parabola, DEEPEST_CUT), MILDEST_CUT)
            t *= shrink
        return None

    def _has_jumped(self, new: Point, predicted: float) -> bool:
        """Whether the step has crossed a valley, and ended on a plateau beyond it.

        A parabola that gains so little of its predicted fall rises steeply at its end.
        """
        old = self.iterate.point
        if self.merit.active or new.f - old.f < POOR_CUT * predicted + self.merit.rounding(old):
            return False
        return abs(inner(new.gradient, new.x - old.x)) < -FAIR_SHARE * predicted
