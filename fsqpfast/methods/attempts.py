"""Runs a method to its ending, and again from a better point if that ending will not do."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from math import inf

from ..derivatives.checker import quick_check
from ..problem import Array
from ..problem.semi_infinite import IntervalRows
from ..run.status import NON_SMOOTH, Ending, Status, Stop
from .faces import Faces
from .ingredients import Ingredients
from .shared.start import name_bad_derivative

Method = Callable[[Ingredients], Ending]

FACES = 3  # that one run may leave
NUDGES = (1e-2, 1e-2, 1e-4)  # units, from a start at which the derivatives show no way


def drive(parts: Ingredients, method: Method) -> Ending:
    ending = parts.monitor.ending_of(partial(_off_useless_faces, parts, method))
    audit = parts.problem.objective.audit
    if ending.status is Status.SOLVED and audit and (fault := audit(parts.iterate.point.x)):
        return Ending(Status.STALLED, fault)
    if ending.status in (Status.STALLED, Status.INFEASIBLE) and parts.iterate.started:
        with suppress(Stop):  # a limit may leave no calls for it
            return Ending(ending.status, f"{ending.detail} {_diagnosis(parts, ending)}".strip())
    return ending


def _off_useless_faces(parts: Ingredients, method: Method) -> Ending:
    start = parts.monitor.incumbent.values
    faces = Faces(parts.iterate, parts.derivatives, parts.restoration)
    attempt = partial(parts.monitor.ending_of, partial(_on_all_samples, parts, method))
    ending = _from_regular_start(parts, attempt)
    for left in range(FACES, -1, -1):
        if ending.status is not Status.SOLVED or (better := faces.better_point(start)) is None:
            break
        if not left:
            parts.monitor.start_from(*better)
            return Ending(Status.STALLED, "It keeps ending on bounds where the model is flat.")
        parts.sequence.restart(*better)
        ending = attempt()
    return ending


def _on_all_samples(parts: Ingredients, method: Method) -> Ending:
    """Check a solution between the samples of each interval, and go on with finer ones."""
    problem, feas_tol = parts.problem, parts.options.feas_tol
    intervals = [block for block in problem.nonlinear if isinstance(block, IntervalRows)]
    while (ending := method(parts)).status is Status.SOLVED and intervals:
        x = parts.iterate.point.x
        failed = [
            b for b in intervals if not b.holds_between_samples(x[: problem.visible], feas_tol)
        ]
        if not failed:
            break
        for block in failed:
            if not block.sample_finer():
                detail = f"{block.name} is violated between its finest samples."
                return Ending(Status.STALLED, detail)
        parts.monitor.start_from(problem.values_at(x))
    return ending


def _from_regular_start(parts: Ingredients, attempt: Callable[[], Ending]) -> Ending:
    """At a cone's apex or a norm's zero the derivatives fail or mislead. Next to it they do not."""
    monitor, iterate, ending = parts.monitor, parts.iterate, attempt()
    for length in NUDGES:
        if ending.status not in (Status.STALLED, Status.EVALUATION_ERROR) or iterate.nit:
            return ending
        before = monitor.incumbent
        if (values := _nudged(parts, before.values, length)) is not None:
            parts.sequence.restart(values)
            ending = attempt()
            if not iterate.started:
                monitor.start_from(*before)
    if ending.status is Status.EVALUATION_ERROR and parts.problem.is_start(
        monitor.incumbent.values
    ):
        name_bad_derivative(parts.derivatives, *monitor.incumbent)
    return ending


def _nudged(parts: Ingredients, values: Array, length: float) -> Array | None:
    """A point nearby that may be the next iterate."""
    restoration, iterate = parts.restoration, parts.iterate
    moved = restoration.attempt(restoration.perturbed(values, length), inf)
    if moved is None or (parts.derivatives.feasible and parts.problem.limits.excess(moved)):
        return None
    lower = not iterate.started or parts.problem.objective_at(moved) < iterate.point.f
    return moved if lower else None


def _diagnosis(parts: Ingredients, ending: Ending) -> str:
    """A kink would make right derivatives look wrong."""
    if ending.detail == NON_SMOOTH:
        return ""
    if ending.status is Status.STALLED and parts.termination.is_at_kink():
        parts.monitor.return_to_best()
        return NON_SMOOTH
    return quick_check(parts.derivatives, parts.iterate.point.values)
