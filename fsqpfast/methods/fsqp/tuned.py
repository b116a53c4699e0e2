"""The default variant of feasible SQP."""

from ...run.status import Status
from ..run import Run
from .direction import Directions
from .merit import Merit
from .rescue import Rescue
from .search import Search


def iterate(run: Run) -> Status:
    merit, rescue = Merit(run), Rescue(run)
    directions, search = Directions(run, merit), Search(run, merit)
    while (status := run.verdict()) is None:
        direction, found = directions.find(), None
        if direction.solved:
            if run.monitor.reconsider(direction.multipliers):
                continue
            merit.adapt(run.point, direction, directions.price)
            found = search.along(direction)
        if found is None:
            rescue.after_failure(directions.be_cautious)
            continue
        point, t = found
        moved = t * run.point.rows.size_of(direction.step)
        run.advance(point, direction.multipliers, t)
        directions.learn(direction, t)
        rescue.watch(moved, directions.be_cautious)
    return status
