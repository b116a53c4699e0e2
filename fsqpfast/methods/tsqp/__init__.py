"""Truncated SQP (Boggs, Kearsley and Tolle, SIAM J. Optim. 9, 1999)."""

from ...run.status import Status
from ..globalisation.recovery import Rescue
from ..run import Run
from .steps import TruncatedSteps


def solve(run: Run, steps_type: type[TruncatedSteps] = TruncatedSteps) -> Status:
    run.begin(run.monitor.fallback[0])
    steps = steps_type(run)
    rescue = Rescue(run, steps)
    while (status := run.verdict()) is None:
        direction, found = steps.direction(), None
        if direction is not None:
            if run.monitor.reconsider(direction.multipliers):
                continue
            steps.merit.ensure_descent(direction)
            found = steps.search(direction)
        if direction is None or found is None:
            if not steps.retreat(direction):
                rescue.after_failure()
            continue
        point, alpha = found
        steps.adjust_radius(direction, point, alpha)
        steps.merit.move_to(point, direction, alpha)
        run.advance(point, steps.multipliers_after(direction), alpha)
        rescue.watch(alpha, alpha * direction.size)
    return status
