"""The default variant of feasible SQP."""

from ...run.status import Status
from ..rescue import Rescue
from ..run import Run
from .direction import Directions
from .merit import Merit
from .search import Search


def iterate(run: Run) -> Status:
    merit = Merit(run)
    directions = Directions(run, merit)
    search, rescue = Search(run, directions), Rescue(run, directions)
    while (status := run.verdict()) is None:
        direction, found = directions.find(), None
        if direction.solved:
            if run.monitor.reconsider(direction.multipliers):
                continue
            merit.adapt(run.point, direction, directions.price)
            found = search.along(direction)
        if found is None:
            rescue.after_failure()
            continue
        point, t = found
        moved = t * run.point.rows.size_of(direction.step)
        run.advance(point, directions.multipliers_after(direction, t), t)
        directions.learn(t, search.blocked)
        rescue.watch(t, moved)
    return status
