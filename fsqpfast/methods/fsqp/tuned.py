"""The default variant of feasible SQP."""

from math import inf

from ...run.status import Status
from ..globalisation.recovery import Rescue
from ..run import Run
from .direction import Directions
from .merit import Merit
from .search import Search

SETTLED = 1e-2  # the error below which the binding set counts as found


def iterate(run: Run, budget: float = inf) -> Status | None:
    """Returns None if it makes more than `budget` factorisations, or twice as many
    once its binding set has settled."""
    merit, monitor = Merit(run), run.monitor
    directions = Directions(run, merit)
    search, rescue = Search(run, directions), Rescue(run, directions)
    while (status := run.verdict()) is None:
        settled = max(monitor.optimality, monitor.meter.relative_violation) <= SETTLED
        if budget < inf and run.subproblems.factorizations() > budget * (1 + settled):
            return None
        direction, found = directions.find(), None
        if direction.solved:
            if monitor.reconsider(direction.multipliers):
                continue
            merit.adapt(run.point, direction, directions.price)
            found = search.along(direction)
        if found is None:
            rescue.after_failure()
            continue
        point, t = found
        moved = t * run.point.rows.size_of(direction.step)
        directions.trust_if_exact(point, direction.step, t)
        run.advance(point, directions.multipliers_after(direction, t), t)
        directions.learn(t, search.cut, search.blocked)
        rescue.watch(t, moved)
    return status
