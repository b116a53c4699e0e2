"""What the user can do about the way in which a run ended."""

from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np

from ..derivatives.checker import bad_derivative, quick_check
from ..methods.ingredients import Ingredients
from ..model import Array, Problem
from ..model.findings import Cause, Finding, note
from ..model.presolve import Presolve
from ..run import Status, Stop, Termination
from ..run.status import NON_SMOOTH
from ..run.wording import Wording
from ..thresholds import NEAR, ROUNDINGS, SINGLE
from .conflict import conflict
from .remaining_gain import tolerable_gain

AT_KINK = Termination(Status.STALLED, (note(NON_SMOOTH),))
MOSTLY_DIFFERENCES = (
    "Most calls were finite differences of {}, which is not traced: {}. Writing that in plain "
    "NumPy, giving its jac, or setting the option workers would save time."
)
LONG_RUN = 5.0  # seconds
MANY_PROBES = 4  # calls for each gradient, of which a search takes one or two
SINGLE_PRECISION = (
    "{} keeps only about seven digits, as in single precision, which limits the accuracy. Use "
    "float64, and avoid terms that cancel."
)
NOISY = (
    "{}'s values have noise or rounding of about {:.1g}, which hides any smaller gain. Tighten "
    "the tolerances of inner solvers, and avoid terms that cancel."
)


def diagnosed(parts: Ingredients, presolve: Presolve, termination: Termination) -> Termination:
    status, findings = termination.status, list(termination.diagnosis)
    if status is Status.INFEASIBLE:
        findings[:0] = _most_violated(parts.problem, parts.monitor.values)
    if status is not Status.SOLVED and termination != AT_KINK:
        with suppress(Stop):  # A limit may leave no calls for the diagnosis.
            findings.extend(_causes(parts, presolve, status))
    return Termination(status, (*findings, *_caveats(parts), *_advice(parts)))


def _advice(parts: Ingredients) -> Iterator[Finding]:
    """Say what would help a long run whose calls are mostly probes."""
    traces, rules = parts.derivatives.traces, parts.derivatives.rules
    if traces is None or not rules:
        return
    part = max(rules, key=lambda each: each.function.seconds)
    seconds, function = perf_counter() - parts.clock.started, part.function
    is_probed = function.calls > MANY_PROBES * parts.sequence.evaluator.gradients
    if seconds > LONG_RUN and is_probed and part in traces.reasons:
        yield note(MOSTLY_DIFFERENCES.format(part.name, traces.reasons[part]))


def _most_violated(problem: Problem, values: Array) -> list[Finding]:
    violations = problem.limits.violations(values)
    worst = np.argsort(-violations, kind="stable")[:3].tolist()
    return [Finding(Cause.VIOLATED, i, amount=violations[i]) for i in worst if violations[i] > 0]


def _causes(parts: Ingredients, presolve: Presolve, status: Status) -> Iterator[Finding]:
    derivatives, problem, monitor = parts.derivatives, parts.problem, parts.monitor
    if status is Status.EVALUATION_ERROR and (start := parts.sequence.singular_start):
        monitor.start_from(*start)
        if problem.is_start(start[0]) and (fault := bad_derivative(derivatives, *start)):
            raise Wording(problem).undefined(fault)
    if status is Status.INFEASIBLE:
        yield from conflict(derivatives, presolve, monitor.values)
    if status is Status.STALLED and parts.sequence.is_at_kink():
        monitor.return_to_best()
        yield note(NON_SMOOTH)  # A kink would make right derivatives look wrong.
    elif status in (Status.STALLED, Status.INFEASIBLE) and parts.iterate.started:
        yield from map(note, filter(None, [quick_check(derivatives, parts.iterate.point.values)]))


def _caveats(parts: Ingredients) -> Iterator[Finding]:
    """What limits the worth of any answer."""
    problem, iterate, objective = parts.problem, parts.iterate, parts.problem.objective
    if np.count_nonzero(problem.allowance):
        yield Finding(Cause.RELAXED, int(np.flatnonzero(problem.allowance)[0]))
    for part in problem.smooth_parts:
        if part.precision > SINGLE / ROUNDINGS:
            yield note(SINGLE_PRECISION.format(part.name))
            return
    if objective.noise and objective.noise > (
        NEAR * tolerable_gain(iterate) + ROUNDINGS * iterate.point.rounding()
    ):
        yield note(NOISY.format(objective.name, objective.noise / 2))
