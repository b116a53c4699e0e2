"""The first phase, and later restorations."""

from math import inf

import numpy as np

from ..._kernels import Kind
from ...derivatives.first_order import Differentiator
from ...derivatives.quasi_newton import HessianModel
from ...problem import Array
from ...run import Clock, Ending, Monitor, Status
from ..barrier.follower import Workspace
from ..barrier.objectives import RowCurvature
from .descent import ATTEMPT_STEPS, Descent
from .projection import project

WELL_WITHIN = 10  # a restoration that aims at feas_tol goes so many times further
RESTARTS = (1e-3, 1e-1, 0.5, 1.0, 3.0)  # perturbations, in units, away from a local minimum
EMPHASIS, NEW_LEAST = 10, 0.999  # on a row that a restart found violated; a share of the violation
PERTURBATIONS = 5  # each four times shorter, until the rows are finite
#: Steps of a descent in a subproblem, and of one from a perturbed point, which may circle.
INNER_STEPS, RESTART_STEPS = 40, 200
INCONSISTENT = "The bounds and linear constraints are inconsistent."


class Restoration:
    """Its searches stop once the inequalities hold and the equations are within `enough`."""

    def __init__(
        self, derivatives: Differentiator, hessian: HessianModel, monitor: Monitor, clock: Clock
    ) -> None:
        self.derivatives, self.hessian, self.monitor = derivatives, hessian, monitor
        self.problem, self.subproblems = derivatives.problem, derivatives.subproblems
        self.feasible, self.feas_tol = derivatives.feasible, derivatives.options.feas_tol
        #: Whether a search starts again from other points when it fails.
        self.clock, self.persistent = clock, True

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
        problem, limits, steps = self.problem, self.problem.limits, self._budget
        descent = self._descent(enough, linear_equalities)
        start, best, least, emphasis = values, values, inf, descent.space.emphasis
        led = enough == inf and problem.has_equations  # they keep it near a good start
        if led and not (problem.kind == int(Kind.CURVED)).any():
            settled = descent.settled(descent.run(values, steps, restoring=False)[0])
            return self._on_linear_rows(start) if settled is None else settled
        for perturbation in (0.0, *RESTARTS[: len(RESTARTS) * self.persistent]):
            if perturbation:  # other weights have other local minima
                emphasis[limits.violations(values) > self.feas_tol] *= EMPHASIS
                emphasis[problem.n :] /= emphasis.max()
                values = self.perturbed(best if perturbation < 1 else start, perturbation)
            values, ended = descent.run(values, RESTART_STEPS if perturbation else steps)
            if (settled := descent.settled(values)) is not None:
                return settled
            if not (ended or perturbation):
                return Ending(Status.ITERATION_LIMIT, "No feasible point was found yet.")
            if led:  # they may have misled
                emphasis[problem.equations] = 0
            found = self._on_linear_rows(values) if self.feasible else values
            if isinstance(found, Ending):
                return found
            values = found
            if (violation := limits.penalty(1.0 * (emphasis > 0), values)) < NEW_LEAST * least:
                best, least = values, violation
        settled = descent.settled(best := descent.least(best)) if self.persistent else None
        return Ending(Status.INFEASIBLE, "", best) if settled is None else settled

    def perturbed(self, values: Array, length: float) -> Array:
        problem, random = self.problem, self.derivatives.random
        units = problem.limits.units(values)
        for _ in range(PERTURBATIONS):
            moved = problem.values_at(values, length * units * random.uniform(-1, 1, problem.n))
            if np.isfinite(moved).all():
                return moved
            length /= 4
        return values

    def project(self, values: Array) -> Array:
        qp = self.subproblems.of("projection")
        return project(self.problem, qp, values, self.feas_tol, self.clock)

    def workspace(self) -> Workspace:
        problem, rows = self.problem, RowCurvature(self.derivatives, self.hessian)
        emphasis = np.ones(problem.size)
        for block in problem.nonlinear:  # an epigraph's rows hold by construction
            emphasis[block.span] = not block.guarded
        shared = rows.shared and not self.subproblems.screened
        qp = self.subproblems.of("step" if shared else "restoration", whole=True)
        return Workspace(problem, qp, rows, emphasis)

    def _descent(self, enough: float, linear_equalities: bool = True) -> Descent:
        report, goal = self.monitor.restoration_step, (enough, linear_equalities)
        return Descent(self.derivatives, self.workspace(), self.project, report, *goal)

    @property
    def _budget(self) -> int:
        most = max(self.derivatives.options.maxiter, RESTART_STEPS)
        return most if self.persistent else INNER_STEPS

    def _on_linear_rows(self, values: Array) -> Array | Ending:
        values = self.problem.values_at(projected := self.project(values))
        inconsistent = self.problem.limits.excess(projected, None, Kind.LINEAR)
        return Ending(Status.INFEASIBLE, INCONSISTENT, values) if inconsistent else values
