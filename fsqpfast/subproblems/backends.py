"""Choose how a quadratic program's KKT matrix is factored."""

from .._kernels import Pattern, QuadraticKernel
from ..model.inputs import require_indexable
from ..model.matrices import full_pattern, stack_patterns
from .cholmod import CondensedFactor, metis_order

ALWAYS_DENSE = 100  # variables and rows up to which LAPACK's pivoting costs next to nothing
MOST_DENSE = 8000  # variables


def require_dense_fits(n: int, option: str, remedy: str) -> None:
    if n > MOST_DENSE:
        raise ValueError(
            f"{option} needs dense {n} by {n} matrices, and takes at most {MOST_DENSE} "
            f"variables; use {remedy}"
        )


def _is_dense(hessian: Pattern, jacobian: Pattern, always_dense: int) -> bool:
    n, m = jacobian.columns, jacobian.rows
    if n + m <= always_dense:
        return True
    if n > MOST_DENSE or hessian.entries > 0.25 * n * n:
        return n <= MOST_DENSE
    return jacobian.entries**2 > 0.1 * m * n**2 * max(m, n)


def make_kernel(
    hessian: Pattern,
    jacobian: Pattern,
    linear_solver: str,
    rank: int = 0,
    factored: bool = False,
    always_dense: int = ALWAYS_DENSE,
) -> QuadraticKernel:
    n = jacobian.columns
    require_indexable(hessian.entries + jacobian.entries + rank * n, "the KKT matrix")
    if linear_solver == "dense":
        require_dense_fits(n, "linear_solver='dense'", "linear_solver='ldl'")
    dense = linear_solver == "dense" or (
        linear_solver == "auto" and (factored or _is_dense(hessian, jacobian, always_dense))
    )
    border = stack_patterns([jacobian, full_pattern(rank, n)], n) if rank else jacobian
    patterns = hessian.start, hessian.column, border.start, border.column
    if linear_solver == "cholmod":
        factor = CondensedFactor(hessian, border, rank)
        return QuadraticKernel(*patterns, rank, factored, "cholmod", factor)
    partitioner = metis_order if linear_solver == "auto" else None
    return QuadraticKernel(*patterns, rank, factored, "dense" if dense else "ldl", partitioner)
