"""The restoration phase, which finds a feasible point from the constraints alone."""

from math import inf

import numpy as np

from .._kernels import Kind
from ..methods.ingredients import Ingredients
from ..methods.newton import is_square, undamped_root
from ..model import Array
from ..model.findings import note
from ..run import Event, Status, Termination
from ..thresholds import EPS, PENALTY_GROWTH, ROUNDOFF, SLIGHT_GAIN
from . import starts
from .descent import Descent

RESTART_STEPS = 200  # of a descent from a perturbed point, which may go round in circles
FEW_ROWS = 50  # violated rows, beyond which all their weights grow alike
NOT_YET = Termination(Status.ITERATION_LIMIT, (note("No feasible point was found yet."),))
INFEASIBLE = Termination(Status.INFEASIBLE)
INCONSISTENT = Termination(
    Status.INFEASIBLE, (note("The bounds and linear constraints are inconsistent."),)
)
ONLY_ROUNDING = Termination(
    Status.STALLED, (note("The constraints miss by little more than rounding. Raise feas_tol."),)
)
UNDECIDED = Termination(
    Status.STALLED,
    (
        note(
            "No point was found that meets the linear constraints, nor a proof that there is none."
        ),
    ),
)


class RestorationPhase:
    """Each run is one descent. It ends `RESTORED` with its point in `values`, or `NOT_RESTORED`.

    A first phase has an infinite `enough`: it need not meet the nonlinear equalities. A `tentative`
    one makes a single short attempt. `failure` is set once there is nothing more to try.
    """

    def __init__(
        self,
        parts: Ingredients,
        enough: float = inf,
        linear_equalities: bool = True,
        tentative: bool = False,
    ) -> None:
        self.parts, self.problem, self.enough, self.tentative = (
            parts,
            parts.problem,
            enough,
            tentative,
        )
        self.linear_equalities, self.descent = (
            linear_equalities,
            Descent(parts, enough, linear_equalities),
        )
        self.values = self.best = parts.monitor.values
        self.least, self.restarts, self.is_last = inf, 0, False
        self.steps = max(parts.options.maxiter, RESTART_STEPS)
        self.failure: Termination | None = None
        self.starts: list[Array] = []

    def run(self) -> Event:
        problem, descent, first = self.problem, self.descent, self.enough == inf
        self.parts.clock.enter("first_phase" if first else "restoration")
        if self.is_last:
            found = self._past_folds()
            return self._least_violation() if found is None else self._outcome(found)
        if self.tentative:
            return self._outcome(descent.attempt(self.values))
        if first and self.linear_equalities and not problem.nonlinear:
            return self._onto_linear_rows()
        if first and problem.has_equations and not (problem.kind == int(Kind.INEQUALITY)).any():
            # The equations take part only to keep it near a good start.
            found = descent.settled(descent.run(self.values, self.steps, may_restore=False)[0])
            return self._onto_linear_rows() if found is None else self._outcome(found)
        steps = RESTART_STEPS if self.restarts else self.steps
        self.starts.append(self.values)
        self.values, ended = descent.run(self.values, steps, damped=self.restarts == 1)
        if (found := descent.settled(self.values)) is None:
            self._after_failure(ended or self.restarts > 0)
        return self._outcome(found)

    def _past_folds(self) -> Array | None:
        """Newton's full steps from each start. They come last, since they may find a far root."""
        tried = self.starts if is_square(self.problem) and not self.descent.is_hopeless else []
        for root in (undamped_root(self.parts, start) for start in tried):
            if root is not None and (found := self.descent.attempt(root)) is not None:
                return found
        return None

    def _outcome(self, found: Array | None) -> Event:
        if found is None:
            self.failure = NOT_YET if self.parts.monitor.is_out_of_steps() else self.failure
            return Event.NOT_RESTORED
        self.values = found
        return Event.RESTORED

    def _onto_linear_rows(self) -> Event:
        projected, inconsistent = self.parts.project(self.values)
        self.values = self.problem.values_at(projected)
        if not self.problem.limits.excess(projected, None, Kind.LINEAR):
            return Event.RESTORED
        self.failure = INCONSISTENT if inconsistent else UNDECIDED
        return Event.NOT_RESTORED

    def _after_failure(self, ended: bool) -> None:
        """Keep the point if it is the best so far."""
        problem, weights = self.problem, self.descent.engine.constraint_weights
        if not ended:
            self.failure = NOT_YET
            return
        if self.enough == inf:  # The equations may have misled it.
            weights[problem.equations] = 0
        if self.descent.strict and self._onto_linear_rows() == Event.NOT_RESTORED:
            return
        if (
            violation := problem.limits.penalty(1.0 * (weights > 0), self.values)
        ) < SLIGHT_GAIN * self.least:
            self.best, self.least = self.values, violation

    def move_start(self) -> None:
        """The rows that the last descent left violated weigh more, which moves the local minima.

        Each of a few gains by its own factor, since alike rows would go on sharing the violation.
        Among many, such factors would only spoil the conditioning.
        """
        problem, weights = self.problem, self.descent.engine.constraint_weights
        missed = problem.limits.violations(self.values) > self.descent.feas_tol
        count = np.count_nonzero(missed)
        powers = self.parts.derivatives.random.uniform(0, 2, count) if count <= FEW_ROWS else 1
        weights[missed] *= PENALTY_GROWTH**powers
        weights[problem.n :] /= weights.max()
        self.values = starts.restart(self.parts.derivatives, self.restarts, self.best)
        self.restarts += 1

    def _least_violation(self) -> Event:
        """The problem is called infeasible only where its violation has stopped falling, well
        above the rounding of the rows."""
        self.values, ended = self.descent.least(self.best, self.steps)
        noise = self.parts.derivatives.rows_at(self.values).noise
        is_rounding = self.problem.limits.excess(self.values, noise, Kind.EQUATION) < ROUNDOFF / EPS
        self.failure = NOT_YET if not ended else ONLY_ROUNDING if is_rounding else INFEASIBLE
        return self._outcome(self.descent.settled(self.values))
