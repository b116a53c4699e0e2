"""The tuned variant's direction, and the safeguards that adapt to how its steps fare."""

import numpy as np

from ..._kernels import Kind, Solution, inner
from ...problem import Array, Point
from ...run import Iterate
from ...subproblems.quadratic import ROUNDS
from ..globalisation.recovery import CUT
from ..shared.multipliers import LeastSquaresMultipliers
from ..shared.newton_qp import NewtonQp, QuadraticModel, StepBounds
from .merit import Merit
from .poles import PoleBounds

EXACT = 1e-8  # the share of a step's predicted fall by which an exact model may miss
#: The safeguards below are relative to the objective's scale. A full step divides each by the
#: first factor. The second applies after an exact step, and in reverse after a failure.
FADING, JUMP = 10, 1e3
COLD_DAMPING, WARM_DAMPING = 1e-2, 1e-8
#: The regularisation: where it is dropped, after a cut, after a failure, and where it is hopeless.
NONE_BELOW, AFTER_CUT, AFTER_FAILURE, HOPELESS = 1e-8, 1e-4, 1e-2, 1e8
LEAST_MU, BLOCKED_MU, MOST_MU = 1e-6, 1e-2, 1e3  # the second: after the rows have cut a step
FEW_ROUNDS = 3  # where factorisations are costly: a mesh's binding set moves by one layer a round
JAMMED = 0.05  # the step length below which the equations' linearisation is not trusted
PRICES, FAIR_GAIN, FURTHER_GAIN = (1, 10, 100, 1000), 0.1, 1.5  # of the violation; of the last
#: Times the usual multipliers, from which those of a step, or of the first step, are suspect;
#: and times the least-squares ones, from which they are replaced.
SUSPECT, FIRST_SUSPECT, INFLATED = 30, 1e6, 3


class Directions:
    def __init__(
        self, iterate: Iterate, model: QuadraticModel, estimates: LeastSquaresMultipliers
    ) -> None:
        self.iterate, self.model, self.estimates = iterate, model, estimates
        self.problem, self.merit = iterate.problem, Merit(iterate)
        self.poles = PoleBounds(self.problem)
        self.restart()

    def restart(self) -> None:
        self.merit.restart()
        self.newton = NewtonQp(self.iterate, self.model)
        warm = self.iterate.warm and self.iterate.nit == 0
        #: Proximal terms: one that fades as the run converges, and one for steps that were cut.
        self.damping, self.regularisation = WARM_DAMPING if warm else COLD_DAMPING, 0.0
        #: A barrier parameter. A row that does not bind has no multiplier, and H would know
        #: nothing of its curvature; among many such rows, the worst would cut every step.
        curved = np.count_nonzero(self.problem.kind == int(Kind.CURVED))
        self.row_share = min(1.0, self.problem.n / curved) if curved else 0.0
        self.mu = 0.0 if warm else self.row_share
        #: The price of the equations in the last QP, or 0 if it was not elastic.
        self.price, self.elastic = 0.0, False

    def find(self, frugal: bool = False) -> Solution:
        """If `frugal`, a convex QP gets active-set changes alone."""
        point, y = self.iterate.point, self.iterate.multipliers
        if self.mu:
            y = point.rows.barrier_multipliers(y, self.mu * self.iterate.scale)
        self.newton.load(y, self.damping, self.regularisation)
        costly = frugal and self.iterate.nit == 0 and self.model.qp.is_costly()
        self.newton.rounds = FEW_ROUNDS if costly else ROUNDS if frugal else None
        self.merit.reweigh(point)
        bounds, self.price = point.rows.step_bounds(), 0.0
        self.newton.keep_off_poles(bounds)
        self.poles.shorten(bounds)
        direction = None if self.elastic else self.newton.solve(bounds)
        if direction is None or (self.merit.active and not direction.solved):
            direction = self._solve_elastic(bounds)
        if self.merit.active and direction.solved:
            self._deflate_multipliers(direction)
        return direction

    def _solve_elastic(self, bounds: StepBounds) -> Solution:
        """Raise the price until the step makes fair progress towards the equations."""
        merit, iterate, point = self.merit, self.iterate, self.iterate.point
        price = max(min(merit.rho, 4 * merit.largest(iterate.multipliers)), iterate.scale)
        violation, gain = merit.violation(point.values), -np.inf
        for self.price in (factor * price for factor in PRICES):
            prices = np.where(merit.equations, self.price * merit.weights, np.inf)
            direction = self.newton.solve(bounds, prices)
            last, gain = gain, merit.gain(point, direction.step) if direction.solved else gain
            if gain >= FAIR_GAIN * violation or 0 < gain <= FURTHER_GAIN * last:
                break
        return direction

    def multipliers_after(self, direction: Solution, t: float) -> Array:
        """Those of a step that was cut are unreliable for the equations, and would inflate H."""
        if t == 1 or not self.merit.active:
            return direction.multipliers
        return (1 - t) * self.iterate.multipliers + t * direction.multipliers

    def _deflate_multipliers(self, direction: Solution) -> None:
        """Dependent equations that disagree a little get huge multipliers, which cancel in the
        gradient but would wreck H. Least squares tells them from multipliers that are needed."""
        iterate, largest = self.iterate, self.merit.largest
        size, usual = (
            largest(direction.multipliers),
            max(largest(iterate.multipliers), iterate.scale),
        )
        if self.price or size > (SUSPECT if iterate.nit else FIRST_SUSPECT) * usual:
            y = self.estimates.of(sides := np.sign(direction.sides))
            y[(y * sides < 0) & (self.problem.lower < self.problem.upper)] = 0
            if largest(y) < size / INFLATED:
                direction.multipliers = y

    def trust_if_exact(self, new: Point, step: Array, t: float) -> None:
        """A quadratic program needs no damping, which would cost it a step for each tenth."""
        curvature, old = self.newton.curvature, self.iterate.point
        if t < 1 or self.problem.nonlinear or curvature.convex or self.newton.convexified:
            return
        d = step[: old.x.size]
        predicted = inner(old.gradient, d) + curvature.along(d) / 2
        if abs(new.f - old.f - predicted) <= -EXACT * predicted:
            self.damping /= JUMP

    def learn(self, t: float, cut: bool, blocked: bool) -> None:
        """Unless `cut`, a step was short only for being capped. `blocked`: by the inequalities."""
        self.newton.learn(t)
        self.elastic = self.merit.active and cut and t < JAMMED
        if t == 1:
            self.damping /= FADING
            self.mu = self.mu / FADING * (self.mu > LEAST_MU)
            self.regularisation = self.regularisation / FADING * (self.regularisation > NONE_BELOW)
        elif blocked:
            self.mu = min(max(self.mu, BLOCKED_MU * self.row_share) / t, MOST_MU)
        if cut and t < CUT:
            self.regularisation = max(4 * self.regularisation, AFTER_CUT)

    def shorten(self) -> bool:
        self.newton.distrust()
        self.elastic = self.merit.active
        self.regularisation = max(JUMP * self.regularisation, AFTER_FAILURE)
        return not self.newton.curvature.factored and self.regularisation < HOPELESS
