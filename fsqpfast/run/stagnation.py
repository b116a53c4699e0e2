"""Notices when a run's objective has stopped changing, and its error falling."""

from math import inf

from ..problem import Array, Point
from ..problem.tolerances import ROUNDINGS
from .iterate import Iterate

WINDOW = 8  # steps or failed searches, more than a smooth run spends on its last digits
IDLE = 1e-7  # the change in the objective, over its scale, that is no progress
FALL = 0.1  # the share of the least KKT error so far that is progress, whatever the objective does


class Stagnation:
    def __init__(self) -> None:
        #: The lowest iterate that met the rows, with its multipliers.
        self.best: tuple[Point, Array] | None = None
        self._level, self._error, self._count, self._window = inf, inf, 0, float(WINDOW)

    def note(self, iterate: Iterate) -> None:
        point = iterate.point
        if iterate.feasible and (self.best is None or point.f <= self.best[0].f):
            self.best = point, iterate.multipliers
        self._count += 1
        if iterate.optimality < FALL * self._error:
            self._error, self._count = iterate.optimality, 0
        if abs(point.f - self._level) > IDLE * iterate.scale + ROUNDINGS * point.rounding():
            self._level, self._count = point.f, 0

    @property
    def reached(self) -> bool:
        return self._count >= self._window

    def go_on(self, patience: float = 1.0) -> None:
        """Start a new count, with the window so many times as long."""
        self._count, self._window = 0, max(self._window * patience, WINDOW / 2)
