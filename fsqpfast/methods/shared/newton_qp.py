"""A step from a QP whose Hessian may be indefinite."""

import numpy as np

from ..._kernels import Outcome, PoleGuard, ShiftLadder, Solution, inner
from ...derivatives.quasi_newton import HessianModel
from ...model import Array, Point
from ...run import Clock, Iterate
from ...subproblems.quadratic import Curvature, Sides, Subproblem
from ...thresholds import FAINT, FAIR_SHARE, FAR, LOST_STEP, NEAR, NEGLIGIBLE, SHORT_STEP

StepBounds = tuple[Array, Array]

LEAST_DEFICIT = 4e-15  # of Gershgorin's diagonal: a smaller shift is lost in rounding
FULL_SHARE = 1.1  # of that diagonal, which makes H strictly dominant, and so definite
TRACE = 3e-16  # of a row of H, added to its diagonal so that rounding leaves it definite
MODEL_SLACK = 1e-3  # of the model's fall, which a move towards Newton's step may give up
SAME_CURVATURE = 1e-3  # units, over which a Hessian is taken not to change its inertia


class QuadraticModel:
    """The QP of a method's step, and where its Hessian comes from."""

    def __init__(self, hessian: HessianModel, qp: Subproblem, clock: Clock) -> None:
        self.hessian, self.qp, self.clock, self.poles = hessian, qp, clock, PoleGuard()
        #: The point at which the last QP proved convex on its binding set with next to no shift.
        self.minimal_at: Point | None = None
        #: A point at which the equalities leave no direction to move in.
        self.isolated: Point | None = None

    def is_minimal_near(self, point: Point) -> bool:
        """Whether the last factorisation has already shown that this point is no saddle."""
        at = self.minimal_at
        return at is not None and at.rows.size_of(point.x - at.x) < SAME_CURVATURE

    def load(self, point: Point, multipliers: Array) -> Curvature:
        self.minimal_at = None
        self.clock.enter("hessian")
        curvature = self.hessian.at(point, multipliers)
        self.clock.enter("direction")
        self.qp.load(curvature, point.rows, point.gradient)
        return curvature


def binding_guess(point: Point, y: Array, scale: float) -> Sides:
    """A barrier leaves every row a multiplier, so a faint one counts only near its limit."""
    sides = np.sign(y).astype(np.int8)
    if np.count_nonzero(sides):
        (down, up), norms = point.rows.step_bounds(), point.rows.norms
        gaps = np.where(y > 0, up, -down) / norms
        sides[np.abs(y) * norms / scale < np.minimum(gaps, FAINT)] = 0
    return sides


