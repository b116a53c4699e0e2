"""The verdict on an iterate. Nothing else may call a point solved, or take that back."""

import numpy as np

from .._kernels import inner
from ..derivatives.first_order import DIFFERENCES_FORGIVEN
from ..derivatives.second_order import NewtonHessian
from ..methods.ingredients import Ingredients
from ..methods.shared.multipliers import refit_multipliers
from ..methods.shared.newton_qp import binding_guess
from ..model.findings import Finding, note
from ..model.matrices import full_pattern
from ..model.presolve import Presolve
from ..run import Status, Termination
from ..run.options import ANY_ERRORS
from ..run.solution import solution_of
from ..thresholds import EPS, ROUNDINGS, SMALL_PROBLEM
from .faded_variables import plateau

SOLVED = Termination(Status.SOLVED)
SHORT_OF_LIMITS = (
    "The point meets tol, but its absolute errors, {:.2g} in the Lagrangian's gradient and {:.2g} "
    "in complementarity, are above what the options accept. Lower tol, or raise those limits."
)


def certify(parts: Ingredients, presolve: Presolve) -> Termination | None:
    """Judge the iterate at which a phase has stopped. None says that it is not stationary.

    A stationary point is solved unless the model's own evaluation or an absolute tolerance objects.
    """
    if not _is_stationary(parts):
        return None
    audit = parts.problem.audit
    objection = (audit and audit(parts.iterate.point.x)) or _absolute_miss(parts, presolve)
    objection = objection or plateau(parts)
    return Termination(Status.STALLED, (objection,)) if objection else SOLVED


def _is_stationary(parts: Ingredients) -> bool:
    """Short of the tolerance, other multipliers get a chance, then an earlier iterate that is as
    low, and then the rounding of the gradient."""
    iterate = parts.iterate
    if iterate.feasible and not iterate.acceptable:
        refit_multipliers(iterate, parts.subproblems)
    if not iterate.acceptable:
        parts.monitor.return_to_acceptable()
    return iterate.acceptable or _only_rounding_is_left(parts)


def _only_rounding_is_left(parts: Ingredients) -> bool:
    """In an ill-conditioned problem, rounding x moves the gradient beyond the tolerance.

    A gradient within that is forgiven if Newton's step promises no gain either.
    """
    iterate, derivatives, hessian, qp = (
        parts.iterate,
        parts.derivatives,
        parts.hessian,
        parts.quadratic.qp,
    )
    point, y, n = iterate.point, iterate.multipliers, iterate.problem.n
    if not iterate.feasible:
        return False
    if derivatives.rules and iterate.options.tol is None:
        return iterate.optimality <= DIFFERENCES_FORGIVEN and not derivatives.coarse
    if hessian.name not in ("exact", "fd"):
        if derivatives.rules or n > SMALL_PROBLEM:
            return False
        hessian = NewtonHessian(derivatives, full_pattern(n, n))
    # The rows' curvature does not count: where one has no slope, its multiplier has no limit.
    own = hessian.at(point, 0 * y)
    noise = ROUNDINGS * EPS * own.pattern.times(np.abs(own.entries), np.abs(point.x))
    error = iterate.error_at(point.with_noise(noise), y)
    if error > iterate.tolerable:
        return False
    qp.load(hessian.at(point, y), point.rows, point.gradient)
    qp.pose(point.gradient, *point.rows.step_bounds())
    newton = qp.exchange(y, binding_guess(point, y, iterate.scale))
    gain = -inner(point.gradient, newton.step)
    short = point.rows.size_of(newton.step) <= iterate.target
    if not (newton.solved and (short or gain <= iterate.target * abs(point.f))):
        return False
    point.noise, iterate.optimality = noise, error
    return True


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
