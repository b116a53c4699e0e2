"""Runs a method to its verdict, and again from a better point if that verdict will not do."""

from collections.abc import Callable
from contextlib import suppress
from math import nan

from ..derivatives.checker import quick_check
from ..problem.inputs import Array
from ..run.status import NON_SMOOTH, Status, Stop
from .faces import better_point
from .restoration.search import Restoration
from .run import Run

Method = Callable[[Run], Status]

FACES = 3  # that one run may leave
NUDGES = (1e-2, 1e-2, 1e-4)  # units, from a start at which the derivatives show no way


def drive(run: Run, method: Method) -> tuple[Status, str]:
    """The status, and a sentence or two on it."""
    start = run.monitor.fallback[0]
    try:
        status, detail = _from_regular_start(run, method)
        for left in range(FACES, -1, -1):
            if status is not Status.SOLVED or (better := better_point(run, start)) is None:
                break
            run.monitor.fallback = better
            if not left:
                return Status.STALLED, "It keeps ending on bounds where the model is flat."
            run.forget()
            status, detail = _outcome(run, method)
    except Stop as stop:
        return stop.status, stop.detail
    if status in (Status.STALLED, Status.INFEASIBLE) and run.monitor.started:
        with suppress(Stop):
            detail = f"{detail} {_diagnosis(run, status, detail)}".strip()
    return status, detail


def _outcome(run: Run, method: Method) -> tuple[Status, str]:
    try:
        status = method(run)
        while status is Status.SOLVED and run.sample_finer():
            status = method(run)
    except Stop as stop:
        return stop.status, stop.detail
    return status, ""


def _from_regular_start(run: Run, method: Method) -> tuple[Status, str]:
    """At a cone's apex or a norm's zero the derivatives fail or mislead. Next to it they do not."""
    problem, monitor = run.problem, run.monitor
    status, detail = _outcome(run, method)
    for length in NUDGES:
        if status not in (Status.STALLED, Status.EVALUATION_ERROR) or monitor.nit:
            return status, detail
        before = monitor.fallback
        if (values := _nudged(run, before[0], length)) is not None:
            monitor.fallback = values, nan
            run.forget()
            status, detail = _outcome(run, method)
            if not monitor.started:
                monitor.fallback = before
    values, f = monitor.fallback
    as_given = problem.start_as_given and (values[: problem.n] == problem.x0).all()
    if status is Status.EVALUATION_ERROR and as_given:
        run.name_bad_derivative(values, f)
    return status, detail


def _nudged(run: Run, values: Array, length: float) -> Array | None:
    """A point nearby that may be the next iterate."""
    problem, restoration = run.problem, Restoration(run, float("inf"))
    moved = restoration.attempt(restoration.perturbed(values, length))
    if moved is None or not restoration.is_done(moved):
        return None
    if run.monitor.started and not problem.objective.value(moved[: problem.n]) < run.point.f:
        return None
    return moved


def _diagnosis(run: Run, status: Status, detail: str) -> str:
    """A kink would make right derivatives look wrong."""
    if detail == NON_SMOOTH:
        return ""
    if status is Status.STALLED and run.is_at_kink():
        run.monitor.return_to_best()
        return NON_SMOOTH
    return quick_check(run.derivatives, run.point.values)
