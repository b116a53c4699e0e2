"""Feasible SQP on a sum of squares: Gauss-Newton steps, damped to stay in a trust region.

The error of an iterate is the cosine between its residuals and the changes that a feasible step
can make in them. Unlike a gradient, that does not fade on a plateau or in a flat valley.
"""

from math import inf, isfinite, sqrt

import numpy as np

from ..._kernels import Arc, Solution, inner
from ..._native.nlp.merit import Merit
from ...model import Array, Point
from ...run import Event
from ...thresholds import (
    ARMIJO,
    CIRCLING_WINDOW,
    DEEPEST_CUT,
    EPS,
    EXACT,
    FAIR_SHARE,
    FAR_OFF,
    FEW_ROUNDS,
    FIRST_FALL,
    HALVED,
    MILDEST_CUT,
    POOR_CUT,
    RETRIES,
    ROUNDINGS,
    ROUNDOFF,
    SOME_GAIN,
    TINY,
)
from ..globalisation.stalls import StallWatch
from ..globalisation.trust_region import GOOD, POOR
from ..ingredients import Ingredients
from ..shared.correction import Corrector
from .search import inward_tilt
from .sqp import TunedSqp


def _length(vector: Array) -> float:
    return sqrt(inner(vector, vector))


class DampedSqp:
    """The radius bounds |D d|, where D has the scales of the Jacobian's columns."""

    def __init__(self, parts: Ingredients) -> None:
        assert parts.gauss_newton is not None
        self.parts, self.model, self.iterate = parts, parts.gauss_newton, parts.iterate
        self.problem, self.n, self.monitor = parts.problem, parts.problem.n, parts.monitor
        self.qp = parts.subproblems.of("damped")
        self.merit = Merit(self.iterate.point)
        self.corrector = Corrector(self.problem, self.qp, lambda: False)
        self.stalls = StallWatch(parts.sequence, self.restart)
        #: The ordinary method, which takes over if the objective proves to be no sum of squares.
        self.successor: TunedSqp | None = None
        self.monitor.progress.wait(CIRCLING_WINDOW)  # A fit may creep along a valley.
        self.restart()

    def restart(self) -> None:
        self.merit.restart(self.iterate.point)
        self.model.restart()
        self.radius, self.damping = inf, 0.0
        #: The last gain that the cost's rounding hid, and the steps in a row that were negligible.
        self.hidden, self.negligible = inf, 0
        #: The greatest size so far of the residuals' terms, and of each variable.
        self.reach, self.sizes = 0.0, np.zeros(self.n)

    def run(self) -> Event:
        iterate, model, parts = self.iterate, self.model, self.parts
        while self.successor is None:
            point = iterate.point
            parts.clock.enter("direction")
            if not model.load(point, iterate.multipliers, self.qp):
                parts.gauss_newton, self.successor = None, TunedSqp(parts)
                break
            self._size_up(point)
            direction = self._judged(self._direction())
            event = self.monitor.check()
            if not event:
                parts.clock.enter("search")
                if found := self._search(direction):
                    event = self._advance(*found)
                    if not event:
                        continue
                else:
                    event = Event.CONVERGED if self._only_noise_is_left() else Event.NO_STEP
            if not self._looks_again(event):
                if event == Event.CONVERGED and self._is_minimum():
                    parts.quadratic.minimal_at = point
                return event
        return self.successor.run()

    def _advance(self, new: Point, y: Array, t: float) -> Event:
        self.model.learn(self.iterate.point, new, self.noise)
        self.monitor.adopt(new, y, t)
        return self.stalls.after_step(t, inf) if self.merit.active else Event.GOING

    def _looks_again(self, event: Event) -> bool:
        """Before the steps end, the model may drop stale scales, or take the omitted terms."""
        if event not in (Event.CONVERGED, Event.NO_STEP) or self.residual <= self.blur:
            return False
        may_complete = event == Event.NO_STEP and not self.parts.derivatives.coarse
        if not (
            self.model.rescale(self.iterate.point.f) or (may_complete and self.model.complete())
        ):
            return False
        self.radius, self.damping, self.hidden = inf, 0.0, inf
        return True

    def _only_noise_is_left(self) -> bool:
        """Whether the whole gain that the model still promises is within the cost's error."""
        iterate, model, derivatives = self.iterate, self.model, self.parts.derivatives
        if derivatives.coarse or not iterate.feasible:
            return False
        model.load(iterate.point, iterate.multipliers, self.qp, plain=model.is_guessed)
        self.damping = model.qp.floor
        error = self._error(undamped := model.qp.solve(self.damping))
        rule = derivatives.rules.get(self.problem.objective)
        noise = self.noise * (1 if rule is None else max(rule.precision / self.precision, 1))
        if error > iterate.tolerable and (
            error > FAIR_SHARE or (error * self.residual) ** 2 > 2 * noise
        ):
            return False
        iterate.multipliers, iterate.optimality = (
            undamped.multipliers,
            min(error, iterate.tolerable),
        )
        return True

    def _is_minimum(self) -> bool:
        """Gauss-Newton steps are repelled by a saddle, unless J is singular there."""
        if self.problem.nonlinear or self.residual <= self.blur:
            return not self.problem.nonlinear
        return self.iterate.nit > 0 and not self.model.is_curved and self.model.qp.is_definite()

    def _size_up(self, point: Point) -> None:
        """Rounding x blurs the residuals, and that gives the cost its noise."""
        model, precision = self.model, max(point.precision, self.problem.objective.precision)
        self.residual, terms = _length(model.squares.values), _length(model.norms * point.x)
        self.precision, self.sizes = precision, np.maximum(self.sizes, np.abs(point.x))
        self.blur, self.reach = precision * terms, max(self.reach, terms)
        self.noise = ROUNDINGS * (precision * abs(point.f) + self.residual * self.blur)
        if self.radius == inf:
            self.radius = _length(model.scales * point.x) or self.residual or 1.0

    def _direction(self) -> Solution:
        """Find the damping whose step is about as long as the radius, by Newton's method on the
        reciprocal of that length (Moré)."""
        qp, scales, damping = self.model.qp, self.model.scales, self.damping
        low, high = -inf, inf  # These dampings gave a step that was too long, and too short.
        for _ in range(2 * RETRIES):
            self.damping = damping = max(damping, qp.floor)
            direction = qp.solve(damping)
            if not direction.solved:
                damping = max(ROUNDINGS * damping, ROUNDOFF) / FAIR_SHARE
                continue
            d = direction.step[: self.n]
            self.length = length = _length(scales * d)
            inside = SOME_GAIN * length <= self.radius
            if inside and (damping == qp.floor or length >= qp.slack * self.radius):
                break
            if self.merit.active and not inside and damping > 1:
                break  # The rest of the step is needed to meet the equations.
            if inside:
                high = damping
            else:
                low, most = damping, _length(qp.gradient / scales) / self.radius
                high = min(high, most) if most > low else high
            damping += qp.stiffness(d) * (length / self.radius - 1)
            if not low < max(damping, qp.floor) < high:  # A limit that binds has bent the curve.
                damping = (
                    max(sqrt(max(low, 0) * high), high / FAR_OFF) if high < inf else 2 * low + 1
                )
        return direction

    def _error(self, direction: Solution) -> float:
        """The cosine, from the gain that the step promises."""
        if not direction.solved:
            return inf
        d, y, qp = direction.step[: self.n], direction.multipliers, self.model.qp
        gain = qp.along(d)
        if self.damping:
            gain += self.damping * _length(self.model.scales * d) ** 2
        if np.count_nonzero(y):  # A limit that binds after the step may not be reached yet.
            noise = ROUNDINGS * inner(np.abs(y), qp.point.rows.noise)
            gain += max(abs(inner(y, direction.step)) - noise, 0)
        return max(sqrt(max(gain, 0)) - self.blur, 0) / max(self.residual, TINY)

    def _judged(self, direction: Solution) -> Solution:
        """Give the iterate its error. Only an undamped model without guesses shows a small one."""
        iterate, model, damping = self.iterate, self.model, self.damping
        error, y = self._error(direction), direction.multipliers
        if error <= iterate.tolerable and (damping > model.qp.floor or model.is_guessed):
            if guessed := model.is_guessed:
                model.load(iterate.point, iterate.multipliers, self.qp, plain=True)
            self.damping = model.qp.floor
            undamped = model.qp.solve(self.damping)
            error, y, self.damping = self._error(undamped), undamped.multipliers, damping
            if guessed:
                model.load(iterate.point, iterate.multipliers, self.qp)
            direction = model.qp.solve(damping)
        self.negligible = self.negligible + 1 if self._nears_root(direction) else 0
        if self.negligible > RETRIES:
            error = min(error, EPS)
        if error <= iterate.tolerable:
            iterate.multipliers = y
        iterate.optimality = error
        return direction

    def _nears_root(self, direction: Solution) -> bool:
        """Towards a singular root at the origin, no step is ever small beside x or the residuals.
        Both are then held against the sizes that they have had."""
        if not (direction.solved and self.residual <= EPS * self.reach):
            return False
        is_short = (np.abs(direction.step[: self.n]) <= EXACT * self.sizes).all()
        return bool(is_short) and self.damping <= self.model.qp.floor

    def _trial(self, direction: Solution, t: float, descent: float) -> Array | None:
        point, step = self.iterate.point, direction.step
        if not self.problem.nonlinear and step.size == self.n:
            return self.problem.values_at(point.values, step, t)
        arc, size = (
            Arc(point.rows, step, direction.sides, direction.multipliers),
            point.rows.size_of(step),
        )
        arc.aim(t, t * inward_tilt(arc, size, descent))
        shortfall = self.merit.shortfall(point, step, t, descent)
        values = self.corrector.pull_inside(point, arc, direction, t, shortfall)
        return values if values is not None and self.merit.allows(values) else None

    def _search(self, direction: Solution) -> tuple[Point, Array, float] | None:
        """Shrink the region until a step gains. Returns the point, its multipliers, and the share
        of the first length that is left."""
        point, merit, first = self.iterate.point, self.merit, None
        merit.reweigh(point)
        while direction.solved and self.length > 0:
            first, step = first or self.length, direction.step
            t = 1.0 if SOME_GAIN * self.length <= self.radius else self.radius / self.length
            merit.adapt(point, direction, self.iterate.scale)
            descent, length = min(merit.slope(point, step), 0), t * self.length
            predicted = -t * descent - t * t * self.model.qp.along(step[: self.n]) / 2
            noise = self.noise + merit.rounding(point) if merit.active else self.noise
            if is_hidden := predicted <= noise:
                # The cost cannot judge such steps. They go on for as long as they shrink.
                if not 0 < -t * descent < SOME_GAIN * self.hidden or length < first:
                    return None
                self.hidden = -t * descent
            shrink = MILDEST_CUT
            if (values := self._trial(direction, t, descent)) is not None:
                f = self.problem.objective_at(values)
                if not (is_hidden or merit.active) and isfinite(f):
                    values, f = self._bent(
                        values, f, t * step[: self.n], point.f - GOOD * predicted
                    )
                fall = -merit.change(point, values, f)
                if not isfinite(fall):
                    shrink = POOR_CUT
                elif fall < (-noise if is_hidden else ARMIJO * predicted):
                    parabola = t * descent / (2 * (fall + t * descent) - TINY)  # its minimiser
                    shrink = min(max(parabola, DEEPEST_CUT), MILDEST_CUT)
                elif new := self.parts.sequence.accept(values, f):
                    if not is_hidden:
                        self.hidden = inf
                        self._resize(fall / predicted, length)
                    y = (
                        t * direction.multipliers + (1 - t) * self.iterate.multipliers
                        if t < 1
                        else direction.multipliers
                    )
                    return new, y, min(length / first, 1.0)
            self.radius = shrink * length
            direction = self._direction()
        return None

    def _bent(self, values: Array, f: float, step: Array, goal: float) -> tuple[Array, float]:
        """A straight step leaves a curved valley. Until f meets the goal, correct the trial for the
        residuals' curvature, as LS_C does for the rows'. That needs no new Jacobian."""
        problem, model, n = self.problem, self.model, self.n
        longest = _length(model.scales * step)
        for _ in range(FEW_ROUNDS):
            if f <= goal or (move := model.bend(step, values[:n])) is None:
                break
            if not (length := _length(model.scales * move[:n])) < HALVED * longest:
                break
            trial, longest = problem.values_at(values, move), length
            if problem.limits.excess(trial) or not (lower := problem.objective_at(trial)) < f:
                break
            values, f = trial, lower
        return values, f

    def _resize(self, ratio: float, length: float) -> None:
        if ratio < POOR:
            self.radius = MILDEST_CUT * length
        elif ratio > GOOD:
            self.radius, self.damping = max(self.radius, 2 * length), self.damping / FIRST_FALL
