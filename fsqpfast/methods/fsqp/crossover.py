"""Crossover: from near the end of the central path, Newton's steps on the binding set."""

import numpy as np

from ..._kernels import Arc
from ...problem import Array, Point
from ...run import Iterate
from ...subproblems.quadratic import Sides
from ..barrier.follower import Follower
from ..barrier.objectives import GuardedObjective
from ..shared.correction import Corrector

FIRST_ERROR = 1e-5  # the error at the first try; the second and last try is at a solution
NEWTON_STEPS = 2  # of one try
ROUNDS = 3  # of changes to the binding set in one step
FALL = 10.0  # of the mean product s z, over which the trend of z / s is judged
SEPARATED = 3.0  # the factor by which z / s must then move to show whether its limit binds
DOUBTFUL = 1e-2  # the share of the pairs that may show no such trend
DAMPING = 1e-2  # times the error: it keeps the step short where the solution is not unique


class Crossover:
    """Its point replaces the path's only if it is a solution, so a failure costs no progress."""

    def __init__(self, objective: GuardedObjective, follower: Follower, iterate: Iterate) -> None:
        self.objective, self.follower, self.iterate = objective, follower, iterate
        state = follower.main.state
        self.early = self.late = state.s.size > 0
        #: z / s at the last two points between which the mean product moved by `FALL`.
        self.older = self.newer = state.z / state.s
        self.product = state.mean_product

    def attempt(self) -> tuple[Point, Array] | None:
        """A solution and its multipliers, if the path is near enough to give them."""
        main, iterate = self.follower.main, self.iterate
        state = main.state
        if self.late and not self.product / FALL < state.mean_product < self.product * FALL:
            self.older, self.newer, self.product = self.newer, state.z / state.s, state.mean_product
        usable = main.length and self.objective.inside and self.follower.restoring is None
        if not usable or iterate.nit >= iterate.options.maxiter:
            return None
        if self.late and iterate.started and iterate.converged:
            self.early = self.late = False
        elif self.early and state.error() <= FIRST_ERROR:
            self.early = False
        else:
            return None
        if (sides := self._binding_sides()) is None:
            return None
        main.linearise()
        found = state.point, state.y, sides
        for count in range(NEWTON_STEPS):
            if count:
                main.load(found[0], self.objective.hessian.at(*found[:2]))
            if (new := self._newton_step(*found)) is None:
                return None
            found = new
            if iterate.may_precede(new[0]) and iterate.would_converge(*new[:2]):
                return new[:2]
        return None

    def _binding_sides(self) -> Sides | None:
        """The limits whose z / s grows, a test that needs no scale. None if many are in doubt."""
        pairs, state = self.follower.main.pairs, self.follower.main.state
        trend = state.z / (state.s * self.older)
        doubtful = np.count_nonzero((trend > 1 / SEPARATED) & (trend < SEPARATED))
        if doubtful > DOUBTFUL * pairs.count + ROUNDS:
            return None
        sides, binding = np.zeros(pairs.size, np.int8), trend > 1
        sides[pairs.where[binding]] = pairs.sign[binding]
        return sides

    def _newton_step(
        self, point: Point, y: Array, sides: Sides
    ) -> tuple[Point, Array, Sides] | None:
        """LS_E and LS_C, with the point's matrices in the kernel."""
        main, problem, rows = self.follower.main, self.objective.problem, point.rows
        main.qp.pose(point.gradient, *rows.step_bounds(feasible=False))
        if not main.qp.factored:
            main.qp.shift(DAMPING * main.state.error() * main.parameter.scale / rows.units**2)
        if not (newton := main.qp.exchange(y, sides, ROUNDS)).solved:
            return None
        arc = Arc(rows, newton.step, newton.sides, newton.multipliers)
        arc.aim(1.0, 0.0)
        corrector = Corrector(problem, main.qp, None)
        values = corrector.pull_inside(point, arc, newton, 1.0)
        if values is None:
            return None
        new = self.objective.differentiate(values, problem.objective_at(values))
        return None if new is None else (new, newton.multipliers, newton.sides)
