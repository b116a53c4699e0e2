"""The one loop of a solve, and the table by which it goes from each event to the next."""

from collections.abc import Callable

from .._kernels import Kind
from ..model.findings import note
from ..run import Event, Status, Stop, Termination
from ..thresholds import HALVED, MET
from . import handovers, new_starts, stalls
from .certificate import certify
from .course import Course
from .descent import back_on_rows
from .phases import FeasibleStart

#: Returns the next event, or None if it does not apply.
Transition = Callable[[Course], Event | None]


def drive(course: Course, first: Transition = Course.open) -> Termination:
    """Each event takes the first transition in its row of the table that applies."""
    row: tuple[Transition, ...] = (first,)
    while row:
        try:
            for transition in row:
                if (event := transition(course)) is not None:
                    break
        except Stop as stop:
            ended = Termination(stop.status, (note(stop.detail),) if stop.detail else ())
            event = course.end(ended)
            event = Event.FINISHED if row is TRANSITIONS[Event.FAILED] else event
        row = TRANSITIONS[event]
    return course.termination


def find_feasible_point(course: Course) -> Event:
    """Open a run that only looks for a point inside the inequalities, and then counts as solved."""
    course.termination = Termination(Status.SOLVED)
    course.mends_failures = False
    return course.enter(FeasibleStart(course.parts))


def run_phase(course: Course) -> Event:
    return course.phase.run()


def resume(course: Course) -> Event:
    return Event.GOING


def finish(course: Course) -> Event:
    return Event.FINISHED


def accept(course: Course) -> Event | None:
    """An objection of the certificate is final, since another start would meet it too."""
    if (verdict := certify(course.parts, course.presolve)) is None:
        return None
    course.termination = verdict
    return Event.CERTIFIED if verdict.status is Status.SOLVED else Event.FINISHED


def diverge(course: Course) -> Event:
    """The evidence is a point as far out that meets the rows. Long steps may have left those."""
    parts, iterate = course.parts, course.parts.iterate
    problem, point, met = parts.problem, iterate.point, iterate.relative_violation < MET
    if not met:
        values = back_on_rows(parts.derivatives, point.values)
        met = problem.limits.excess(values, point.rows.norms, Kind.EQUATION) < MET
        met = met and point.rows.size_of(values - point.values) < HALVED
    return course.end(Termination(Status.UNBOUNDED if met else Status.STALLED))


def end_as(status: Status) -> Transition:
    return lambda course: course.end(Termination(status))


TRANSITIONS: dict[Event | None, tuple[Transition, ...]] = {
    Event.GOING: (run_phase,),
    # The iterate may be a solution.
    Event.ROUGH_DIFFERENCES: (stalls.raise_order,),
    Event.CONVERGED: (stalls.confirm_differences, accept),
    Event.CERTIFIED: (
        new_starts.unmerge, new_starts.sample_finer, new_starts.leave_saddle, new_starts.reopen,
        finish,
    ),
    # The steps have stopped gaining.
    Event.NO_STEP: (
        stalls.measure_after_failure, accept, new_starts.open_equations, stalls.reset_hessian,
        handovers.restore, stalls.relax, end_as(Status.STALLED),
    ),
    Event.NO_PROGRESS: (
        stalls.measure_after_idling, accept, new_starts.unmerge, new_starts.open_equations,
        stalls.pass_kink, stalls.wait_longer, handovers.back_to_sqp, stalls.reset_hessian,
        end_as(Status.STALLED),
    ),
    Event.DIVERGED: (handovers.back_to_sqp, diverge),  # A barrier alone can drive x away.
    # Another phase is needed.
    Event.TOO_COSTLY: (handovers.to_interior_point,),
    Event.GIVEN_UP: (handovers.land, new_starts.unmerge, handovers.back_to_sqp),
    Event.OUTSIDE: (handovers.first_phase,),
    Event.VIOLATION_STAYS: (handovers.restore_tentatively, resume),
    Event.RESTORED: (handovers.after_restoration,),
    Event.NOT_RESTORED: (handovers.give_up_restoration, handovers.restore_again),
    # The run is at an end, unless another start helps.
    Event.UNDEFINED: (end_as(Status.EVALUATION_ERROR),),
    Event.OUT_OF_STEPS: (end_as(Status.ITERATION_LIMIT),),
    Event.FAILED: (
        new_starts.unmerge, handovers.second_opinion, new_starts.rescale, new_starts.perturb,
        finish,
    ),
    Event.FINISHED: (),
}  # fmt: skip
