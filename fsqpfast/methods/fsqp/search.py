"""The tuned variant's search: pull each trial point back inside, then ask for descent."""

from math import inf, isfinite

import numpy as np

from ..._kernels import Arc, Kind, Outcome
from ...problem.inputs import Array
from ...problem.problem import Point
from ...subproblems.quadratic import Solution
from ..run import Run
from .merit import Merit
from .direction import K

ARMIJO = 1e-2
TILT = 1e-2  # the largest share of the predicted decrease that is spent on going inside
CORRECTIONS = 8  # for each step length
LONGEST = 10.0  # units


class Search:
    def __init__(self, run: Run, merit: Merit) -> None:
        self.run, self.problem, self.merit = run, run.problem, merit
        self.longest = LONGEST
        self.no_force = np.zeros(run.problem.n)

    def along(self, direction: Solution) -> tuple[Point, float] | None:
        """The next iterate and its step length, or None."""
        run, merit, point = self.run, self.merit, self.run.point
        run.clock.enter("search")
        size, descent = point.rows.size_of(direction.step), min(merit.slope(point, direction.step), 0)
        arc = Arc(point.rows, direction.step, direction.sides, direction.multipliers)
        margin = min(-TILT * descent / max(arc.pressure, 1e-300), TILT * size, size**2.5)
        violation = merit.violation(point.values)
        rounding, self.blocked = None, False
        t = first = min(1.0, self.longest / size) if size else 0.0
        while t * size > 1e-15 and t > 1e-12:
            arc.aim(t, t * margin)
            values, shrink = self._pull_inside(arc, direction, t, size), 0.5
            self.blocked |= values is None
            if values is not None and not (merit.active and merit.violation(values) > merit.ceiling):
                f = self.problem.objective.value(values[: self.problem.n])
                change = f - point.f + merit.rho * (merit.violation(values) - violation)
                if isfinite(change):
                    excess = change - ARMIJO * t * descent
                    if excess > 0:
                        rounding = rounding or merit.rounding(point)
                    if excess <= 0 or excess <= rounding:
                        run.monitor.fallback = values, f
                        if new := run.differentiate(values, f):
                            self.longest = 10 * self.longest if t == first < 1 else LONGEST
                            return new, t
                        run.monitor.fallback = point.values, point.f
                    else:
                        if t * size <= 1:
                            meter = run.monitor.meter
                            meter.variation = max(meter.variation, abs(f - point.f))
                        shrink = min(max(-t * descent / (2 * (change - t * descent)), 0.1), 0.5)
                        if -t * descent < 1e-3 * rounding and t < 0.1:
                            return None
            t *= shrink
        return None

    def _pull_inside(self, arc: Arc, direction: Solution, t: float, size: float) -> Array | None:
        """x + t d after corrections by LS_C, or None if they do not reach the inside."""
        problem, rows = self.problem, self.run.point.rows
        trial = problem.values_at(self.run.point.values, direction.step, t)
        excess = problem.limits.excess(trial, rows.norms)
        if not excess and not (arc.bends and (t == 1 or self.merit.active) and arc.miss(trial) > 0):
            return trial
        inside, sides, least, setbacks = None if excess else trial, direction.sides, inf, 0
        for count in range(int(K("NC", 8)) if excess < inf else 0):
            if count:
                arc.deepen(trial, K("DP", 0.5) if t * size > 1e-6 else 1.0)
            correction = self._correction(arc, trial, sides, excess > 0 and (t <= K("PT", 0.25) or problem.size < 300 or excess < K("PE", 1e-2) * t * size))
            if K("V", 0): print("      ", t, excess, (problem.limits.violations(trial)>0).sum(), correction and rows.size_of(correction.step) / size)
            if correction is None or rows.size_of(correction.step) > K("CS", 2) * t * size + 1e-12:
                break
            trial, sides = problem.values_at(trial, correction.step), correction.sides
            least, excess = min(least, excess or inf), problem.limits.excess(trial, rows.norms)
            if not excess:
                return trial
            setbacks += excess > max(0.9 * least, 1e-12)
            if excess == inf or setbacks > K("SB", 1):
                break
        return inside

    def _correction(self, arc: Arc, trial: Array, sides: Array, needed: bool) -> Solution | None:
        qp = self.run.qp
        qp.pose(self.no_force, *arc.room(trial))
        correction = qp.least_squares(0.0, sides, joins=int(K("J", 3)))
        if correction.solved:
            return correction
        if not needed:
            return None
        # The rows cannot all be held as equalities: project on the inequalities instead.
        qp.pose(self.no_force, *arc.room(trial, hold=False))
        correction = qp.solve(0.0, sides, K("CA", 0.1))
        return correction if correction.solved else None
