"""The tuned variant's search: pull each trial point back inside, then ask for descent."""

from math import isfinite

from ..._kernels import Arc
from ...problem.problem import Point
from ...subproblems.quadratic import Solution
from ..run import Run
from .correction import Corrector
from .direction import Directions

ARMIJO = 1e-2
TILT = 1e-2  # the largest share of the predicted decrease that is spent on going inside
LONGEST = 10.0  # units, or times the last step if its first trial was accepted


class Search:
    def __init__(self, run: Run, directions: Directions) -> None:
        self.run, self.problem, self.directions = run, run.problem, directions
        self.merit, self.walls = directions.merit, directions.walls
        self.longest = LONGEST
        self.corrector = Corrector(run.problem, run.qp, lambda: directions.newton.make_convex())
        #: Whether the last step's first trial failed, and whether the inequalities were the cause.
        self.cut = self.blocked = False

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
            shortfall = merit.shortfall(point, direction.step, t, descent)
            values, shrink = self.corrector.pull_inside(point, arc, direction, t, shortfall), 0.5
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
                        self.cut = t < first
                        self.longest = LONGEST * (1 if self.cut else max(t * size, 1))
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
