"""What the two trust-region methods share: the l1 merit function and the radius."""

from math import inf, isfinite

import numpy as np

from ..._kernels import Kind
from ...problem.inputs import Array
from ..run import Run

ACCEPT = 1e-4  # the least share of the predicted fall


class TrustRegion:
    """The merit function is f + mu * sum(w * violation). The radius bounds each variable's step
    in its unit."""

    def __init__(self, run: Run) -> None:
        self.run, self.limits = run, run.problem.limits
        self.general = run.problem.kind != int(Kind.BOUND)
        self.restart()

    def restart(self) -> None:
        self.radius, self.mu, self.norms = (
            1.0,
            self.run.monitor.meter.scale,
            self.run.point.rows.norms,
        )
        self.weights = self.general / self.norms

    def be_cautious(self) -> bool:
        self.radius /= 10
        return self.radius > 1e-14

    def reweigh(self) -> None:
        """Follow the rows' scales slowly, and let mu fall towards what the multipliers need."""
        monitor, norms = self.run.monitor, self.run.point.rows.norms
        self.norms = np.clip(self.norms, norms / 4, norms * 100)
        self.weights = self.general / self.norms
        need = np.abs(monitor.multipliers * self.norms * self.general).max()
        self.mu = max(min(self.mu, max(10 * need, self.mu / 4)), 1e-3 * monitor.meter.scale)

    def step_bounds(self) -> tuple[Array, Array]:
        rows, n = self.run.point.rows, self.run.problem.n
        down, up = rows.step_bounds(feasible=False)
        reach = self.radius * rows.units
        down[:n], up[:n] = np.maximum(down[:n], -reach), np.minimum(up[:n], reach)
        return down, up

    def violation(self, values: Array, step: Array | None = None) -> float:
        return self.limits.penalty(self.weights, values, step)

    def without_box(self, multipliers: Array) -> Array:
        """The trust region's multipliers are not the problem's."""
        n, rows = self.run.problem.n, self.run.point.rows
        down, up = rows.step_bounds(feasible=False)
        y = multipliers.copy()
        y[:n][np.where(y[:n] > 0, up[:n], -down[:n]) > self.radius * rows.units] = 0
        return y

    def judge(self, values: Array, predicted: float) -> tuple[float, float]:
        """The objective at a trial point, and its actual over its predicted fall in merit."""
        point = self.run.point
        if not np.isfinite(values).all():
            return inf, -inf
        f = self.run.problem.objective.value(values[: point.x.size])
        if not isfinite(f):
            return inf, -inf
        fall = point.f - f + self.mu * (self.violation(point.values) - self.violation(values))
        rounding = 10 * (point.rounding() + self.mu * float(self.weights @ point.rows.noise))
        if self.radius <= 1:
            self.run.monitor.note_change(f)
        return f, (fall + rounding) / max(
            predicted + rounding, 1e-300
        ) if predicted > -rounding else -inf

    def resize(self, ratio: float, size: float) -> None:
        if ratio < 0.25:
            self.radius = min(self.radius, size) / (4 if ratio < ACCEPT else 2)
        elif ratio > 0.75 and size >= 0.99 * self.radius:
            self.radius = min(2 * self.radius, 1e6)
