"""The tuned variant's direction, and the safeguards that adapt to how its steps fare."""

import numpy as np

from ..._kernels import Kind, ProximalTerm, Solution, inner
from ...model import Array, Point
from ...run import Iterate
from ...run.remedies import Remedies
from ...subproblems.pool import SubproblemPool
from ..shared.multipliers import balancing, projection_at
from ..shared.newton_qp import NewtonQp, QuadraticModel, StepBounds
from .merit import Merit
from .poles import PoleBounds

EXACT = 1e-8  # the share of a step's predicted fall by which an exact model may miss
FADING = 10  # a full step divides the caution and the barrier parameter by this
JUMP = 1e3  # and a step that the model predicted exactly divides the caution by this as well
COLD_CAUTION = 1e-2  # over the objective's scale, at a cold start
WARM_CAUTION = 1e-8  # and at a warm start, whose model can be trusted
LEAST_MU = 1e-6  # over the objective's scale; a smaller barrier parameter is dropped
BLOCKED_MU = 1e-2  # the least one after the inequalities have cut a step
MOST_MU = 1e3  # a larger one would only swamp H
FEW_ROUNDS = 3  # where factorisations are costly: a mesh's binding set moves by one layer a round
JAMMED = 0.05  # the step length below which the equations' linearisation is not trusted
PRICES = (1, 10, 100, 1000)  # times the usual multipliers, tried in turn in an elastic QP
FAIR_GAIN = 0.1  # the share of the violation whose removal makes a price high enough
FURTHER_GAIN = 1.5  # times the gain at the last price, below which a higher one is not tried
WILD_STEP = 1e3  # units: such a step, with wild multipliers, comes from nearly dependent rows
WILD_MULTIPLIERS = 1e4  # times the usual ones
SUSPECT = 30  # times the usual multipliers, from which they are compared with least squares
FIRST_SUSPECT = 1e6  # the same in the first step, when the usual ones are not yet known
INFLATED = 3  # times the least-squares multipliers, from which these replace them


class Directions:
    def __init__(
        self,
        iterate: Iterate,
        model: QuadraticModel,
        subproblems: SubproblemPool,
        remedies: Remedies,
    ) -> None:
        self.remedies = remedies
        self.iterate, self.model, self.subproblems = iterate, model, subproblems
        self.problem, self.merit = iterate.problem, Merit(iterate)
        self.poles = PoleBounds(self.problem)
        self.restart()

    def restart(self) -> None:
        self.merit.restart()
        self.newton = NewtonQp(self.iterate, self.model)
        warm = self.iterate.warm and self.iterate.nit == 0
        #: Proximal terms: one that fades as the run converges, and one for steps that were cut.
        self.caution, self.damping = WARM_CAUTION if warm else COLD_CAUTION, ProximalTerm()
        #: A barrier parameter. A row that does not bind has no multiplier, and H would know
        #: nothing of its curvature; among many such rows, the worst would cut every step.
        curved = np.count_nonzero(self.problem.kind == int(Kind.CURVED))
        self.row_share = min(1.0, self.problem.n / curved) if curved else 0.0
        self.mu = 0.0 if warm else self.row_share
        #: The price of the equations in the last QP, or 0 if it was not elastic.
        self.price, self.elastic = 0.0, False

    def find(self, active_set_only: bool = False) -> Solution:
        """If `active_set_only`, a convex QP gets a few changes to its binding set, and no O3D."""
        point, y = self.iterate.point, self.iterate.multipliers
        if self.mu:
            y = point.rows.barrier_multipliers(y, self.mu * self.iterate.scale)
        self.newton.load(y, self.caution, self.damping.value)
        costly = active_set_only and self.iterate.nit == 0 and self.model.qp.is_costly()
        self.newton.rounds = FEW_ROUNDS if costly else 0 if active_set_only else None
        self.merit.reweigh(point)
        bounds, self.price = point.rows.step_bounds(), 0.0
        self.newton.keep_off_poles(bounds)
        self.poles.shorten(bounds)
        if self.elastic and self.remedies.use("elastic_mode"):
            direction = self._solve_elastic(bounds)
        else:
            direction, may_give = (
                self.newton.solve(bounds),
                self.merit.active and not active_set_only,
            )
            if may_give and self._is_wild(direction) and self.remedies.use("elastic_mode"):
                direction = self._solve_elastic(bounds)
        if self.merit.active and direction.solved:
            self._deflate_multipliers(direction)
        return direction

    def _usual_multiplier(self) -> float:
        return max(self.merit.largest(self.iterate.multipliers), self.iterate.scale)

    def _is_wild(self, direction: Solution) -> bool:
        """Whether the linearised equations are inconsistent, or all but that."""
        return not direction.solved or (
            self.iterate.point.rows.size_of(direction.step) >= WILD_STEP
            and self.merit.largest(direction.multipliers)
            >= WILD_MULTIPLIERS * self._usual_multiplier()
        )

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

    def lands_on_pole(self, new: Point) -> bool:
        """Only a secant model needs this check, since an exact Hessian shows a pole ahead."""
        hit = self.newton.curvature.convex and self.poles.hit(self.iterate.point, new)
        return hit and self.remedies.use("pole_guard")

    def multipliers_after(self, direction: Solution, t: float) -> Array:
        """After a step that was cut, the QP's multipliers are unreliable, and would inflate H."""
        if t == 1 or not self.merit.active:
            return direction.multipliers
        return (1 - t) * self.iterate.multipliers + t * direction.multipliers

    def _deflate_multipliers(self, direction: Solution) -> None:
        """Dependent equations that disagree a little get huge multipliers, which cancel in the
        gradient but would wreck H. Least squares tells them from multipliers that are needed."""
        iterate, largest = self.iterate, self.merit.largest
        size, usual = largest(direction.multipliers), self._usual_multiplier()
        if self.price or size > (SUSPECT if iterate.nit else FIRST_SUSPECT) * usual:
            qp, sides = projection_at(iterate, self.subproblems), np.sign(direction.sides)
            y = balancing(qp, iterate.point.gradient, sides)
            y[(y * sides < 0) & (self.problem.lower < self.problem.upper)] = 0
            if largest(y) < size / INFLATED and self.remedies.use("multiplier_refit"):
                direction.multipliers = y

    def trust_if_exact(self, new: Point, step: Array, t: float) -> None:
        """A quadratic program needs no damping, which would cost it a step for each tenth."""
        curvature, old = self.newton.curvature, self.iterate.point
        if t < 1 or self.problem.nonlinear or curvature.convex or self.newton.convexified:
            return
        d = step[: old.x.size]
        predicted = inner(old.gradient, d) + curvature.along(d) / 2
        if abs(new.f - old.f - predicted) <= -EXACT * predicted:
            self.caution /= JUMP
            self.model.minimal_at = self.model.minimal_at and new

    def learn(self, new: Point, step: Array, t: float, share: float, blocked: bool) -> None:
        """The search took this `share` of its first trial. `blocked` says whether the
        inequalities refused a trial."""
        self.trust_if_exact(new, step, t)
        self.newton.learn(t)
        self.elastic = not self.iterate.feasible and share < 1 and t < JAMMED
        if t == 1:
            self.caution /= FADING
            self.mu = self.mu / FADING * (self.mu > LEAST_MU)
        elif blocked:
            self.mu = min(max(self.mu, BLOCKED_MU * self.row_share) / t, MOST_MU)
        if not self.elastic:  # The equations were at fault, not the model's curvature.
            self.damping.after_step(share, self.newton.curvature_along(step) if share < 1 else 0.0)
