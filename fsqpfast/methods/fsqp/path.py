"""The path phase: one interior-point step on each linearisation, within the promise."""

from functools import partial
from math import inf

from ...problem import Array, Point
from ...problem.tolerances import NEAR
from ...run import Ending, Status
from ...run.progress import Progress
from ...subproblems.quadratic import Subproblem
from ..barrier.follower import Follower, Workspace
from ..barrier.objectives import GuardedObjective
from ..barrier.state import PUSH, PrimalDual, objective_scale, pushed_inside
from ..ingredients import Ingredients
from .crossover import Crossover

WINDOW = 25  # steps without gain near the equations, after which feasible SQP does better
FAR_WEIGHT = 0.2  # of a step far from the equations, where feasible SQP would do no better
FALL = 0.5  # the share of the least error that a gain leaves
RESOLUTION = 1e-3  # the fall in the objective, over its size, that is a gain too
SPENT = 1e-11  # an error so small that further steps can gain nothing
SPENT_OUTSIDE = 1e-8  # the same for a path that has never been inside, and so must be landed
SPENT_WEIGHT = WINDOW / 3  # how much a step with so small an error counts towards the window
MOST_STEPS = 300  # unless maxiter is higher, which counts only the steps that give iterates
KEEP_SLACKS = 1e-10  # the push after a first phase, which has centred the slacks already
DIVERGED = (Ending(Status.STALLED), Ending(Status.UNBOUNDED))  # feasible SQP must confirm these


def follow(parts: Ingredients) -> Ending | None:
    """Returns None if its progress ends short of a verdict."""
    iterate, monitor, pool = parts.iterate, parts.monitor, parts.subproblems
    start = monitor.incumbent.values
    if not isinstance(anchor := _anchor(parts, start), Point):
        return anchor
    parts.clock.enter("path")
    if not anchor.gradient.any() and (own := parts.hessian.of_objective(anchor)):
        units = anchor.rows.units
        iterate.note_curvature(own.pattern.dominance_deficit(own.entries, units)[1], units)
    objective = GuardedObjective(
        parts.derivatives, parts.hessian, parts.sequence.differentiate, anchor
    )
    qp = pool.of("path" if pool.screened else "step", whole=True)
    if (follower := _follower(objective, parts.restoration.workspace(), qp, start)) is None:
        return None
    crossover = Crossover(objective, follower, iterate)
    progress, lowest = Progress(WINDOW, FALL), inf
    for _ in range(max(iterate.options.maxiter, MOST_STEPS)):
        if (solution := crossover.attempt()) is not None:
            monitor.adopt(*solution, 1.0)
        if iterate.started and (ending := parts.termination.verdict()):
            return None if ending in DIVERGED else ending
        parts.clock.enter("path")
        if progress.ended or not follower.step():
            break
        if objective.surprised:
            follower.main.forget()
        main = follower.main.state
        true = main.point is objective.anchor and follower.values is main.point.values
        monitor.path_step(follower.values, follower.length, (main.point, main.y) if true else None)
        near, error = main.primal <= NEAR, main.error()
        lowest = min(lowest, main.point.f) if near else lowest
        spent = error <= (SPENT if iterate.started else SPENT_OUTSIDE)
        weight = SPENT_WEIGHT if spent else 1 if near else FAR_WEIGHT
        progress.note(max(error, SPENT), lowest, RESOLUTION * abs(main.point.f), weight)
    if follower.restoring is None and follower.main.state.primal <= NEAR:
        _land(parts, follower.main.state)
    return None


def _land(parts: Ingredients, last: PrimalDual) -> None:
    """The path's last point may miss the rows by a little, and still be better than any iterate."""
    if parts.iterate.started and parts.iterate.point is last.point:
        return
    if (values := parts.restoration.nearby(last.point.values, 0.0)) is not None:
        point = parts.sequence.differentiate(values, parts.problem.objective_at(values))
        if point is not None and parts.iterate.may_precede(point):
            parts.monitor.adopt(point, last.y, 1.0)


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
    """Start at the anchor, moved off its bounds. None if the functions fail there."""
    point: Point | None = (anchor := objective.anchor)
    push = PUSH if anchor.rows.size_of(anchor.values - start) < PUSH else KEEP_SLACKS
    if ((x := pushed_inside(space.problem, anchor.x, push)) != anchor.x).any():
        values = space.problem.values_at(x)
        point = objective.point(values, objective.value(values))
    return (
        None
        if point is None
        else Follower(space, qp, objective, point, partial(objective_scale, space.problem), push)
    )
