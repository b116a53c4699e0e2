"""Why a solution has no derivative by the parameters, or only one-sided ones."""

import numpy as np

from ..model import Array, Mask, Problem
from .binding_set import SECOND_ORDER_STEP, Solution
from .model import Change, Model

ONE_SIDED = "so the solution has at most one-sided derivatives"
MISS_LEFT = 1e-2  # of the rows' misses, which a first-order correction may leave
FINEST_MOVE = 1e-8  # a relative move below this counts as none, however slight the noise
COARSEST_MOVE = 1e-2  # one above this counts, however great the noise


def _curving_apart(model: Model, solution: Solution, dp: Array, dx: Array, noise: float) -> Mask:
    """Rows that touch with one tangent, but cannot all hold a step away.

    Their multipliers are not unique, and each choice gives another Hessian and another dx.
    """
    at, matrix, x = solution.at, solution.matrix, solution.at.point.x
    step = SECOND_ORDER_STEP / max(at.point.rows.size_of(dx * at.movable), 0.1)

    def gaps(problem: Problem, x: Array) -> Array:
        limits = np.where(solution.upper, problem.upper, problem.lower)
        return np.where(matrix.binding | solution.weak, problem.values_at(x) - limits, 0)

    misses = gaps(model.problem_at(step * dp, x), x + step * dx) - gaps(model.problem, x)
    left = (misses + at.point.rows.times(matrix.solve(np.zeros(x.size), -misses)[0])) / at.norms
    left = np.where(matrix.binding, np.abs(left), np.where(solution.upper, left, -left))
    excused = MISS_LEFT * np.abs(misses / at.norms).max() + noise * step
    return (matrix.binding | solution.weak) & (left > excused)


def irregularity(
    model: Model, solution: Solution, dp: Array, change: Change, dx: Array
) -> str | None:
    """`change` and `dx` are the response to a random dp, which moves all that any dp can."""
    matrix, at, problem = solution.matrix, solution.at, model.problem
    if not (model.smooth and np.isfinite(np.concatenate(change)).all()):
        return "The problem's functions have no finite derivative by the parameters at this p"
    if not matrix.convex:
        return "The reduced Hessian is indefinite or singular, so the point may be no minimum"
    if (variable := matrix.flat_variable()) is not None:
        return (
            f"The reduced Hessian is singular: variable {variable} moves along a direction of no "
            "curvature, so the solution may not be unique"
        )
    rows = at.point.rows
    moves, precision = (
        rows.times(dx),
        np.clip(1e3 * model.hessian_noise, FINEST_MOVE, COARSEST_MOVE),
    )
    noise = at.norms * max(rows.size_of(dx), 1e-2)

    def leaves(gap: Array) -> Mask:
        return np.abs(moves + gap) > precision * (np.abs(gap) + noise)

    def first(found: Mask) -> str:
        others = f" (and {found.sum() - 1} more)" if found.sum() > 1 else ""
        return model.row_name(int(np.argmax(found))) + others

    parting = np.abs(change.upper_gap - change.lower_gap)
    parted = (problem.lower == problem.upper) & (parting > precision * np.abs(change.upper_gap))
    if parted.any():
        return f"The parameters part the equal limits of {first(parted)}, {ONE_SIDED}"
    leaving = leaves(np.where(solution.upper, change.upper_gap, change.lower_gap))
    if (weak := solution.weak & (leaving | matrix.binding)).any():
        return (
            f"A limit binds with a zero multiplier, or depends on others that bind, at "
            f"{first(weak)}, {ONE_SIDED}"
        )
    if (torn := leaving & matrix.binding).any():
        return (
            f"The binding rows are dependent, and the parameters make them inconsistent at "
            f"{first(torn)}, {ONE_SIDED}"
        )
    if (solution.weak.any() or matrix.has_dependent_rows()) and (
        apart := _curving_apart(model, solution, dp, dx + change.carried, precision / 30)
    ).any():
        return f"The binding rows are dependent, and curve apart at {first(apart)}"
    if not solution.converged:
        return (
            "Newton's method does not converge at the solution: the KKT matrix is nearly "
            "singular, a function is not smooth, or tol was too loose"
        )
    return None
