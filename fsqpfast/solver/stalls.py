"""The transitions that let a phase go on, with better derivatives or more patience."""

from math import inf

from .._kernels import Kind
from ..derivatives.quasi_newton import convex_factor
from ..run import Event
from ..thresholds import HALVED, NEGLIGIBLE
from .course import Course
from .diagnosis import AT_KINK
from .phases import SqpPhase

SMOOTH_WINDOW = 60  # steps without gain that end a smooth run, which may creep and still end solved
KINK_WINDOW = 4  # past a kink, a model that starts afresh gains at once or not at all


def raise_order(course: Course) -> Event:
    course.parts.derivatives.raise_order(course.parts.iterate.point)
    return Event.GOING


def confirm_differences(course: Course) -> Event | None:
    """Only differences of second order can confirm a solution."""
    parts = course.parts
    if parts.iterate.point is not parts.derivatives.rough_point:
        return None
    parts.sequence.confirm_derivatives()
    parts.derivatives.rough_point = None
    return Event.GOING


def measure_after_failure(course: Course) -> Event | None:
    parts, iterate, phase = course.parts, course.parts.iterate, course.phase
    assert isinstance(phase, SqpPhase)
    parts.clock.check()
    parts.monitor.note_progress()
    if parts.remedies.allows("finer_differences") and (
        parts.sequence.measure_functions() | phase.method.stalls.precision_changed()
    ):
        parts.remedies.use("finer_differences")
        phase.method.restart()
        return Event.GOING
    # The failed search may have shown more of the objective's scale.
    iterate.optimality = iterate.error_at(iterate.point, iterate.multipliers)
    return None


def measure_after_idling(course: Course) -> Event | None:
    if not course.parts.sequence.measure_functions():
        return None
    (progress := course.parts.monitor.progress).wait(progress.window)
    return Event.GOING


def reset_hessian(course: Course) -> Event | None:
    """BFGS starts again from the measured curvature, which knows the variables' true scales."""
    parts, iterate, hessian = course.parts, course.parts.iterate, course.parts.hessian
    if not parts.remedies.allows("hessian_reset"):
        return None
    is_new, course.last_reset = iterate.point is not course.last_reset, iterate.point
    model = parts.measured if is_new and hessian.name == "bfgs" and iterate.feasible else None
    if model and not parts.sequence.is_at_kink():
        curvature = model.hessian.at(iterate.point, iterate.multipliers)
        hessian.restore(convex_factor(curvature, iterate.point))
    elif not hessian.give_way():
        return None
    parts.remedies.use("hessian_reset")
    return Event.GOING


def relax(course: Course) -> Event | None:
    """Let the nonlinear inequalities that leave no interior be exceeded by feas_tol."""
    parts, derivatives, values = course.parts, course.parts.derivatives, course.parts.monitor.values
    curved = derivatives.feasible and (parts.problem.kind == int(Kind.INEQUALITY)).any()
    if not (curved and parts.remedies.allows("relaxation")):
        return None
    rows, allowance = derivatives.rows_at(values), parts.options.feas_tol
    relaxed = derivatives.interior.relax(parts.problem, values, rows, allowance)
    return Event.GOING if relaxed and parts.remedies.use("relaxation") else None


def pass_kink(course: Course) -> Event | None:
    """At a kink, a fresh secant model goes on for as long as it gains."""
    parts, iterate = course.parts, course.parts.iterate
    if not (course.last_kink < inf or parts.sequence.is_at_kink()):
        return None
    gained = iterate.point.f < course.last_kink - NEGLIGIBLE * iterate.scale
    if not (gained and parts.hessian.give_way()):
        parts.monitor.return_to_best()
        return course.end(AT_KINK)
    course.last_kink = iterate.point.f
    parts.monitor.progress.wait(KINK_WINDOW)
    return Event.GOING


def wait_longer(course: Course) -> Event | None:
    """A run without a kink gets one longer wait, and so does any phase that follows it."""
    monitor = course.parts.monitor
    waited = monitor.is_patient
    monitor.progress.wait(SMOOTH_WINDOW)
    monitor.progress.share = HALVED
    return None if waited else Event.GOING
