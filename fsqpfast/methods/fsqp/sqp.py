"""The default variant of feasible SQP."""

from math import inf

from ...run import Event
from ...thresholds import COSTLY_QP, FAR
from ..globalisation.stalls import StallWatch
from ..ingredients import Ingredients
from .direction import Directions
from .search import Search
from .watchdog import Watchdog

QP_BUDGET = 250  # factorisations, after which a binding set still unsettled is left to the path
MOST_PATHS = 3  # interior-point phases in one solve


class TunedSqp:
    def __init__(self, parts: Ingredients) -> None:
        iterate, sequence = self.iterate, self.sequence = parts.iterate, parts.sequence
        self.monitor, self.work = parts.monitor, Work(parts)
        self.directions = Directions(iterate, parts.quadratic, parts.remedies)
        watchdog = Watchdog(iterate, self.directions, sequence.differentiate)
        self.search = Search(iterate, self.directions, sequence.accept, watchdog.look_ahead)
        self.restart = self.directions.restart
        self.stalls = StallWatch(sequence, self.restart)

    def run(self) -> Event:
        iterate, directions, search, work = self.iterate, self.directions, self.search, self.work
        while not (event := self.monitor.check()):
            if work.is_spent() and not self.sequence.is_at_kink():  # The path cannot mend a kink.
                return Event.TOO_COSTLY
            direction = directions.find(work.active_set_only)
            if not direction.solved:
                return Event.TOO_COSTLY if work.active_set_only else Event.NO_STEP
            if iterate.reconsider(direction.multipliers):
                continue
            directions.merit.adapt(iterate.point, direction, iterate.scale)
            self.monitor.clock.enter("search")
            if (found := search.along(direction)) is None:
                return Event.NO_STEP
            point, t = found
            moved = t * iterate.point.rows.size_of(direction.step)
            directions.learn(point, direction.step, t, search.share, search.blocked)
            self.sequence.advance(point, directions.multipliers_after(direction, t, point), t)
            if event := self.stalls.after_step(t, moved):
                break
        return event


class Work:
    """What feasible SQP may spend before the path phase is the cheaper one."""

    def __init__(self, parts: Ingredients) -> None:
        problem, self.iterate, self.qp = parts.problem, parts.iterate, parts.quadratic.qp
        paths = parts.phases.count("interior_point")
        # With screening, a QP sees few rows, and a path step would take them all.
        rival = parts.has_path and not parts.subproblems.screened and paths < MOST_PATHS
        self.before, self.settled = self.qp.factorizations, False
        self.budget = QP_BUDGET if rival and problem.nonlinear else inf
        #: Whether a convex QP is worth solving only if a few changes to its binding set do it.
        self.active_set_only = (
            rival and not paths and parts.hessian.name == "exact" and problem.size >= COSTLY_QP
        )

    def is_spent(self) -> bool:
        """The budget doubles once the binding set has settled. It runs out only once."""
        if max(self.iterate.optimality, self.iterate.relative_violation) <= FAR:
            self.settled, self.active_set_only = True, False
        spent = self.qp.factorizations - self.before > self.budget * (1 + self.settled)
        self.budget = inf if spent else self.budget
        return spent