class NewtonQp:
    """Takes a local minimiser if a few changes to the binding set find one. Otherwise it solves
    the convexified QP, and moves from there towards the Newton step on its binding rows."""

    curvature: Curvature

    def __init__(self, iterate: Iterate, model: QuadraticModel) -> None:
        self.iterate, self.problem, self.model, self.qp = iterate, iterate.problem, model, model.qp
        #: The shares of Gershgorin's diagonal that make H convex, and the parts of such a shift
        #: that LS_E needs.
        self.shares, self.parts = ShiftLadder(LEAST_DEFICIT), ShiftLadder(LEAST_DEFICIT)
        self.poles = model.poles
        self.sides = binding_guess(iterate.point, iterate.multipliers, iterate.scale)
        #: The weight of a convexified Hessian.
        self.omega = 1.0
        #: Of the last solve: whether it was convexified, and how far it got towards Newton's step.
        self.convexified, self.reach = False, 1.0
        #: Whether a local minimiser is worth looking for.
        self.trusted = True
        #: If set, a convex QP gets only active-set changes and no O3D: so many rounds, or for 0
        #: the usual number.
        self.rounds: int | None = None

    def load(self, multipliers: Array, fading: float, proximal: float = 0.0) -> None:
        self.adopt(self.model.load(self.iterate.point, multipliers), fading, proximal)

    def adopt(self, curvature: Curvature, fading: float, proximal: float = 0.0) -> None:
        """Both proximal terms are over the objective's scale. `fading` is at most the error, and
        a quasi-Newton model gets none of it."""
        iterate, self.curvature = self.iterate, curvature
        self.accuracy = NEAR if iterate.error > FAR else 0.0
        if curvature.factored:
            return
        units = iterate.point.rows.units
        if self.problem.has_equations:
            # This dual regularisation limits what one step can add to a multiplier.
            share = NEGLIGIBLE * min(iterate.relative_violation, 1) / iterate.scale
            self.qp.stabilise(share * self.problem.equations * iterate.point.rows.norms**2)
        deficit, top = curvature.pattern.dominance_deficit(curvature.entries, units)
        self.deficit = deficit if not curvature.convex and deficit.any() else None
        if not curvature.convex:
            if not iterate.meter.variation or (iterate.nit == 0 and not self.problem.nonlinear):
                iterate.note_curvature(top, units)
            proximal += min(fading, max(iterate.error, iterate.relative_violation))
        self.floor = proximal * iterate.scale / units**2 + TRACE * top
        # A shift that is faint beside the objective's scale may still swamp a row of H.
        self.unshifted = proximal <= FAINT and (
            self.deficit is None or not np.count_nonzero((self.floor > FAR * top) & (deficit > 0))
        )

    def keep_off_poles(self, bounds: StepBounds) -> None:
        self.poles.shorten(self.curvature, self.iterate.point, *bounds)

    def solve(self, bounds: StepBounds, price: Array | None = None) -> Solution:
        self.convexified = False
        solution = self._solve(bounds, price)
        if solution.solved:
            self.sides = solution.sides
            if not (self.curvature.factored or self.convexified) and self.unshifted:
                self.model.minimal_at = self.iterate.point
        return solution

    def _solve(self, bounds: StepBounds, price: Array | None) -> Solution:
        qp, gradient, y = self.qp, self.iterate.point.gradient, self.iterate.multipliers
        qp.pose(gradient, *bounds, price)
        if not self.curvature.factored:
            qp.shift(self.floor)
        if self.curvature.factored or self.deficit is None:
            if self.rounds is not None:
                return qp.exchange(y, self.sides, self.rounds)
            return qp.solve(y, self.sides, self.accuracy)
        cheaply = self.rounds is not None
        tried = self.trusted or cheaply
        local = qp.exchange(y, self.sides, self.rounds or 0) if tried else None
        if local is not None and local.solved and self._descends(local, price):
            return local
        # With linear rows alone, convexified QPs find a minimum sooner than the path does.
        given_up = cheaply and local is not None and self.problem.nonlinear
        share = 0.0 if given_up else self.convexify(self.deficit)
        if share == 0 and cheaply and local is not None:
            return Solution(Outcome.LIMIT, local.step, local.multipliers, local.sides)
        if share == 0:
            return (qp.solve if local is None else qp.interior)(y, self.sides, self.accuracy)
        self.convexified, omega = True, self.omega
        qp.pose(gradient / omega, *bounds, None if price is None else price / omega)
        solution = qp.solve(y / omega, self.sides, self.accuracy)
        solution.multipliers *= omega
        if solution.solved:
            qp.pose(gradient, *bounds, price)
            newton = self._newton_step(solution, share * self.deficit)
            self._move_towards(newton, solution, bounds, price)
        return solution

    def convexify(self, deficit: Array) -> float:
        """Shift the posed QP by as small a share of Gershgorin's diagonal as makes it convex, and
        return that share."""
        qp, share = self.qp, self.shares.first()
        while share < 1:
            qp.shift(self.floor + share * deficit)
            if qp.is_convex():
                break
            share = self.shares.after(share)
        self.shares.last = min(share, 1)
        if share:
            share = min(2 * share, FULL_SHARE)  # The margin keeps the steps of moderate length.
            qp.shift(self.floor + share * deficit)
        return share

    def _model(self, step: Array, multipliers: Array, price: Array | None) -> tuple[float, float]:
        """The slope of an exact penalty function along a step, and the model's curvature."""
        point, limits = self.iterate.point, self.problem.limits
        d, weights = step[: point.x.size], 2 * np.abs(multipliers) if price is None else price
        change = limits.penalty(weights, point.values, step) - limits.penalty(weights, point.values)
        bend = self.curvature.along(d) + inner(self.floor, d**2)
        return inner(point.gradient, d) + change, bend

    def curvature_along(self, step: Array) -> float:
        """The size of the model's, in units and over the objective's scale."""
        iterate, d = self.iterate, step[: self.problem.n]
        bend = abs(self.curvature.along(d)) + (0 if self.curvature.factored else self.floor @ d**2)
        return float(bend / (np.square(d / iterate.point.rows.units).sum() * iterate.scale))

    def _descends(self, solution: Solution, price: Array | None) -> bool:
        """A local minimiser of a nonconvex QP may lie uphill."""
        slope, bend = self._model(solution.step, solution.multipliers, price)
        if price is not None and slope + bend / 2 > 0:
            slope = np.inf
        short = self.iterate.point.rows.size_of(solution.step) < SHORT_STEP
        return slope < -FAIR_SHARE * abs(bend) or short

    def _newton_step(self, solution: Solution, shift: Array) -> Solution:
        """LS_E, with as little of the shift as the inertia allows."""
        part = 0.0
        while True:
            self.qp.shift(self.floor + part * shift)
            newton = self.qp.least_squares(solution.multipliers, solution.sides)
            if newton.outcome != Outcome.NONCONVEX or part >= 1:
                break
            part = min(self.parts.after(part), 1)
        self.parts.last = part
        if 0 < part < 1:
            self.qp.shift(self.floor + 2 * part * shift)
            newton = self.qp.least_squares(solution.multipliers, solution.sides)
        return newton

    def _move_towards(
        self, newton: Solution, solution: Solution, bounds: StepBounds, price: Array | None
    ) -> None:
        """Move the solution towards Newton's step until another row blocks it. The move is kept
        only if the unshifted model falls along it."""
        self.reach = 0.0
        if not newton.solved:
            return
        rows, step, y = self.iterate.point.rows, solution.step, solution.multipliers
        rate = newton.step - step
        gap = np.maximum(np.where(rate > 0, bounds[1] - step, step - bounds[0]), 0)
        blocks = (solution.sides == 0) & (np.abs(rate) > gap + LOST_STEP * rows.norms)
        reach = float((gap[blocks] / np.abs(rate[blocks])).min(initial=1))
        moved = step + reach * rate
        (slope, bend), (new_slope, new_bend) = (self._model(s, y, price) for s in (step, moved))
        value = slope + bend / 2
        lower = new_slope + new_bend / 2 <= value + MODEL_SLACK * abs(value)
        if (lower and new_slope < FAIR_SHARE * slope) or rows.size_of(moved) < SHORT_STEP:
            y = y + reach * (newton.multipliers - y)
            y[(y * solution.sides < 0) & (bounds[0] < bounds[1])] = 0
            solution.step, solution.multipliers, self.reach = moved, y, reach

    def make_convex(self) -> bool:
        """The last solve may have left H definite only on its binding set. Shift it fully."""
        if self.curvature.factored or self.deficit is None:
            return False
        self.qp.shift(self.floor + FULL_SHARE * self.deficit)
        return True

    def learn(self, t: float) -> None:
        """A full step with a blocked Newton part means that the convexified H is too large."""
        if self.convexified:
            if t < 1:
                self.omega = min(1.0, self.omega / t)
            elif self.reach < 1:
                self.omega = max(self.omega / 4, NEGLIGIBLE)
        self.trusted = t == 1 and (not self.convexified or self.reach == 1)
