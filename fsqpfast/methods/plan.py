"""The plan of a solve: presolve, the method, and the method again if its ending will not do."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ..derivatives.calibration import Slopes, calibrate, lengthen
from ..derivatives.checker import name_bad_derivative, quick_check
from ..problem.semi_infinite import IntervalRows
from ..run.status import NON_SMOOTH, Ending, Status, Stop
from .ingredients import Ingredients
from .lost_variables import reopened
from .restoration.conflict import describe_conflict

Method = Callable[[Ingredients], Ending]
#: Returns True if it has given the method a new start, or an ending in place of the last.
Action = Callable[[Ingredients], bool | Ending]

FAILURES = (Status.STALLED, Status.INFEASIBLE, Status.EVALUATION_ERROR)
PERTURBATIONS = (1e-2, 1e-2, 1e-4)  # units, from a start at which the derivatives show no way
AT_START = 1e-2  # units, within which a run has not got away from its start


def drive(parts: Ingredients, method: Method) -> Ending:
    ending = parts.monitor.ending_of(partial(_until_final, parts, method))
    audit = parts.problem.objective.audit
    if ending.status is Status.SOLVED and audit and (fault := audit(parts.iterate.point.x)):
        return Ending(Status.STALLED, fault)
    with suppress(Stop):  # A limit may leave no calls for the diagnosis.
        return Ending(ending.status, f"{ending.detail} {_diagnosis(parts, ending)}".strip())
    return ending


def _until_final(parts: Ingredients, method: Method) -> Ending:
    parts.sequence.prepare_start()
    while True:
        ending = parts.monitor.ending_of(partial(method, parts))
        solved = ending.status is Status.SOLVED
        remedies = AFTER_SOLUTION if solved else AFTER_FAILURE if ending.status in FAILURES else {}
        actions = {name: partial(action, parts) for name, action in remedies.items()}
        if (outcome := parts.remedies.first_of(actions)) is not True:
            return outcome or ending


def _undo_presolve(parts: Ingredients) -> bool:
    """Nonlinear rows that presolve took for parallel at the start may not be so here."""
    values = parts.monitor.incumbent.values
    if not (parts.presolve.merges and parts.presolve.is_refuted(parts.derivatives.rows_at(values))):
        return False
    parts.presolve.undo()
    parts.sequence.restart(*parts.monitor.incumbent)
    return True


def _rescale(parts: Ingredients) -> bool:
    values = parts.monitor.incumbent.values
    point = parts.iterate.point if parts.monitor.is_at_iterate else None
    at = Slopes(values, parts.derivatives.rows_at(values), point)
    if not (
        at.rows.finite and (lengthen(parts.derivatives, at) or calibrate(parts.derivatives, at))
    ):
        return False
    parts.iterate.forget_scale()
    parts.sequence.restart(*parts.monitor.incumbent)
    return True


def _perturb_start(parts: Ingredients) -> bool:
    """At a cone's apex or a norm's zero the derivatives fail or mislead. Next to it they do not."""
    iterate, objective = parts.iterate, parts.problem.objective_at
    start = parts.monitor.incumbent if iterate.started else parts.sequence.singular_start
    if start is None:
        return False
    if iterate.nit and iterate.point.rows.size_of(iterate.point.x - parts.problem.x0) > AT_START:
        return False
    for length in PERTURBATIONS[parts.remedies.counts.get("perturbed_start", 0) :]:
        moved = parts.restoration.nearby(start.values, length)
        if moved is not None and (not iterate.started or objective(moved) < iterate.point.f):
            parts.sequence.restart(moved)
            return True
    return False


def _sample_finer(parts: Ingredients) -> bool | Ending:
    """Check a solution between the samples of each interval."""
    problem, x, feas_tol = parts.problem, parts.iterate.point.x, parts.options.feas_tol
    intervals = [block for block in problem.nonlinear if isinstance(block, IntervalRows)]
    failed = [b for b in intervals if not b.holds_between_samples(x[: problem.visible], feas_tol)]
    for block in failed:
        if not block.sample_finer():
            return Ending(Status.STALLED, f"{block.name} is violated between its finest samples.")
    if failed:
        parts.monitor.start_from(problem.values_at(x))
    return bool(failed)


def _leave_saddle(parts: Ingredients) -> bool:
    if parts.options.variant == "paper" or (lower := parts.saddles.way_down()) is None:
        return False
    parts.sequence.restart(*lower, parts.iterate.multipliers)
    return True


def _reopen(parts: Ingredients) -> bool:
    if parts.options.variant == "paper":
        return False
    if lower := reopened(parts.iterate, parts.derivatives, parts.restoration):
        parts.sequence.restart(*lower)
    return lower is not None


AFTER_FAILURE: dict[str, Action] = {
    "presolve_undone": _undo_presolve,
    "rescaling": _rescale,
    "perturbed_start": _perturb_start,
}
AFTER_SOLUTION: dict[str, Action] = {
    "finer_samples": _sample_finer,
    "negative_curvature": _leave_saddle,
    "lost_variable": _reopen,
}


def _diagnosis(parts: Ingredients, ending: Ending) -> str:
    """What the user can do about a failure."""
    derivatives, notes = parts.derivatives, []
    if ending.status is Status.EVALUATION_ERROR and (start := parts.sequence.singular_start):
        parts.monitor.start_from(*start)
        if parts.problem.is_start(start.values):
            name_bad_derivative(derivatives, *start)
    if ending.status is Status.INFEASIBLE:
        notes.append(describe_conflict(derivatives, parts.presolve, parts.monitor.incumbent.values))
    if ending.status is Status.STALLED and ending.detail == NON_SMOOTH:
        return ""
    if ending.status is Status.STALLED and parts.termination.is_at_kink():
        parts.monitor.return_to_best()
        return NON_SMOOTH  # A kink would make right derivatives look wrong.
    if ending.status in (Status.STALLED, Status.INFEASIBLE) and parts.iterate.started:
        notes.append(quick_check(derivatives, parts.iterate.point.values))
    return " ".join(notes).strip()
