"""The transitions from one phase to another."""

from math import inf

import numpy as np

from .._kernels import Kind
from ..methods.interior_point.phase import InteriorPointPhase
from ..methods.newton import NewtonPhase
from ..run import Event, Status
from ..thresholds import NEAR, ROUNDINGS
from . import starts
from .course import Course
from .descent import pulled_inside
from .diagnosis import AT_KINK
from .phases import SqpPhase
from .restoration import NOT_YET, RestorationPhase

RESTORATION_GOAL = 1e-2  # the share of the violation that a restoration may leave
WELL_WITHIN = 10  # a restoration goes so many times further than feas_tol, and than the last one


def to_interior_point(course: Course) -> Event:
    phase, path = course.phase, InteriorPointPhase(course.parts)
    if isinstance(phase, SqpPhase) and not phase.begun:
        course.parts.phases.remove("sqp")  # It only looked at the start.
        return course.enter(path)
    return course.switch(path, "The QPs take too much work")


def second_opinion(course: Course) -> Event | None:
    """The path may get past a degenerate binding set, though not past a kink."""
    parts, failure = course.parts, course.termination
    if failure.status is Status.EVALUATION_ERROR or failure == AT_KINK or not parts.iterate.started:
        return None
    if not (parts.has_path and parts.remedies.use("second_opinion")):
        return None
    course.standing = failure
    return course.enter(InteriorPointPhase(parts))


def land(course: Course) -> None:
    """Make an iterate of the path's last point, if a short descent brings it inside."""
    parts, phase = course.parts, course.phase
    if not isinstance(phase, InteriorPointPhase) or parts.monitor.is_out_of_steps():
        return
    if (last := phase.loose_end()) and (values := pulled_inside(parts, last[0])) is not None:
        point = parts.sequence.differentiate(values, parts.problem.objective_at(values))
        if point and parts.iterate.may_precede(point) and not parts.monitor.is_out_of_steps():
            parts.monitor.adopt(point, last[1], 1.0)


def back_to_sqp(course: Course) -> Event | None:
    """Go on after Newton's method or the path. If that has gained nothing, undo its steps."""
    parts, phase = course.parts, course.phase
    if isinstance(phase, SqpPhase):
        return None
    if not _has_gained(course):
        parts.monitor.rewind(course.checkpoint)
        if isinstance(phase, NewtonPhase):
            return course.open()
        if course.standing:
            return course.end(course.standing)
    course.standing = None
    return course.switch(SqpPhase(parts, course.method), "The steps gain too little")


def _has_gained(course: Course) -> bool:
    """Whether the iterate is near the equations, and lower or nearer than the phase's start."""
    parts, iterate, (*_, values, f) = course.parts, course.parts.iterate, course.checkpoint
    if not (iterate.started and iterate.relative_violation <= NEAR):
        return False
    violation = parts.problem.limits.excess(values, None, Kind.EQUATION)
    nearer = violation > 2 * max(iterate.violation, parts.options.feas_tol)
    return nearer or not iterate.point.f >= f - ROUNDINGS * iterate.point.rounding()


def first_phase(course: Course) -> Event:
    on_linear_rows = not isinstance(course.phase, InteriorPointPhase)
    return course.enter(RestorationPhase(course.parts, inf, on_linear_rows))


def restore(course: Course, tentative: bool = False) -> Event | None:
    """Lower the violation of the equations without regard to the objective.

    Each restoration must get further than the last, or SQP and it could take turns for ever.
    """
    parts, iterate = course.parts, course.parts.iterate
    if iterate.feasible or not parts.remedies.use("restoration"):
        return None
    enough = min(RESTORATION_GOAL * iterate.violation, course.last_goal / WELL_WITHIN)
    enough = max(enough, parts.options.feas_tol / WELL_WITHIN)
    return course.enter(RestorationPhase(parts, enough, tentative=tentative))


def restore_tentatively(course: Course) -> Event | None:
    """If one of the first few ends in a local minimum, SQP goes on from where it was."""
    assert isinstance(course.phase, SqpPhase)
    return restore(course, course.phase.method.stalls.is_patient)


def after_restoration(course: Course) -> Event:
    parts, phase, caller = course.parts, course.phase, course.caller
    assert isinstance(phase, RestorationPhase)
    if phase.enough == inf:
        parts.monitor.start_from(phase.values)
        for role in ("projection", "restoration"):
            parts.subproblems.release(role)
        return course.leave_restoration()
    assert isinstance(caller, SqpPhase)
    course.last_goal = phase.enough
    caller.method.stalls.after_restoration(True)
    if point := parts.sequence.differentiate(
        phase.values, parts.problem.objective_at(phase.values)
    ):
        parts.hessian.reset()
        parts.monitor.observe(point, np.zeros(parts.problem.size))
        caller.method.restart()
    return course.leave_restoration()


def give_up_restoration(course: Course) -> Event | None:
    """A final failure leaves the run at the least violation, if f may be called there."""
    parts, phase, caller = course.parts, course.phase, course.caller
    assert isinstance(phase, RestorationPhase)
    course.mends_failures &= not phase.descent.is_hopeless
    if phase.failure is None and phase.tentative and not phase.descent.is_hopeless:
        assert isinstance(caller, SqpPhase)
        caller.method.stalls.after_restoration(False)
        return course.leave_restoration()
    if phase.failure is None:
        return None
    problem, values = parts.problem, phase.values
    if phase.failure is not NOT_YET:
        parts.monitor.approach(values)
        if parts.iterate.started and not (phase.descent.strict and problem.limits.excess(values)):
            parts.monitor.start_from(values, problem.objective_at(values))
    return course.end(phase.failure)


def restore_again(course: Course) -> Event:
    """Descend from another start. After the last, find the least violation for the verdict."""
    phase = course.phase
    assert isinstance(phase, RestorationPhase)
    more = phase.restarts < len(starts.RESTARTS) and not (
        course.is_warm or phase.descent.is_hopeless
    )
    if more and course.parts.remedies.use("perturbed_start", spends=False):
        phase.move_start()
    else:
        phase.is_last = True
    return Event.GOING
