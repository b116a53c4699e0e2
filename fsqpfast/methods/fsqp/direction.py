"""The tuned variant's direction, and the safeguards that adapt to how its steps fare."""

import numpy as np

from ..._kernels import Kind, ProximalTerm, Solution, inner, largest_product
from ..._native.nlp.merit import Merit
from ...model import Array, Point
from ...run import Iterate
from ...run.remedies import Remedies
from ...thresholds import (
    EXACT,
    FADING,
    FAR_OFF,
    FEW_ROUNDS,
    FIRST_PROXIMAL,
    LEAST_PROXIMAL,
    NEAR,
    NEGLIGIBLE,
)
from ..shared.newton_qp import NewtonQp, QuadraticModel

BLOCKED_MU = 1e-2  # the least one after the inequalities have cut a step
WORTHLESS = 1e10  # times the objective's scale: multipliers that leave such a residual are dropped


class Directions:
    def __init__(self, iterate: Iterate, model: QuadraticModel, remedies: Remedies) -> None:
        self.iterate, self.model, self.remedies = iterate, model, remedies
        self.problem, self.merit = iterate.problem, Merit(iterate.point)
        self.restart()

    def restart(self) -> None:
        self.merit.restart(self.iterate.point)
        self.newton = NewtonQp(self.iterate, self.model)
        warm = self.iterate.warm and self.iterate.nit == 0
        #: Proximal terms: one that fades as the run converges, and one for steps that were cut.
        self.fading, self.proximal = LEAST_PROXIMAL if warm else FIRST_PROXIMAL, ProximalTerm()
        #: A barrier parameter. A row that does not bind has no multiplier, and H would know
        #: nothing of its curvature; among many such rows, the worst would cut every step.
        curved = np.count_nonzero(self.problem.kind == int(Kind.INEQUALITY))
        self.row_share = min(1.0, self.problem.n / curved) if curved else 0.0
        self.mu = 0.0 if warm else self.row_share

    def find(self, active_set_only: bool = False) -> Solution:
        """If `active_set_only`, a convex QP gets a few changes to its binding set, and no O3D."""
        point, y = self.iterate.point, self.iterate.multipliers
        if self.mu:
            y = point.rows.barrier_multipliers(y, self.mu * self.iterate.scale)
        self.newton.load(y, self.fading, self.proximal.value)
        costly = active_set_only and self.iterate.nit == 0 and self.model.qp.is_costly()
        self.newton.rounds = FEW_ROUNDS if costly else 0 if active_set_only else None
        self.merit.reweigh(point)
        bounds = point.rows.step_bounds()
        self.newton.keep_off_poles(bounds)
        return self.newton.solve(bounds)

    def lands_on_pole(self, new: Point) -> bool:
        """Only a secant model needs this check, since an exact Hessian shows a pole ahead."""
        secant, old = self.newton.curvature.convex, self.iterate.point
        hit = secant and self.newton.poles.is_hit(self.problem, old, new)
        return hit and self.remedies.use("pole_guard")

    def multipliers_after(self, direction: Solution, t: float, new: Point) -> Array:
        """The QP's multipliers are unreliable after a step that was cut, and would inflate H. Near
        dependent equations they may be far worse at the new point than none."""
        iterate, old, y = self.iterate, self.iterate.multipliers, direction.multipliers
        if not self.merit.active:
            return y
        if iterate.relative_violation <= NEAR:
            residual = new.rows.lagrangian_gradient(new.gradient, y)
            if largest_product(residual, new.rows.units) > WORTHLESS * iterate.scale:
                self.merit.restart(new)
                return old
        return y if t == 1 else (1 - t) * old + t * y

    def trust_if_exact(self, new: Point, step: Array, t: float) -> None:
        """A quadratic program needs no proximal term, which would cost it a step for each tenth."""
        curvature, old = self.newton.curvature, self.iterate.point
        if t < 1 or self.problem.nonlinear or curvature.convex or self.newton.convexified:
            return
        d = step[: old.x.size]
        predicted = inner(old.gradient, d) + curvature.along(d) / 2
        if abs(new.f - old.f - predicted) <= -EXACT * predicted:
            self.fading /= FAR_OFF
            self.model.minimal_at = self.model.minimal_at and new

    def learn(self, new: Point, step: Array, t: float, share: float, blocked: bool) -> None:
        """The search took this `share` of its first trial. `blocked` says whether the
        inequalities refused a trial."""
        self.trust_if_exact(new, step, t)
        self.newton.learn(t)
        if t == 1:
            self.fading /= FADING
            self.mu = self.mu / FADING * (self.mu > NEGLIGIBLE)
        elif blocked:
            self.mu = min(max(self.mu, BLOCKED_MU * self.row_share) / t, FAR_OFF)
        self.proximal.after_step(share, self.newton.curvature_along(step) if share < 1 else 0.0)
