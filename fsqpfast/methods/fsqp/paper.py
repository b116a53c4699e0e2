"""Feasible SQP as Lawrence and Tits published it (SIAM J. Optim. 11, 2001)."""

from collections.abc import Callable
from functools import partial
from math import isfinite

import numpy as np

from ..._kernels import Kind, Solution
from ..._native.nlp.merit import Merit
from ...model import Array, Point, Problem
from ...model.blocks import NonlinearRows
from ...run import Event, Iterate
from ...subproblems.quadratic import Subproblem
from ...thresholds import FAIR_SHARE, FAR_OFF, NOISE_MARGIN, NULL_STEP, ROUNDOFF, TINY
from ..globalisation.stalls import StallWatch
from ..ingredients import Ingredients
from ..shared.newton_qp import StepBounds
from ..shared.sequence import Differentiate
from .direction import Directions
from .search import TILT, TILT_POWER
from .tilted_qp import TiltedQp

ALPHA = 0.1  # the paper's share of the predicted fall that a step must bring
SHIFT_PARTS = (0.0, 1 / 256, 1 / 64, 1 / 16, 1 / 4)  # of a convexifying shift, tried in turn
TRUSTED = 10  # times epsilon_l, up to which LS_E's step stands for the next one


class PublishedSqp:
    def __init__(self, parts: Ingredients, tilt_type: "type[Tilt] | None" = None) -> None:
        iterate, sequence = self.iterate, self.sequence = parts.iterate, parts.sequence
        self.monitor, self.qp = parts.monitor, parts.quadratic.qp
        self.directions = Directions(iterate, parts.quadratic, parts.remedies)
        self.tilt = (tilt_type or Tilt)(iterate, self.directions, parts.subproblems.of("tilted"))
        accept = partial(_accept_off_poles, sequence.accept, self.directions)
        self.search = ArcSearch(iterate, self.directions.merit, parts.project, accept)
        self.restart = self.directions.restart
        self.stalls = StallWatch(sequence, self.restart)

    def run(self) -> Event:
        iterate = self.iterate
        while not (event := self.monitor.check()):
            if not (direction := self.tilt.direction()).solved:
                return Event.NO_STEP
            if iterate.reconsider(direction.multipliers):
                continue
            correction = maratos_correction(iterate.problem, self.qp, iterate.point, direction)
            self.monitor.clock.enter("search")
            if (found := self.search.along(direction, correction)) is None:
                return Event.NO_STEP
            point, t = found
            moved = t * iterate.point.rows.size_of(direction.step)
            self.tilt.update(point, direction, t, self.search.culprits)
            self.sequence.advance(point, self.directions.multipliers_after(direction, t, point), t)
            if event := self.stalls.after_step(t, moved):
                break
        return event


def _accept_off_poles(
    accept: Differentiate, directions: Directions, values: Array, f: float
) -> Point | None:
    point = accept(values, f)
    return None if point is None or directions.lands_on_pole(point) else point


class Tilt:
    """Chooses eta, and solves the tilted QP. The plain QP only says how to treat equations."""

    def __init__(self, iterate: Iterate, directions: Directions, tilted: Subproblem) -> None:
        self.iterate, self.directions, self.merit = iterate, directions, directions.merit
        self.problem, self.plain = iterate.problem, directions.model.qp
        self.qp = TiltedQp(iterate, tilted)
        self.near = iterate.options.target**0.5  # epsilon_l: below this step length the tilt fades
        self.weights = np.ones(self.problem.size)  # C_j
        self.last: Solution | None = None

    def _length(self, solution: Solution) -> float:
        return float(np.linalg.norm(solution.step[: self.problem.n]))

    def _eta(self, bounds: StepBounds) -> Array:
        if self.last is None or (length := self._length(self.last)) >= self.near:
            return self.weights * self.near**2
        sides = self.last.sides
        self.plain.pose(self.iterate.point.gradient, *bounds)
        estimate = self.plain.least_squares(self.last.multipliers, sides)  # LS_E
        signs_right = ((estimate.multipliers * sides >= 0) | (bounds[0] == bounds[1])).all()
        if estimate.solved and signs_right and self._length(estimate) <= TRUSTED * self.near:
            length = self._length(estimate)
        return self.weights * length**2

    def prepare(self) -> tuple[StepBounds, float]:
        """Load the model. Returns the limits on the step, and its credit on the equations."""
        point, merit, newton = self.iterate.point, self.merit, self.directions.newton
        bounds = point.rows.step_bounds()
        if not merit.active:
            proximal = self.directions.fading, self.directions.proximal.value
            newton.load(self.iterate.multipliers, *proximal)
            if not newton.curvature.factored:
                self.plain.shift(newton.floor)
            return bounds, 0.0
        plain = self.directions.find()
        reached = plain.step[self.problem.equations] if plain.solved else 0.0
        bounds[0][self.problem.equations] = bounds[1][self.problem.equations] = reached
        if not plain.solved:
            return bounds, 0.0
        merit.adapt(point, plain, self.iterate.scale)
        return bounds, merit.rho * merit.gain(point, plain.step)

    def direction(self) -> Solution:
        bounds, credit = self.prepare()
        point, newton = self.iterate.point, self.directions.newton
        self.qp.load(newton.curvature, self._eta(bounds), bounds, credit)
        if newton.curvature.factored:
            return self.qp.solve(None)
        shift = newton.floor
        if newton.deficit is not None:
            self.plain.pose(point.gradient, *bounds)
            extra = newton.deficit * newton.convexify(newton.deficit)
            # A local minimiser needs less of the shift, and converges faster.
            for part in SHIFT_PARTS if newton.trusted else ():
                local = self.qp.solve(shift + part * extra, locally=True)
                if local.solved and self.merit.slope(point, local.step) < 0:
                    self.plain.shift(shift + part * extra)
                    return local
            shift = shift + extra
        return self.qp.solve(shift)

    def update(self, new: Point, direction: Solution, t: float, culprits: list[int]) -> None:
        self.last = direction
        self.directions.learn(new, direction.step, t, t, blocked=False)
        self.directions.newton.trusted = t == 1
        if culprits:
            self.weights[culprits] = np.minimum(2 * self.weights[culprits], FAR_OFF)
        elif t < 1:
            self.weights = np.maximum(self.weights / 2, 1 / FAR_OFF)


