"""The path phase: one interior-point step on each linearisation, within the promise."""

from math import isfinite

from ....problem.inputs import Array
from ....problem.problem import Point
from ....run.monitor import Monitor
from ....run.status import Status
from ...barrier.follower import Follower
from ...barrier.objectives import GuardedObjective
from ...barrier.state import PUSH, objective_scale, pushed_inside
from ...restoration.search import first_feasible, workspace
from ...run import Run
from .crossover import Crossover

SPENT, SPENT_STEPS = 1e-11, 3  # after so many steps below this error, more can gain nothing
KEEP_SLACKS = 1e-10  # the push after a first phase, which has centred the slacks already


def follow(run: Run, start: Array, steps: int) -> Status | None:
    """Returns None if feasible SQP is to go on."""
    if (begun := _begin(run, start)) is None:
        return None
    (objective, follower), monitor = begun, run.monitor
    crossover = Crossover(objective, follower, monitor)
    spent = 0
    for _ in range(steps):
        if (solution := crossover.attempt()) is not None:
            monitor.adopt(*solution, 1.0)
        if monitor.started and (status := run.verdict()) is not None:
            return None if status in (Status.STALLED, Status.UNBOUNDED) else status
        if spent > SPENT_STEPS or not _step(run, objective, follower):
            return None
        _publish(monitor, objective, follower, run.tally)
        spent += follower.main.state.error() <= SPENT
    return None


def _begin(run: Run, start: Array) -> tuple[GuardedObjective, Follower] | None:
    """From the last iterate, or else from the first point inside the inequalities."""
    problem, monitor = run.problem, run.monitor
    if monitor.started and monitor.fallback[0] is monitor.point.values:
        anchor: Point | None = monitor.point
    elif not problem.limits.excess(values := first_feasible(run, start, linear_equalities=False)):
        run.begin(values)
        anchor = monitor.point
    else:
        f = problem.objective.value(values[: problem.n])
        anchor = run.differentiate(values, f) if isfinite(f) else None
    if anchor is None:
        return None
    run.clock.enter("path")
    objective = GuardedObjective(run.derivatives, run.hessian, run.differentiate, anchor)
    push = PUSH if anchor.rows.size_of(anchor.values - start) < PUSH else KEEP_SLACKS
    space, point = workspace(run), anchor
    x = pushed_inside(problem, anchor.x, push)
    if (x != anchor.x).any():
        values = problem.values_at(x)
        if (moved := objective.point(values, objective.value(values))) is None:
            return None
        point = moved
    qp = run.subproblems.of("path", whole=True) if run.subproblems.screened else run.qp
    return objective, Follower(space, qp, objective, point, objective_scale, push)


def _step(run: Run, objective: GuardedObjective, follower: Follower) -> bool:
    run.clock.enter("path")
    going = follower.step()
    if objective.surprised:
        follower.main.forget()
    if going:
        run.tally["path_iterations"] += 1
    return going


def _publish(
    monitor: Monitor, objective: GuardedObjective, follower: Follower, tally: dict[str, int]
) -> None:
    """The new point is an iterate if it keeps the promise, and otherwise an inner step."""
    method, count = follower.method, tally["path_iterations"]
    point = method.state.point
    if method.length and point is objective.anchor and monitor.admits(point):
        monitor.adopt(point, method.state.y, method.length, count)
    else:
        tally["inner_path_iterations"] += 1
        monitor.pass_through(point.values, f"{count:4d}p", method.length)
