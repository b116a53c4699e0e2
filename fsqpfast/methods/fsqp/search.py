"""The tuned variant's search: pull each trial point back inside, then ask for descent."""

from math import inf, isfinite

import numpy as np

from ..._kernels import Arc, Outcome
from ...problem.inputs import Array
from ...problem.problem import Point
from ...subproblems.quadratic import Sides, Solution
from ..run import Run
from .direction import Directions

ARMIJO = 1e-2
TILT = 1e-2  # the largest share of the predicted decrease that is spent on going inside
CORRECTIONS = 8  # for each step length
LONGEST = 10.0  # units, unless the last step went well at its limit
CHEAP = 300  # variables and rows up to which any projection costs little


class Search:
    def __init__(self, run: Run, directions: Directions) -> None:
        self.run, self.problem, self.directions = run, run.problem, directions
        self.merit, self.walls = directions.merit, directions.walls
        self.no_force, self.longest = np.zeros(run.problem.n), LONGEST
        self.cheap = run.problem.size < CHEAP or run.workshop.screened
        #: Whether the inequalities cut the last step.
        self.blocked = False

    def along(self, direction: Solution) -> tuple[Point, float] | None:
        """The next iterate and its step length, or None."""
        run, merit, point = self.run, self.merit, self.run.point
        run.clock.enter("search")
        size, descent = (
            point.rows.size_of(direction.step),
            min(merit.slope(point, direction.step), 0),
        )
        arc = Arc(point.rows, direction.step, direction.sides, direction.multipliers)
        tilt = min(-TILT * descent / max(arc.pressure, 1e-300), TILT * size, min(size, 1) ** 2.5)
        t = first = min(1.0, self.longest / size) if size else 0.0
        self.blocked, secant = False, self.directions.newton.curvature.convex
        while t * size > 1e-15 and t > 1e-12 * first:
            arc.aim(t, t * tilt)
            values, shrink = (
                self._pull_inside(arc, direction.sides, direction.step, t, t * size),
                0.5,
            )
            self.blocked |= values is None
            if values is not None and merit.allows(values):
                f = self.problem.objective.value(values[: self.problem.n])
                change = merit.change(point, values, f)
                excess = change - ARMIJO * t * descent
                if isfinite(excess) and (excess <= 0 or excess <= merit.rounding(point)):
                    new = run.accept(values, f)
                    if new and secant and self.walls.hit(point, new):
                        run.monitor.fallback, shrink = (point.values, point.f), 0.9
                    elif new:
                        self.longest = 10 * self.longest if t == first < 1 else LONGEST
                        return new, t
                elif isfinite(excess):
                    if t * size <= 1:
                        run.monitor.note_change(f)
                    if t < 0.1 and -t * descent < 1e-3 * merit.rounding(point):
                        break
                    # The minimiser of the parabola through the slope and this value.
                    shrink = min(max(-t * descent / (2 * (change - t * descent)), 0.1), 0.5)
            t *= shrink
        return None

    def _pull_inside(
        self, arc: Arc, sides: Sides, step: Array, t: float, length: float
    ) -> Array | None:
        """x + t d after corrections by LS_C, or None if they do not reach the inside."""
        problem, rows = self.problem, self.run.point.rows
        trial = problem.values_at(self.run.point.values, step, t)
        excess = problem.limits.excess(trial, rows.norms)
        if not excess and not (arc.bends and (t == 1 or self.merit.active) and arc.miss(trial) > 0):
            return trial
        inside, least, setbacks = None if excess else trial, inf, 0
        for count in range(CORRECTIONS):
            if excess == inf or setbacks > 1:
                break
            if count:
                arc.deepen(trial, 0.5 if length > 1e-6 else 1.0)
            # A large projection is worth its cost only when a shorter step would not do instead.
            insist = t <= 0.25 or self.cheap or excess < 1e-2 * length
            correction = self._correction(arc, trial, sides, insist and excess > 0)
            if correction is None or rows.size_of(correction.step) > 2 * length + 1e-12:
                break
            trial, sides = problem.values_at(trial, correction.step), correction.sides
            least, excess = min(least, excess or inf), problem.limits.excess(trial, rows.norms)
            if not excess:
                return trial
            setbacks += excess > max(0.9 * least, 1e-12)
        return inside

    def _correction(self, arc: Arc, trial: Array, sides: Sides, insist: bool) -> Solution | None:
        qp = self.run.qp
        qp.pose(self.no_force, *arc.room(trial))
        correction = qp.least_squares(0.0, sides, joins=3)
        if not correction.solved and insist:
            # The rows cannot all be held as equalities: project on the inequalities instead.
            qp.pose(self.no_force, *arc.room(trial, hold=False))
            correction = qp.solve(0.0, sides, accuracy=0.1)
            if correction.outcome == Outcome.NONCONVEX and self.directions.newton.make_convex():
                correction = qp.solve(0.0, sides, accuracy=0.1)
        return correction if correction.solved else None
