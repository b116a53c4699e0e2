"""The first phase, and later restorations."""

from math import inf
from typing import NamedTuple

import numpy as np

from ..._kernels import Kind
from ...derivatives.first_order import Differentiator
from ...derivatives.quasi_newton import HessianModel
from ...problem import Array
from ...problem.problem import clipped
from ...run import Ending, Monitor, Status
from ..barrier.follower import Workspace
from ..barrier.objectives import RowCurvature
from ..remedies import Remedies
from .descent import ATTEMPT_STEPS, Descent
from .projection import project

WELL_WITHIN = 10  # a restoration that aims at feas_tol goes so many times further
EMPHASIS = 10  # the added weight of a row that the last search left violated
NEW_LEAST = 0.999  # the share of the least violation from which a point is better
PERTURBATIONS = 5  # tries at a random point where the rows are finite, each 4 times nearer
INNER_STEPS = 40  # of a descent inside a subproblem
RESTART_STEPS = 200  # of a descent from a perturbed point, which may go round in circles
NOT_YET = Ending(Status.ITERATION_LIMIT, "No feasible point was found yet.")
INCONSISTENT = "The bounds and linear constraints are inconsistent."
UNDECIDED = "No point was found that meets the linear constraints, nor a proof that there is none."


class Restart(NamedTuple):
    #: Units, by which each variable is moved at random.
    length: float
    #: Whether it moves away from the best point so far, and not from x0.
    from_best: bool = False
    #: How many times further from its bounds x0 is put first. A free end time that is too short
    #: has no feasible point near it.
    depth: float = 1.0
    #: Whether it begins with short, damped steps. Beside a saddle, Newton's are wild.
    damped: bool = False


RESTARTS = (
    Restart(1e-3, damped=True),
    Restart(1e-2, from_best=True),
    Restart(0.3, from_best=True),
    Restart(1.0),
    Restart(3.0),
    Restart(1e-2, depth=5),
    Restart(1e-2, depth=25),
)


