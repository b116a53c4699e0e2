"""The default variant of feasible SQP."""

from math import inf

from ...problem.tolerances import FAR
from ...run import Ending
from ..ingredients import Ingredients
from .direction import Directions
from .handover import Handover
from .search import Search
from .watchdog import Watchdog

BUDGET = 250  # factorisations, after which a binding set that has not settled is left to the path
DEAR_QP = 1500  # variables and rows, from which O3D on one QP costs as much as the whole path


def solve(parts: Ingredients) -> Ending | Handover:
    iterate, sequence, monitor, ending = parts.iterate, parts.sequence, parts.monitor, None
    if not monitor.is_at_iterate and (
        ending := sequence.begin(parts.restoration.first_phase(monitor.incumbent.values))
    ):
        return ending
    directions = Directions(iterate, parts.model, parts.estimates, parts.remedies)
    watchdog = Watchdog(iterate, directions, sequence.differentiate)
    search = Search(iterate, directions, sequence.accept, watchdog.look_ahead)
    recovery, work = parts.recovery(directions), Work(parts)
    while (ending := ending or parts.termination.verdict()) is None:
        if work.is_spent() and not parts.termination.is_at_kink():  # The path cannot mend a kink.
            return Handover.COSTLY
        direction, found = directions.find(work.active_set_only), None
        if work.active_set_only and not direction.solved:
            return Handover.COSTLY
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
        directions.learn(point, direction.step, t, search.share, search.blocked)
        sequence.advance(point, directions.multipliers_after(direction, t), t)
        ending = recovery.watch(t, moved)
    return ending


def has_path(parts: Ingredients) -> bool:
    """A minimax problem's objective is in its rows, which the path would call outside."""
    return parts.options.path != "never" and parts.problem.reported is parts.problem.objective


class Work:
    """What feasible SQP may spend before the path phase is the cheaper one."""

    def __init__(self, parts: Ingredients) -> None:
        problem, self.iterate, self.qp = parts.problem, parts.iterate, parts.model.qp
        # With screening, a QP sees few rows, and a path step would take them all.
        rival = has_path(parts) and not parts.subproblems.screened
        rival = rival and parts.remedies.allows("path_after_sqp")
        first = rival and "sqp_after_path" not in parts.remedies.counts
        self.before, self.settled = self.qp.factorizations, False
        self.budget = BUDGET if rival and problem.nonlinear else inf
        self.is_dear = first and parts.hessian.name == "exact" and problem.size >= DEAR_QP

    @property
    def active_set_only(self) -> bool:
        """Whether a convex QP is worth solving only if a few changes to its binding set do it."""
        return self.is_dear and not self.settled

    def is_spent(self) -> bool:
        """The budget doubles once the binding set has settled. It runs out only once."""
        self.settled |= max(self.iterate.optimality, self.iterate.relative_violation) <= FAR
        spent = self.qp.factorizations - self.before > self.budget * (1 + self.settled)
        self.budget = inf if spent else self.budget
        return spent