def maratos_correction(
    problem: Problem, qp: Subproblem, point: Point, direction: Solution
) -> Array:
    """LS_C, on LS_E's factorisation: bend the step until its binding rows hold with a margin."""
    n, step, sides = problem.n, direction.step, direction.sides
    if not (sides * (problem.kind >= int(Kind.INEQUALITY))).any():
        return np.zeros(n)
    length = float(np.linalg.norm(step[:n]))
    trial = problem.values_at(point.values, step)
    if not np.isfinite(trial).all():
        return np.zeros(n)
    curved = (problem.kind == int(Kind.INEQUALITY)) & (problem.allowance == 0)
    # Unlike the paper's, the margin may cost only a share of the descent, whatever the scales.
    pressure = np.abs(direction.multipliers) @ curved + TINY
    affordable = FAIR_SHARE * abs(point.gradient @ step[:n]) / pressure
    depth = min(TILT * length, min(length, 1) ** TILT_POWER, affordable)
    margin = curved * (depth + NOISE_MARGIN * point.rows.noise)
    limit = np.where(sides > 0, problem.upper - margin, problem.lower + margin)
    limit[problem.equations] = (point.values + step)[problem.equations]
    target = np.where(sides != 0, step + limit - trial, 0)
    qp.pose(point.gradient, *(np.where(sides != 0, target, far) for far in (-np.inf, np.inf)))
    bent = qp.least_squares(direction.multipliers, sides)
    correction = problem.limits.values_at(point.values, bent.step)[:n] - trial[:n]
    return correction if bent.solved and np.linalg.norm(correction) <= length else np.zeros(n)


class ArcSearch:
    """The first t in 1, 1/2, ... at which x + t d + t^2 c is feasible and lower by enough."""

    def __init__(
        self,
        iterate: Iterate,
        merit: Merit,
        project: Callable[[Array], tuple[Array, bool]],
        accept: Differentiate,
    ) -> None:
        self.iterate, self.problem, self.merit = iterate, iterate.problem, merit
        self.project, self.accept = project, accept
        #: The rows that cut the last step.
        self.culprits: list[int] = []

    def along(self, direction: Solution, correction: Array) -> tuple[Point, float] | None:
        problem, merit, point, d = self.problem, self.merit, self.iterate.point, direction.step
        descent, size = min(merit.slope(point, d), 0), point.rows.size_of(d)
        order, self.culprits, t = list(problem.nonlinear), [], 1.0
        while t * size > NULL_STEP and t > ROUNDOFF:
            step = direction.step[: point.x.size] + t * correction
            values = self._if_feasible(problem.limits.values_at(point.values, step, t), order)
            if values is not None and merit.allows(values):
                f = problem.objective_at(values)
                excess = merit.change(point, values, f) - ALPHA * t * descent
                if isfinite(excess) and excess <= merit.rounding(point):
                    if new := self.accept(values, f):
                        return new, t
                elif t * size <= 1:
                    self.iterate.note_variation(f - point.f)
            t /= 2
        return None

    def _if_feasible(self, values: Array, order: list[NonlinearRows]) -> Array | None:
        """Check the linear rows, and then each function, starting with the one that was last
        violated. Stop at the first violation, which saves calls."""
        problem = self.problem
        if problem.limits.excess(values, None, Kind.LINEAR):
            values = self.project(values)[0]
            if problem.limits.excess(values, None, Kind.LINEAR):
                return None
        for block in order:
            rows = values[span := block.span] = block.function(values[: problem.n])
            if not np.isfinite(rows).all():
                return None
            over = np.maximum(rows - block.upper, block.lower - rows) > problem.allowance[span]
            violated = np.flatnonzero(over & ~problem.equations[span]) + span.start
            if violated.size:
                if not np.isin(self.culprits, violated).any():  # one row takes the blame
                    self.culprits.append(int(violated[0]))
                order.insert(0, order.pop(order.index(block)))
                return None
        return values
