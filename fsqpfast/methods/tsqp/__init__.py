"""Truncated SQP (Boggs, Kearsley and Tolle, SIAM J. Optim. 9, 1999)."""

from ...run import Ending
from ..ingredients import Ingredients
from .merit import Merit
from .steps import TruncatedSteps


def solve(parts: Ingredients, steps_type: type[TruncatedSteps] = TruncatedSteps) -> Ending:
    if ending := parts.sequence.begin(parts.monitor.incumbent.values):
        return ending
    merit = Merit(parts.iterate, parts.subproblems.of("merit", whole=True))
    steps = steps_type(parts.iterate, parts.model, merit)
    recovery = parts.recovery(steps)
    while (ending := ending or parts.termination.verdict()) is None:
        direction, found = steps.direction(), None
        if direction is not None:
            if parts.iterate.reconsider(direction.multipliers):
                continue
            merit.ensure_descent(direction)
            parts.clock.enter("search")
            found = steps.search(direction, parts.sequence.accept)
        if direction is None or found is None:
            ending = None if steps.retreat(direction) else recovery.after_failure()
            continue
        point, alpha = found
        steps.adjust_radius(direction, point, alpha)
        merit.move_to(point, direction, alpha)
        parts.sequence.advance(point, steps.multipliers_after(direction), alpha)
        ending = recovery.watch(alpha, alpha * direction.size)
    return ending
