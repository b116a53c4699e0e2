"""The transitions that begin the run again, after a failure or from a doubtful solution."""

from math import nan

import numpy as np

from ..derivatives.calibration import Slopes, calibrate, lengthen
from ..model import Array
from ..model.findings import note
from ..model.semi_infinite import IntervalRows
from ..run import Event, Status, Termination
from . import starts
from .course import Course
from .descent import pulled_inside
from .faded_variables import revived
from .flat_rows import along_a_branch, one_sided_equations
from .handovers import WELL_WITHIN
from .lines import least_gain
from .lost_variables import reopened
from .saddles import way_down

PERTURBATIONS = (1e-2, 1e-2, 1e-4)  # units, from a start at which the derivatives show no way


def _begin_again(
    course: Course, remedy: str, values: Array, f: float = nan, multipliers: Array | None = None
) -> Event:
    course.parts.remedies.use(remedy)
    course.parts.sequence.restart(values, f, multipliers)
    return course.open()


def rescale(course: Course) -> Event | None:
    parts, derivatives, monitor = course.parts, course.parts.derivatives, course.parts.monitor
    if not parts.remedies.allows("rescaling"):
        return None
    point = parts.iterate.point if monitor.is_at_iterate else None
    at = Slopes(monitor.values, derivatives.rows_at(monitor.values), point)
    if not (at.rows.finite and (lengthen(derivatives, at) or calibrate(derivatives, at))):
        return None
    parts.iterate.forget_scale()
    return _begin_again(course, "rescaling", monitor.values, monitor.f)


def open_equations(course: Course) -> Event | None:
    """An equation that is one-sided becomes an inequality without an interior, held to feas_tol.

    The run begins at x0 again, since steps on such equations end in corners that are hard to leave.
    """
    parts, problem, iterate = course.parts, course.parts.problem, course.parts.iterate
    if not (problem.has_equations and parts.derivatives.feasible and iterate.started):
        return None
    if course.has_tried_sides or not (iterate.feasible and parts.remedies.allows("relaxation")):
        return None
    course.has_tried_sides = True
    above, below = one_sided_equations(parts, iterate.point.values)
    if not (above | below).any() or parts.sequence.is_at_kink():
        return None  # At a kink, the slopes of an inequality wrongly close one side.
    problem.open_equations(above, below, parts.options.feas_tol)
    parts.derivatives.forget()
    return _begin_again(course, "relaxation", problem.values_at(problem.x0))


def perturb(course: Course) -> Event | None:
    """At a cone's apex or a norm's zero the derivatives fail or mislead. Next to it they do not."""
    parts, iterate, problem = course.parts, course.parts.iterate, course.parts.problem
    start = (parts.monitor.values,) if iterate.started else parts.sequence.singular_start
    if start is None or not parts.remedies.allows("perturbed_start"):
        return None
    if iterate.nit and iterate.point.rows.size_of(iterate.point.x - problem.x0) > PERTURBATIONS[0]:
        return None  # The run got away from its start.
    for length in PERTURBATIONS[parts.remedies.spent.get("perturbed_start", 0) :]:
        moved = pulled_inside(parts, starts.perturbed(parts.derivatives, start[0], length))
        if moved is not None and not (
            iterate.started and not problem.objective_at(moved) < iterate.point.f
        ):
            parts.remedies.spent.pop("second_opinion", None)  # The bad start spoilt that too.
            return _begin_again(course, "perturbed_start", moved)
    return None


def unmerge(course: Course) -> Event | None:
    """A verdict must hold for the user's own rows, and presolve only guessed that some are one."""
    parts, presolve, values = course.parts, course.presolve, course.parts.monitor.values
    norms = parts.iterate.meter.longest_norms if parts.iterate.started else np.ones(values.size)
    if presolve.holds_at(values, norms):
        return None
    presolve.undo()
    parts.derivatives.forget()
    parts.monitor.reporter.remark("Merged constraints differ here; going on with them as stated.")
    parts.sequence.restart(values, parts.monitor.f)
    return course.open()


def sample_finer(course: Course) -> Event | None:
    """Check a solution between the samples of each interval."""
    parts, problem, x = course.parts, course.parts.problem, course.parts.iterate.point.x
    failed = [
        block
        for block in problem.nonlinear
        if isinstance(block, IntervalRows)
        and not block.holds_between_samples(x[: problem.visible], parts.options.feas_tol)
    ]
    for block in failed:
        if not (block.sample_finer() and parts.remedies.allows("finer_samples")):
            fault = note(f"{block.name} is violated between its finest samples.")
            course.termination = Termination(Status.STALLED, (fault,))
            return Event.FINISHED
    if not failed:
        return None
    parts.remedies.use("finer_samples")
    parts.derivatives.forget()
    parts.monitor.start_from(problem.values_at(x))
    return course.open()


def leave_saddle(course: Course) -> Event | None:
    """A run that has come back to the level of its last saddle has found no way down."""
    parts, iterate = course.parts, course.parts.iterate
    if parts.options.variant == "paper" or not parts.remedies.allows("negative_curvature"):
        return None
    if not iterate.point.f < course.last_saddle - least_gain(iterate):
        return None
    course.last_saddle = iterate.point.f
    if (lower := way_down(parts) or along_a_branch(parts)) is None:
        return None
    return _begin_again(course, "negative_curvature", *lower, iterate.multipliers)


def reopen(course: Course) -> Event | None:
    parts = course.parts
    if parts.options.variant == "paper" or not parts.remedies.allows("lost_variable"):
        return None
    lower = revived(parts) or reopened(parts, parts.options.feas_tol / WELL_WITHIN)
    return _begin_again(course, "lost_variable", *lower) if lower else None
