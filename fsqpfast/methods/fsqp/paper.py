"""Feasible SQP as Lawrence and Tits published it (SIAM J. Optim. 11, 2001)."""

from math import isfinite

import numpy as np

from ..._kernels import Kind
from ...problem.blocks import NonlinearRows
from ...problem.inputs import Array
from ...problem.problem import Point
from ...run.status import Status
from ...subproblems.quadratic import Solution
from ..globalisation.recovery import Rescue
from ..restoration.search import project_on_linear_rows
from ..run import Run
from ..shared.newton_qp import NEWTON_PARTS
from .direction import Directions
from .merit import Merit
from .tilted_qp import TiltedQp

ARMIJO = 0.1


def iterate(run: Run, tilt: "Tilt | None" = None) -> Status:
    tilt = tilt or Tilt(run)
    search, rescue = ArcSearch(run, tilt.merit), Rescue(run, tilt.directions)
    while (status := run.verdict()) is None:
        direction, found = tilt.direction(), None
        if direction.solved:
            if run.monitor.reconsider(direction.multipliers):
                continue
            found = search.along(direction, maratos_correction(run, direction))
        if found is None:
            rescue.after_failure()
            continue
        point, t = found
        moved = t * run.point.rows.size_of(direction.step)
        run.advance(point, tilt.directions.multipliers_after(direction, t), t)
        tilt.update(direction, t, search.culprits)
        rescue.watch(t, moved)
    return status


class Tilt:
    """Chooses eta, and solves the tilted QP. The plain QP only says how to treat equations."""

    def __init__(self, run: Run) -> None:
        self.run, self.merit, self.qp = run, Merit(run), TiltedQp(run)
        self.directions = Directions(run, self.merit)
        self.near = run.options.target**0.5  # epsilon_l: below this step length the tilt fades
        self.weights = np.ones(run.problem.size)  # C_j
        self.last: Solution | None = None

    def _length(self, solution: Solution) -> float:
        return float(np.linalg.norm(solution.step[: self.run.problem.n]))

    def _eta(self, room: tuple[Array, Array]) -> Array:
        if self.last is None or (length := self._length(self.last)) >= self.near:
            return self.weights * self.near**2
        run, sides = self.run, self.last.sides
        run.qp.pose(run.point.gradient, *room)
        estimate = run.qp.least_squares(self.last.multipliers, sides)  # LS_E
        signs_right = ((estimate.multipliers * sides >= 0) | (room[0] == room[1])).all()
        if estimate.solved and signs_right and self._length(estimate) <= 10 * self.near:
            length = self._length(estimate)
        return self.weights * length**2

    def prepare(self) -> tuple[tuple[Array, Array], float]:
        """Load the model. Returns the limits on the step, and its credit on the equations."""
        run, merit, newton = self.run, self.merit, self.directions.newton
        room = run.point.rows.step_bounds()
        if not merit.active:
            newton.load(run.monitor.multipliers, self.directions.damping, self.directions.stiffness)
            if not newton.curvature.factored:
                run.qp.shift(newton.floor)
            return room, 0.0
        plain = self.directions.find()
        reached = plain.step[merit.equations] if plain.solved else 0.0
        room[0][merit.equations] = room[1][merit.equations] = reached
        if not plain.solved:
            return room, 0.0
        merit.adapt(run.point, plain, self.directions.price)
        return room, merit.rho * merit.gain(run.point, plain.step)

    def direction(self) -> Solution:
        room, credit = self.prepare()
        run, newton = self.run, self.directions.newton
        self.qp.load(newton.curvature, self._eta(room), room, credit)
        if newton.curvature.factored:
            return self.qp.solve(None)
        shift = newton.floor
        if newton.deficit is not None:
            run.qp.pose(run.point.gradient, *room)
            extra = newton.deficit * newton.convexifier.apply(run.qp, shift, newton.deficit)
            # A local minimiser needs less of the shift, and converges faster.
            for part in (0.0, *NEWTON_PARTS[:-1]) if newton.trusted else ():
                local = self.qp.solve(shift + part * extra, locally=True)
                if local.solved and self.merit.slope(run.point, local.step) < 0:
                    run.qp.shift(shift + part * extra)
                    return local
            shift = shift + extra
        return self.qp.solve(shift)

    def update(self, direction: Solution, t: float, culprits: list[int]) -> None:
        self.last = direction
        self.directions.learn(t, cut=t < 1, blocked=False)
        self.directions.newton.trusted = t == 1
        if culprits:
            self.weights[culprits] = np.minimum(2 * self.weights[culprits], 1e3)
        elif t < 1:
            self.weights = np.maximum(self.weights / 2, 1e-3)


