"""The default variant of feasible SQP."""

from math import inf

from ...problem import Array
from ...problem.tolerances import FAR
from ...run import Ending, Status
from ..ingredients import Ingredients
from .direction import Directions
from .search import Search

BUDGET_SPENT = Ending(Status.STALLED, "The binding set has not settled.")


def solve(parts: Ingredients, start: Array, budget: float = inf, frugal: bool = False) -> Ending:
    """`budget` counts the factorisations of its QP, and doubles once the binding set has settled.
    Until then, a `frugal` run also gives up where a convex QP would need O3D."""
    iterate, sequence, ending, settled = parts.iterate, parts.sequence, None, False
    goes_on = iterate.started and start is iterate.point.values
    if not goes_on and (ending := sequence.begin(parts.restoration.first_phase(start))):
        return ending
    directions = Directions(iterate, parts.model, parts.estimates)
    search, recovery = Search(iterate, directions, sequence.accept), parts.recovery(directions)
    while (ending := ending or parts.termination.verdict()) is None:
        settled |= max(iterate.optimality, iterate.relative_violation) <= FAR
        if parts.model.qp.factorizations > budget * (1 + settled):
            if not parts.termination.is_at_kink():  # which the path cannot mend
                return BUDGET_SPENT
            budget = inf
        direction, found = directions.find(frugal and not settled), None
        if frugal and not (settled or direction.solved):
            return BUDGET_SPENT
        if direction.solved:
            if iterate.reconsider(direction.multipliers):
                continue
            directions.merit.adapt(iterate.point, direction, directions.price)
            parts.clock.enter("search")
            found = search.along(direction)
        if found is None:
            ending = recovery.after_failure()
            continue
        point, t = found
        moved = t * iterate.point.rows.size_of(direction.step)
        directions.trust_if_exact(point, direction.step, t)
        sequence.advance(point, directions.multipliers_after(direction, t), t)
        directions.learn(t, search.cut, search.blocked)
        ending = recovery.watch(t, moved)
    return ending
