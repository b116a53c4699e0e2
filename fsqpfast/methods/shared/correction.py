"""LS_C, repeated: pull a trial point back inside the inequalities."""

from collections.abc import Callable
from math import inf

import numpy as np

from ..._kernels import Arc, Outcome, Solution
from ...model import Array, Point, Problem
from ...subproblems.quadratic import Sides, Subproblem
from ...subproblems.working_set import WorkingSetSubproblem
from ...thresholds import FEW_ROUNDS, POOR_CUT, ROUNDOFF, SHORT_STEP, SOME_GAIN

CORRECTIONS = 8  # for each step length
CHEAP = 300  # variables and rows up to which any projection costs little
JUST_OUTSIDE = 1e-2  # of its length: a step that is outside by less is worth a projection
ROUGH_ACCURACY = 0.1  # the accuracy of a projection
QUICK_FALL = 0.25  # the share of the shortfall that one must leave, once the trial is inside


class Corrector:
    """`make_convex` shifts the QP's Hessian for a projection, and says whether it could.
    Without it, there are no projections."""

    def __init__(
        self, problem: Problem, qp: Subproblem, make_convex: Callable[[], bool] | None
    ) -> None:
        self.problem, self.qp, self.make_convex = problem, qp, make_convex
        self.no_force = np.zeros(problem.n)
        self.cheap = problem.size < CHEAP or isinstance(qp, WorkingSetSubproblem)
        #: The last point at which a projection ran out of iterations, as the next ones would too.
        self._futile: Point | None = None

    def pull_inside(
        self,
        point: Point,
        arc: Arc,
        direction: Solution,
        t: float,
        shortfall: Callable[[Array], float] | None = None,
    ) -> Array | None:
        """x + t d after corrections by LS_C, or None if they do not reach the inside.

        Inside, they go on while a trial's `shortfall` is above 1 and falls quickly.
        """
        problem, rows, sides = self.problem, point.rows, direction.sides
        trial = problem.values_at(point.values, direction.step, t)
        length = t * rows.size_of(direction.step)
        excess = problem.limits.excess(trial, rows.norms)
        if not excess and not (
            arc.bends and (t == 1 or problem.has_equations) and arc.miss(trial) > 0
        ):
            return trial
        inside, least, cost, setbacks = None if excess else trial, inf, inf, 0
        for count in range(CORRECTIONS):
            if excess == inf or setbacks > 1:
                break
            if count:
                arc.deepen(trial, 0.5 if length > SHORT_STEP else 1.0)
            # A large projection is worth its cost only when a shorter step would not do instead.
            insist = t <= POOR_CUT or self.cheap or excess < JUST_OUTSIDE * length
            insist = insist and excess > 0 and point is not self._futile
            correction = self._correction(arc, trial, sides, insist)
            if insist and correction.outcome == Outcome.LIMIT:
                self._futile = point
            if not correction.solved or rows.size_of(correction.step) > 2 * length + ROUNDOFF:
                break
            trial, sides = problem.values_at(trial, correction.step), correction.sides
            least, excess = min(least, excess or inf), problem.limits.excess(trial, rows.norms)
            if not excess:
                inside, before, cost = trial, cost, 0.0 if shortfall is None else shortfall(trial)
                if not 1 < cost < QUICK_FALL * before:
                    return trial
            setbacks += excess > max(SOME_GAIN * least, ROUNDOFF)
        return inside

    def _correction(self, arc: Arc, trial: Array, sides: Sides, insist: bool) -> Solution:
        qp = self.qp
        qp.pose(self.no_force, *arc.step_bounds(trial))
        correction = qp.least_squares(0.0, sides, FEW_ROUNDS)
        if not correction.solved and insist and self.make_convex is not None:
            # The rows cannot all be held as equalities: project on the inequalities instead.
            qp.pose(self.no_force, *arc.step_bounds(trial, hold=False))
            correction = qp.solve(0.0, sides, ROUGH_ACCURACY)
            if correction.outcome == Outcome.NONCONVEX and self.make_convex():
                correction = qp.solve(0.0, sides, ROUGH_ACCURACY)
            if not correction.solved and self.cheap and self.problem.has_equations:
                # On the equations there may be no inside, as with caps that add up to a budget.
                down, up = arc.step_bounds(trial, hold=False)
                down[self.problem.equations], up[self.problem.equations] = -inf, inf
                qp.pose(self.no_force, down, up)
                correction = qp.solve(0.0, sides * ~self.problem.equations, ROUGH_ACCURACY)
        return correction