def maratos_correction(run: Run, direction: Solution) -> Array:
    """LS_C, on LS_E's factorisation: bend the step until its binding rows hold with a margin."""
    problem, point, n = run.problem, run.point, run.problem.n
    step, sides = direction.step, direction.sides
    if not (sides * (problem.kind >= int(Kind.CURVED))).any():
        return np.zeros(n)
    length = float(np.linalg.norm(step[:n]))
    trial = problem.values_at(point.values, step)
    if not np.isfinite(trial).all():
        return np.zeros(n)
    curved = (problem.kind == int(Kind.CURVED)) & (problem.allowance == 0)
    # Unlike the paper's, the margin may cost only a share of the descent, whatever the scales.
    affordable = (
        0.1 * abs(point.gradient @ step[:n]) / (np.abs(direction.multipliers) @ curved + 1e-300)
    )
    margin = curved * (min(0.01 * length, min(length, 1) ** 2.5, affordable) + 4 * point.rows.noise)
    limit = np.where(sides > 0, problem.upper - margin, problem.lower + margin)
    limit[problem.equations] = (point.values + step)[problem.equations]
    target = np.where(sides != 0, step + limit - trial, 0)
    run.qp.pose(point.gradient, *(np.where(sides != 0, target, far) for far in (-np.inf, np.inf)))
    bent = run.qp.least_squares(direction.multipliers, sides)
    correction = problem.limits.values_at(point.values, bent.step)[:n] - trial[:n]
    return correction if bent.solved and np.linalg.norm(correction) <= length else np.zeros(n)


class ArcSearch:
    """The first t in 1, 1/2, ... at which x + t d + t^2 c is feasible and lower by enough."""

    def __init__(self, run: Run, merit: Merit) -> None:
        self.run, self.merit = run, merit
        #: The rows that cut the last step.
        self.culprits: list[int] = []

    def along(self, direction: Solution, correction: Array) -> tuple[Point, float] | None:
        run, merit, point = self.run, self.merit, self.run.point
        run.clock.enter("search")
        descent, size = (
            min(merit.slope(point, direction.step), 0),
            point.rows.size_of(direction.step),
        )
        order, self.culprits, t = list(run.problem.nonlinear), [], 1.0
        while t * size > 1e-15 and t > 1e-12:
            step = direction.step[: point.x.size] + t * correction
            values = self._if_feasible(run.problem.limits.values_at(point.values, step, t), order)
            if values is not None and merit.allows(values):
                f = run.problem.objective.value(values[: point.x.size])
                excess = merit.change(point, values, f) - ARMIJO * t * descent
                if isfinite(excess) and excess <= merit.rounding(point):
                    if new := run.accept(values, f):
                        return new, t
                elif t * size <= 1:
                    run.monitor.note_change(f)
            t /= 2
        return None

    def _if_feasible(self, values: Array, order: list[NonlinearRows]) -> Array | None:
        """Linear rows first, then the functions: the last violated one first, and no further."""
        problem = self.run.problem
        if problem.limits.excess(values, None, Kind.LINEAR):
            values = project_on_linear_rows(self.run, values)
        for block in order:
            rows = values[block.span] = block.function(values[: problem.n])
            if not np.isfinite(rows).all():
                return None
            over = (
                np.maximum(rows - block.upper, block.lower - rows) > problem.allowance[block.span]
            )
            violated = np.flatnonzero(over & ~problem.equations[block.span]) + block.span.start
            if violated.size:
                if not np.isin(self.culprits, violated).any():  # one row takes the blame
                    self.culprits.append(int(violated[0]))
                order.insert(0, order.pop(order.index(block)))
                return None
        return values
