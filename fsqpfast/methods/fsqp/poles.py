"""Bounds at which the objective proves to have a pole, for models that cannot foresee one."""

import numpy as np

from ...model import Array, Point, Problem

TO_BOUNDARY = 0.9  # the share of the way to such a bound that a step may go
STEEPER = 5  # times the last gradient, from which a pole is suspected
BACK = 1e-5  # the share of the step by which the objective is probed behind its end


class PoleBounds:
    """At a pole the gradient is huge, and one update with it would spoil a quasi-Newton model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: The share of the way to its lower and upper bound that each variable may go.
        self.shares: Array | None = None

    def hit(self, old: Point, new: Point) -> bool:
        """Whether the step landed on a bound that throws it back. Such bounds are remembered."""
        steepest = old.rows.size_of(old.gradient)
        if old.rows.size_of(new.gradient) < STEEPER * steepest:
            return False
        steep = np.abs(new.gradient) > STEEPER * steepest * old.rows.units
        problem = self.problem
        bounds = np.array([problem.lower[: problem.n], problem.upper[: problem.n]])
        poles = steep & (new.x == bounds) & (old.x != bounds)
        # Differences may miss even the sign of such a slope, so values decide.
        back = new.x + BACK * (old.x - new.x)
        if not (poles.any() and problem.admits(back) and problem.objective.value(back) < new.f):
            return False
        if self.shares is None:
            self.shares = np.ones(bounds.shape)
        self.shares[poles] = TO_BOUNDARY
        return True

    def shorten(self, bounds: tuple[Array, Array]) -> None:
        if self.shares is not None:
            for limits, shares in zip(bounds, self.shares, strict=True):
                limits[: shares.size] *= shares
