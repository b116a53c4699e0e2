"""Why a solution has no derivative by the parameters, or only one-sided ones."""

import numpy as np

from ...problem.inputs import Array, Mask
from .binding_set import Solution
from .model import Change, Model

ONE_SIDED = "so the solution has at most one-sided derivatives"


def irregularity(model: Model, solution: Solution, change: Change, dx: Array) -> str | None:
    """`change` and `dx` are the response to a random change of p, which moves all that any can."""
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
    moves, precision = rows.times(dx), np.clip(1e3 * model.hessian_noise, 1e-8, 1e-2)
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
    if not solution.converged:
        return (
            "Newton's method does not converge at the solution: the KKT matrix is nearly "
            "singular, a function is not smooth, or tol was too loose"
        )
    return None
