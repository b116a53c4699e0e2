"""The watchdog of Chamberlain, Powell, Lemaréchal and Pedersen, for narrow curved valleys.

A full Newton step leaves such a valley and is refused. The next step would come back to the floor,
much further down than the shortened first step can get.
"""

from ...model import Array, Point
from ...run import Iterate
from ...thresholds import LOOK_AHEAD
from ..shared.sequence import Differentiate
from .direction import Directions
from .search import Search

FIRST_WAIT = 3  # refused steps before the first look; each look in vain doubles the wait


class Watchdog:
    """The points on the way meet the inequalities, but only the last becomes an iterate."""

    def __init__(
        self, iterate: Iterate, directions: Directions, differentiate: Differentiate
    ) -> None:
        self.iterate, self.directions, self.differentiate = iterate, directions, differentiate
        self.wait = self.patience = FIRST_WAIT

    def look_ahead(self, values: Array, f: float, y: Array, needed: float) -> Point | None:
        """A point beyond the refused trial at which the objective has changed by `needed`."""
        iterate, directions = self.iterate, self.directions
        if directions.newton.curvature.convex or directions.merit.active:
            return None  # The watchdog needs true Newton steps, and a fixed merit function.
        self.wait -= 1
        if self.wait > 0 or not directions.remedies.use("watchdog"):
            return None
        here = iterate.point, iterate.multipliers
        try:
            found = self._descend(self.differentiate(values, f), y, iterate.point.f + needed)
        finally:
            iterate.move(*here)
        if found is None:
            self.wait = self.patience = 2 * self.patience
            directions.find()  # The search goes on with the factor of its own QP.
        else:
            self.patience = 1
        return found

    def _descend(self, ahead: Point | None, y: Array, goal: float) -> Point | None:
        search = Search(self.iterate, self.directions, self.differentiate)
        for _ in range(LOOK_AHEAD):
            if ahead is None:
                break
            self.iterate.move(ahead, y)
            direction = self.directions.find()
            found = search.along(direction) if direction.solved else None
            ahead, y = found[0] if found else None, direction.multipliers
            if ahead and ahead.f < goal:
                return ahead
        return None
