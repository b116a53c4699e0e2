"""Bounds at which the objective proves to have a pole, for models that cannot foresee one."""

import numpy as np

from ...problem.inputs import Array
from ...problem.problem import Point, Problem

TO_BOUNDARY = 0.9


class Walls:
    """There the gradient is huge, and one secant pair would spoil a quasi-Newton model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        #: The share of the way to its lower and upper bound that each variable may go.
        self.shares: Array | None = None

    def hit(self, old: Point, new: Point) -> bool:
        """Whether the step landed on a bound that throws it back. Such bounds are remembered."""
        steepest = old.rows.size_of(old.gradient)
        if old.rows.size_of(new.gradient) < 5 * steepest:
            return False
        steep = np.abs(new.gradient) > 5 * steepest * old.rows.units
        problem = self.problem
        bounds = np.array([problem.lower[: problem.n], problem.upper[: problem.n]])
        walls = steep & (new.x == bounds) & (old.x != bounds)
        # Differences may miss even the sign of such a slope, so values decide.
        back = new.x + 1e-5 * (old.x - new.x)
        if not (walls.any() and problem.admits(back) and problem.objective.value(back) < new.f):
            return False
        if self.shares is None:
            self.shares = np.ones(bounds.shape)
        self.shares[walls] = TO_BOUNDARY
        return True

    def shorten(self, room: tuple[Array, Array]) -> None:
        if self.shares is not None:
            for limits, shares in zip(room, self.shares, strict=True):
                limits[: shares.size] *= shares
