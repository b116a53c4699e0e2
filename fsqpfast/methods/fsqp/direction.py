"""The tuned variant's direction, and the safeguards that adapt to how its steps fare."""

import numpy as np

from ..._kernels import Kind
from ...problem.inputs import Array
from ...problem.problem import Point
from ...subproblems.quadratic import Solution
from ..run import Run
from ..shared.newton_qp import NewtonQp, Room
from .merit import Merit
from .poles import Walls

EXACT = 1e-8  # the share of a step's predicted fall by which an exact model may miss


class Directions:
    def __init__(self, run: Run, merit: Merit) -> None:
        self.run, self.merit, self.walls = run, merit, Walls(run.problem)
        self.restart()

    def restart(self) -> None:
        run = self.run
        self.merit.restart()
        self.newton = NewtonQp(run)
        warm = run.monitor.warm and run.monitor.nit == 0
        #: Proximal terms: one that fades as the run converges, and one for steps that were cut.
        self.damping, self.stiffness = 1e-8 if warm else 1e-2, 0.0
        #: A barrier parameter. A row that does not bind has no multiplier, and H would know
        #: nothing of its curvature; among many such rows, the worst would cut every step.
        curved = np.count_nonzero(run.problem.kind == int(Kind.CURVED))
        self.row_share = min(1.0, run.problem.n / curved) if curved else 0.0
        self.caution = 0.0 if warm else self.row_share
        #: The price of the equations in the last QP, or 0 if it was not elastic.
        self.price, self.elastic = 0.0, False

    def find(self) -> Solution:
        monitor, point = self.run.monitor, self.run.point
        y = monitor.multipliers
        if self.caution:
            y = point.rows.barrier_multipliers(y, self.caution * monitor.meter.scale)
        self.newton.load(y, self.damping, self.stiffness)
        self.merit.reweigh(point)
        room, self.price = point.rows.step_bounds(), 0.0
        self.newton.keep_off_poles(room)
        self.walls.shorten(room)
        direction = None if self.elastic else self.newton.solve(room)
        if direction is None or (self.merit.active and not direction.solved):
            direction = self._solve_elastic(room)
        if self.merit.active and direction.solved:
            self._deflate_multipliers(direction)
        return direction

    def _solve_elastic(self, room: Room) -> Solution:
        """Raise the price until the step makes fair progress towards the equations."""
        merit, monitor, point = self.merit, self.run.monitor, self.run.point
        price = max(min(merit.rho, 4 * merit.largest(monitor.multipliers)), monitor.meter.scale)
        violation, gain = merit.violation(point.values), -np.inf
        for self.price in (price, 10 * price, 100 * price, 1000 * price):
            prices = np.where(merit.equations, self.price * merit.weights, np.inf)
            direction = self.newton.solve(room, prices)
            last, gain = gain, merit.gain(point, direction.step) if direction.solved else gain
            if gain >= 0.1 * violation or 0 < gain <= 1.5 * last:
                break
        return direction

    def multipliers_after(self, direction: Solution, t: float) -> Array:
        """Those of a step that was cut are unreliable for the equations, and would inflate H."""
        if t == 1 or not self.merit.active:
            return direction.multipliers
        return (1 - t) * self.run.monitor.multipliers + t * direction.multipliers

    def _deflate_multipliers(self, direction: Solution) -> None:
        """Dependent equations that disagree a little get huge multipliers, which cancel in the
        gradient but would wreck H. Least squares tells them from multipliers that are needed."""
        monitor, problem, largest = self.run.monitor, self.run.problem, self.merit.largest
        size, usual = (
            largest(direction.multipliers),
            max(largest(monitor.multipliers), monitor.meter.scale),
        )
        if self.price or (size > 30 * usual and (monitor.nit or size > 1e6 * usual)):
            sides = np.sign(direction.sides)
            y = self.run.least_squares_multipliers(sides)
            y[(y * sides < 0) & (problem.lower < problem.upper)] = 0
            if largest(y) < size / 3:
                direction.multipliers = y

    def trust_if_exact(self, new: Point, step: Array, t: float) -> None:
        """A quadratic program needs no damping, which would cost it a step for each tenth."""
        curvature, old = self.newton.curvature, self.run.point
        if t < 1 or self.run.problem.nonlinear or curvature.convex or self.newton.convexified:
            return
        d = step[: old.x.size]
        predicted = float(old.gradient @ d) + curvature.along(d) / 2
        if abs(new.f - old.f - predicted) <= -EXACT * predicted:
            self.damping /= 1e3

    def learn(self, t: float, cut: bool, blocked: bool) -> None:
        """Unless `cut`, a step was short only for being capped. `blocked`: by the inequalities."""
        self.newton.learn(t)
        self.elastic = self.merit.active and cut and t < 0.05
        if t == 1:
            self.damping /= 10
            self.caution = self.caution / 10 if self.caution > 1e-6 else 0.0
            self.stiffness = self.stiffness / 10 if self.stiffness > 1e-8 else 0.0
        elif blocked:
            self.caution = min(max(self.caution, 1e-2 * self.row_share) / t, 1e3)
        if cut and t < 0.2:
            self.stiffness = max(4 * self.stiffness, 1e-4)

    def be_cautious(self) -> bool:
        self.newton.distrust()
        self.elastic, self.stiffness = self.merit.active, max(1e3 * self.stiffness, 1e-2)
        return not self.newton.curvature.factored and self.stiffness < 1e8
