"""The verdict on an iterate. Nothing else may call a point solved, or take that back."""

from math import inf

from .._kernels import Kind
from ..methods.ingredients import Ingredients
from ..methods.shared.multipliers import refit_multipliers
from ..model.findings import Finding, note
from ..model.presolve import Presolve
from ..run import Status, Termination
from ..run.options import ANY_ERRORS
from ..run.solution import solution_of
from ..thresholds import MET
from .faded_variables import plateau
from .remaining_gain import is_still_falling, nothing_to_gain, tolerable_gain

SOLVED = Termination(Status.SOLVED)
AT_POLE = Termination(
    Status.UNBOUNDED, (note("It falls towards a bound at which it is minus infinity."),)
)
SHORT_OF_LIMITS = (
    "The point meets tol, but its absolute errors, {:.2g} in the Lagrangian's gradient and {:.2g} "
    "in complementarity, are above what the options accept. Lower tol, or raise those limits."
)


def certify(parts: Ingredients, presolve: Presolve) -> Termination | None:
    """Judge the iterate at which a phase has stopped. None says that it is not stationary.

    A stationary point is solved unless the model's own evaluation or an absolute tolerance objects.
    """
    if _falls_to_pole(parts):
        return AT_POLE
    if not _is_stationary(parts):
        return None
    audit = parts.problem.audit
    objection = (audit and audit(parts.iterate.point.x)) or _absolute_miss(parts, presolve)
    objection = objection or plateau(parts)
    return Termination(Status.STALLED, (objection,)) if objection else SOLVED


def _falls_to_pole(parts: Ingredients) -> bool:
    """The run has crept up to a bound that still promises a gain, and f is -inf there."""
    iterate, problem = parts.iterate, parts.problem
    least = 0.0 if parts.derivatives.rules else tolerable_gain(iterate)  # Differences miss a pole.
    if not iterate.feasible or (x := iterate.meter.pressed(least)) is None:
        return False
    values = problem.values_at(x)
    missed = problem.limits.excess(values, iterate.point.rows.norms, Kind.EQUATION)
    if missed > MET or problem.limits.excess(values):
        return False
    return problem.objective_at(values) == -inf


def _is_stationary(parts: Ingredients) -> bool:
    """Short of the tolerance, other multipliers get a chance, then an earlier iterate that is as
    low, and then the gain that is left."""
    iterate = parts.iterate
    if iterate.acceptable:
        return True
    y = refit_multipliers(iterate, parts.subproblems) if iterate.feasible else None
    if parts.problem.has_equations or not is_still_falling(parts.monitor):
        parts.monitor.return_to_acceptable()
    return iterate.acceptable or (y is not None and nothing_to_gain(parts, y))


def _absolute_miss(parts: Ingredients, presolve: Presolve) -> Finding | None:
    """Ipopt's options can limit the absolute errors of a solution, beside the relative one."""
    options = parts.options
    if options.accepted_errors == ANY_ERRORS:
        return None
    errors = solution_of(parts.monitor, presolve, SOLVED).absolute_errors()
    on_target = parts.iterate.optimality <= options.target and errors.within(options.wanted_errors)
    if on_target or errors.within(options.accepted_errors):
        return None
    return note(SHORT_OF_LIMITS.format(*errors))
