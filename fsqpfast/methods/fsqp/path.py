"""The path phase: one interior-point step on each linearisation, within the promise."""

from ...problem import Array, Point
from ...run import Ending, Status
from ...subproblems.quadratic import Subproblem
from ..barrier.follower import Follower, Workspace
from ..barrier.objectives import GuardedObjective
from ..barrier.state import PUSH, objective_scale, pushed_inside
from ..ingredients import Ingredients
from .crossover import Crossover

SPENT, SPENT_STEPS = 1e-11, 3  # after so many steps below this error, more can gain nothing
KEEP_SLACKS = 1e-10  # the push after a first phase, which has centred the slacks already
DIVERGED = (Ending(Status.STALLED), Ending(Status.UNBOUNDED))  # feasible SQP must confirm these


def follow(parts: Ingredients, start: Array, steps: int) -> Ending | None:
    """Returns None if feasible SQP is to go on."""
    iterate, monitor, pool = parts.iterate, parts.monitor, parts.subproblems
    if not isinstance(anchor := _anchor(parts, start), Point):
        return anchor
    parts.clock.enter("path")
    objective = GuardedObjective(
        parts.derivatives, parts.hessian, parts.sequence.differentiate, anchor
    )
    qp = pool.of("path" if pool.screened else "step", whole=True)
    if (follower := _follower(objective, parts.restoration.workspace(), qp, start)) is None:
        return None
    crossover, spent = Crossover(objective, follower, iterate), 0
    for _ in range(steps):
        if (solution := crossover.attempt()) is not None:
            monitor.adopt(*solution, 1.0)
        if iterate.started and (ending := parts.termination.verdict()):
            return None if ending in DIVERGED else ending
        parts.clock.enter("path")
        if spent > SPENT_STEPS or not follower.step():
            break
        if objective.surprised:
            follower.main.forget()
        state, length = follower.method.state, follower.method.length
        monitor.path_step(state.point, state.y, length, state.point is objective.anchor)
        spent += follower.main.state.error() <= SPENT
    return None


def _anchor(parts: Ingredients, start: Array) -> Point | Ending | None:
    """The last iterate, or else the first point inside the inequalities."""
    if parts.monitor.is_at_iterate:
        return parts.iterate.point
    found = parts.restoration.first_phase(start, linear_equalities=False)
    if isinstance(found, Ending) or not parts.problem.limits.excess(found):
        return parts.sequence.begin(found) or parts.iterate.point
    return parts.sequence.differentiate(found, parts.problem.objective_at(found))


def _follower(
    objective: GuardedObjective, space: Workspace, qp: Subproblem, start: Array
) -> Follower | None:
    """From the anchor, pushed off its bounds."""
    point: Point | None = (anchor := objective.anchor)
    push = PUSH if anchor.rows.size_of(anchor.values - start) < PUSH else KEEP_SLACKS
    if ((x := pushed_inside(space.problem, anchor.x, push)) != anchor.x).any():
        values = space.problem.values_at(x)
        point = objective.point(values, objective.value(values))
    return None if point is None else Follower(space, qp, objective, point, objective_scale, push)
