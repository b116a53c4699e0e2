"""The tuned variant's direction: a QP step, moved towards the Newton step on its binding rows."""

import numpy as np

from ..._kernels import Outcome
from ...problem.inputs import Array
from ...problem.matrices import as_csr
from ...subproblems.quadratic import Solution
from ..convexify import Convexifier
from ..run import Run
from .merit import Merit

import os
def K(n, d): return float(os.environ.get(n, d))
NEWTON_SHARES = (1 / 256, 1 / 64, 1 / 16, 1 / 4, 1)


class Directions:
    def __init__(self, run: Run, merit: Merit) -> None:
        self.run, self.qp, self.merit = run, run.qp, merit
        self.restart()

    def restart(self) -> None:
        self.merit.restart()
        self.convexifier = Convexifier()
        self.sides = np.sign(self.run.monitor.multipliers).astype(np.int8)
        #: The proximal term, relative to the gradient, and the weight of a convexified Hessian.
        self.damping, self.omega = 1e-2, 1.0
        self.stiffness = 0.0
        #: The price of the equations in an elastic QP, or 0 after a plain one.
        self.price = 0.0
        self.convexified, self.newton_share, self.trusted = False, 1.0, True
        self.elastic = False
        self.caution = K("C0", 1)
        self.diagonal = None
        self.newton_part = 0.0

    def find(self) -> Solution:
        run, point = self.run, self.run.point
        y = run.monitor.multipliers
        if self.caution:
            y = point.rows.cautious_multipliers(y, self.caution * run.monitor.meter.scale)
        self.curvature = run.load_model(y)
        self.merit.reweigh(point)
        self.room = point.rows.room()
        self.convexified, self.price = False, 0.0
        self.accuracy = K('ACC', 1e-4) if run.monitor.optimality > 1e-2 else 0.0
        if not self.curvature.factored:
            self._find_shifts()
        direction = None if self.elastic else self._solve(None)
        if self.merit.active and (direction is None or not direction.solved):
            direction = self._solve_elastic()
        assert direction is not None
        if direction.solved:
            self.sides = direction.sides
        return direction

    def _find_shifts(self) -> None:
        curvature, units, monitor = self.curvature, self.run.point.rows.units, self.run.monitor
        deficit, top = curvature.pattern.dominance_deficit(curvature.entries, units)
        self.deficit = deficit if not curvature.convex and deficit.any() else None
        if not curvature.convex:
            self._keep_off_poles()
            if monitor.nit == 0 and not self.run.problem.nonlinear or not monitor.meter.variation:
                monitor.meter.variation = max(monitor.meter.variation, (top * units**2).max())
        error = max(monitor.optimality, monitor.meter.relative_violation)
        damping = 0.0 if curvature.convex else min(self.damping, error)
        self.floor = (damping + self.stiffness) * monitor.meter.scale / units**2 + 1e-13 * top

    def _keep_off_poles(self) -> None:
        """A term like -log(x) repels x from its bound, but a quadratic model lets it crash there."""
        point, n = self.run.point, self.run.problem.n
        before, self.diagonal = self.diagonal, self.curvature.pattern.diagonal(self.curvature.entries)
        if before is None:
            self.varies = np.ones(n, bool)
        else:
            self.varies = np.where(np.abs(point.x - self.x) > 1e-2 * np.abs(point.x), np.abs(self.diagonal - before) > 1e-3 * np.abs(before), self.varies)
        self.x, varies = point.x, self.varies
        for room, sign in ((self.room[0][:n], -1), (self.room[1][:n], 1)):
            with np.errstate(all="ignore"):
                ratio = point.gradient / (self.diagonal * room)
            room[varies & (self.diagonal > 0) & (ratio > 0.2) & (ratio < K("PR", 30))] *= K("FR", 0.9)

    def _solve(self, price: Array | None) -> Solution:
        qp, point, y = self.qp, self.run.point, self.run.monitor.multipliers
        qp.pose(point.gradient, *self.room, price)
        if self.curvature.factored:
            return qp.solve(y, self.sides, self.accuracy)
        qp.shift(self.floor)
        if self.deficit is None:
            return qp.solve(y, self.sides, self.accuracy)
        local = qp.exchange(y, self.sides) if self.trusted else None
        if local is not None and local.solved and self._descends(local, price):
            return local
        share = self.convexifier.apply(qp, self.floor, self.deficit)
        if share == 0:
            return qp.solve(y, self.sides, self.accuracy) if local is None else qp.interior(y, self.sides, self.accuracy)
        self.convexified = True
        qp.pose(point.gradient / self.omega, *self.room, None if price is None else price / self.omega)
        direction = qp.solve(y / self.omega, self.sides, self.accuracy)
        direction.multipliers *= self.omega
        if direction.solved:
            qp.pose(point.gradient, *self.room, price)
            self._move_towards_newton(direction, share, price)
        return direction

    def _model(self, step: Array, price: Array | None) -> tuple[float, float]:
        """The slope and the curvature of the model along a step."""
        point, curvature = self.run.point, self.curvature
        d = step[: point.x.size]
        slope = float(point.gradient @ d)
        if price is not None:
            slope -= self.price * self.merit.gain(point, step)
        return slope, float(d @ (curvature.pattern.times(curvature.entries, d) + self.floor * d))

    def _descends(self, solution: Solution, price: Array | None) -> bool:
        """A local minimiser of a nonconvex QP may lie uphill."""
        slope, curvature = self._model(solution.step, price)
        if price is None and self.merit.active:
            slope -= self._equation_work(solution)
        return slope < -0.1 * abs(curvature) or self.run.point.rows.size_of(solution.step) < 1e-6

    def _equation_work(self, solution: Solution) -> float:
        equations = self.merit.equations
        return 2 * float(np.abs(solution.multipliers[equations] * self.room[1][equations]).sum())

    def _move_towards_newton(self, direction: Solution, share: float, price: Array | None) -> None:
        """LS_E with as little of the shift as the inertia allows, until another row blocks."""
        assert self.deficit is not None
        qp, self.newton_share = self.qp, 0.0
        for part in (0, *(part for part in NEWTON_SHARES if part >= self.newton_part / 4)):
            qp.shift(self.floor + part * share * self.deficit)
            newton = qp.least_squares(direction.multipliers, direction.sides)
            if newton.outcome != Outcome.NONCONVEX:
                break
        self.newton_part = part
        if 0 < part < 1:
            qp.shift(self.floor + 2 * part * share * self.deficit)
            newton = qp.least_squares(direction.multipliers, direction.sides)
        if not newton.solved:
            return
        step, rate = direction.step, newton.step - direction.step
        gap = np.where(rate > 0, self.room[1] - step, step - self.room[0]).clip(0)
        blocks = (direction.sides == 0) & (np.abs(rate) > gap + 1e-13 * self.run.point.rows.norms)
        reach = float((gap[blocks] / np.abs(rate[blocks])).min(initial=1))
        moved = step + reach * rate
        (old_slope, old_bend), (slope, bend) = self._model(step, price), self._model(moved, price)
        old, work = old_slope + old_bend / 2, 0.0
        if price is None and self.merit.active:
            work = self._equation_work(direction)
        better = slope - work < 0.1 * (old_slope - work) and slope + bend / 2 <= old + 1e-3 * abs(old)
        if better or self.run.point.rows.size_of(moved) < 1e-6:
            y = direction.multipliers + reach * (newton.multipliers - direction.multipliers)
            y[(y * direction.sides < 0) & (self.room[0] < self.room[1])] = 0
            direction.step, direction.multipliers, self.newton_share = moved, y, reach

    def _solve_elastic(self) -> Solution:
        """Raise the price until the step makes fair progress towards the equations."""
        merit, point = self.merit, self.run.point
        monitor = self.run.monitor
        self.price = max(min(merit.rho, 4 * merit.largest(monitor.multipliers)), monitor.meter.scale)
        violation, gain = merit.violation(point.values), -np.inf
        for _ in range(4):
            direction = self._solve(np.where(merit.equations, self.price * merit.weights, np.inf))
            last, gain = gain, merit.gain(point, direction.step) if direction.solved else gain
            if gain >= 0.1 * violation or 0 < gain <= 1.5 * last:
                break
            self.price *= 10
        else:
            self.price /= 10
        return direction

    def multipliers_after(self, direction: Solution, t: float) -> Array:
        """Those of a step that was cut are unreliable for the equations, and would inflate H."""
        y = direction.multipliers
        if t < 1 and self.merit.active and K("YT", 1):
            old = self.run.monitor.multipliers
            y = old + t * (y - old)
        return y

    def learn(self, t: float, blocked: bool) -> None:
        """A full step with a blocked Newton part means that the convexified H is too stiff."""
        if self.convexified:
            if t < 1:
                self.omega = min(1.0, self.omega / t)
            elif self.newton_share < 1:
                self.omega = max(self.omega / 4, 1e-6)
        self.trusted = t == 1 and (not self.convexified or self.newton_share == 1)
        self.elastic = self.merit.active and t < 0.05
        if t == 1:
            self.damping /= 10
            self.caution = self.caution / K("CD", 10) if self.caution > 1e-6 else 0.0
            self.stiffness = self.stiffness / 10 if self.stiffness > 1e-8 else 0.0
        elif blocked:
            self.caution = min(max(self.caution, K("CM", 1e-2)) / t**K("CP", 1), 1e3)
        if t < K("ST", 0.2):
            self.stiffness = max(4 * self.stiffness, 1e-4)

    def be_cautious(self) -> bool:
        """After a failure, take shorter steps. Returns whether there is any caution left."""
        self.trusted, self.omega, self.elastic = False, 1.0, self.merit.active
        self.stiffness = max(1e3 * self.stiffness, 1e-2)
        return not self.curvature.factored and self.stiffness < 1e8