class Restoration:
    """Its searches stop once the inequalities hold and the equations are within `enough`."""

    def __init__(
        self,
        derivatives: Differentiator,
        hessian: HessianModel,
        monitor: Monitor,
        remedies: Remedies,
    ) -> None:
        self.derivatives, self.hessian, self.monitor = derivatives, hessian, monitor
        self.problem, self.subproblems = derivatives.problem, derivatives.subproblems
        self.feasible, self.feas_tol = derivatives.feasible, derivatives.options.feas_tol
        #: Whether a search starts again from other points when it fails.
        self.persistent = True
        #: Whether the last projection proved the linear rows inconsistent.
        self.inconsistent = False
        #: The goal of the last restoration that met it.
        self.reached = inf
        self.clock, self.remedies = monitor.clock, remedies

    def first_phase(self, values: Array, linear_equalities: bool = True) -> Array | Ending:
        """The start, or a point found from it, at which all but the nonlinear equalities hold."""
        if not self.problem.limits.excess(values, None, Kind.CURVED, linear_equalities):
            return values
        self.clock.enter("first_phase")
        if self.problem.nonlinear or not linear_equalities:
            found = self.find(values, inf, linear_equalities)
        else:
            found = self._on_linear_rows(values)
        if not isinstance(found, Ending):
            self.monitor.approach(found)
        for role in ("projection", "restoration"):
            self.subproblems.release(role)
        return found

    def attempt(self, values: Array, enough: float) -> Array | None:
        """One descent, without restarts or a verdict."""
        descent = self._descent(enough)
        return descent.settled(descent.run(values, min(self._budget, ATTEMPT_STEPS))[0])

    def find(self, values: Array, enough: float, linear_equalities: bool = True) -> Array | Ending:
        """One descent, and then others from perturbed points, until one meets the goal."""
        problem, descent = self.problem, self._descent(enough, linear_equalities)
        # The first phase need not meet the equations, but they keep it near a good start.
        guided, emphasis = enough == inf and problem.has_equations, descent.space.emphasis
        if guided and not (problem.kind == int(Kind.CURVED)).any():
            settled = descent.settled(descent.run(values, self._budget, restoring=False)[0])
            return self._on_linear_rows(values) if settled is None else settled
        best, least, restarts = values, inf, iter(RESTARTS if self.persistent else ())
        values, ended = descent.run(values, self._budget)
        while (settled := descent.settled(values)) is None:
            if not ended:
                return NOT_YET
            if guided:  # The equations may have misled it.
                emphasis[problem.equations] = 0
            found = self._on_linear_rows(values) if self.feasible else values
            if isinstance(found, Ending):
                return found
            violation = problem.limits.penalty(1.0 * (emphasis > 0), found)
            if violation < NEW_LEAST * least:
                best, least = found, violation
            restart = next(restarts, None)
            if restart is None or not self.remedies.use("perturbed_restoration"):
                return self._verdict(descent, best)
            values = self._descend_again(descent, restart, found, best)
        return settled

    def _descend_again(self, descent: Descent, restart: Restart, last: Array, best: Array) -> Array:
        """The rows that the last descent left violated weigh more, which moves the local minima."""
        problem, emphasis = self.problem, descent.space.emphasis
        emphasis[problem.limits.violations(last) > self.feas_tol] *= EMPHASIS
        emphasis[problem.n :] /= emphasis.max()
        origin = best
        if not restart.from_best:
            origin = self._far_inside(problem.values_at(problem.x0), restart.depth)
        moved = self.perturbed(origin, restart.length)
        return descent.run(moved, RESTART_STEPS, damped=restart.damped)[0]

    def _verdict(self, descent: Descent, best: Array) -> Array | Ending:
        """The problem is called infeasible only where its violation has stopped falling."""
        ended = True
        if self.persistent:
            best, ended = descent.least(best, self._budget)
            if (settled := descent.settled(best)) is not None:
                return settled
        return Ending(Status.INFEASIBLE, "", best) if ended else NOT_YET

    def _far_inside(self, values: Array, factor: float) -> Array:
        """So many times as far from its bound, but no more than midway between two."""
        if factor == 1:
            return values
        x, (lower, upper) = values[: self.problem.n], self.derivatives.bounds
        reach = factor * np.maximum(np.minimum(x - lower, upper - x), self.problem.scales.typical)
        with np.errstate(invalid="ignore"):
            reach = np.minimum(reach, (upper - lower) / 2)
            far = np.where(lower > -inf, lower + reach, np.where(upper < inf, upper - reach, x))
        moved = self.problem.values_at(far)
        return moved if np.isfinite(moved).all() else values

    def relax(self, values: Array) -> bool:
        rows = self.derivatives.rows_at(values)
        return self.derivatives.interior.relax(self.problem, values, rows, self.feas_tol)

    def nearby(self, values: Array, length: float) -> Array | None:
        """A random point about so many units away, at which the inequalities hold."""
        moved = self.attempt(self.perturbed(values, length) if length else values, inf)
        outside = moved is None or (self.feasible and self.problem.limits.excess(moved))
        return None if outside else moved

    def perturbed(self, values: Array, length: float) -> Array:
        problem, random = self.problem, self.derivatives.random
        units = problem.limits.units(values)
        for _ in range(PERTURBATIONS):
            x = values[: problem.n] + length * units * random.uniform(-1, 1, problem.n)
            moved = problem.values_at(2 * clipped(x, self.derivatives.bounds) - x)  # as in a mirror
            if np.isfinite(moved).all():
                return moved
            length /= 4
        return values

    def project(self, values: Array) -> Array:
        """Linear rows that then hold only to feas_tol are relaxed."""
        problem, qp = self.problem, self.subproblems.of("projection")
        values, self.inconsistent = project(
            problem, qp, values, self.derivatives.options, self.clock
        )
        if 0 < problem.limits.excess(values, None, Kind.LINEAR) <= self.feas_tol:
            problem.relax(problem.kind == int(Kind.LINEAR), self.feas_tol)
        return values

    def workspace(self) -> Workspace:
        problem, rows = self.problem, RowCurvature(self.derivatives, self.hessian)
        emphasis = np.ones(problem.size)
        for block in problem.nonlinear:  # an epigraph's rows hold by construction
            emphasis[block.span] = not block.guarded
        shared = rows.shared and not self.subproblems.screened
        qp = self.subproblems.of("step" if shared else "restoration", whole=True)
        return Workspace(problem, qp, rows, emphasis, self.remedies)

    def _descent(self, enough: float, linear_equalities: bool = True) -> Descent:
        report, goal = self.monitor.restoration_step, (enough, linear_equalities)
        return Descent(self.derivatives, self.workspace(), self.project, report, *goal)

    @property
    def _budget(self) -> int:
        most = max(self.derivatives.options.maxiter, RESTART_STEPS)
        return most if self.persistent else INNER_STEPS

    def _on_linear_rows(self, values: Array) -> Array | Ending:
        values = self.problem.values_at(projected := self.project(values))
        if not self.problem.limits.excess(projected, None, Kind.LINEAR):
            return values
        if self.inconsistent:
            return Ending(Status.INFEASIBLE, INCONSISTENT, values)
        return Ending(Status.STALLED, UNDECIDED, values)
