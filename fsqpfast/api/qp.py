"""`solve_qp`: one quadratic program by the O3D interior-point method."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from .._kernels import Pattern, QuadraticKernel, first_non_finite, inner
from ..model.inputs import Array, limit_pair, require_finite, require_indexable, vector
from ..model.matrices import Assembler, as_csr, empty_pattern, entry_rows, read_matrix
from ..run.options import read_options
from ..run.printing import Result
from ..run.stats import kernel_stats
from ..run.status import MESSAGES, Status
from ..subproblems.whole_qp import Program, QuadraticRun

KNOWN = frozenset({"tol", "maxiter", "max_time", "linear_solver", "warm_start", "disp"})
QP_MESSAGES = MESSAGES | {
    Status.INFEASIBLE: "The constraints are inconsistent; x violates them least. Check them.",
    Status.STALLED: "The solve stalled before it met the tolerance. Scale the data, or raise tol.",
}


def _matrix(value: Any, shape: tuple[int, int], name: str) -> tuple[Pattern, Array]:
    if value is None:
        return empty_pattern(*shape), np.zeros(0)
    matrix = read_matrix(value, shape, name)
    if not (type(matrix) is np.ndarray or sparse.issparse(matrix)):
        raise ValueError(f"{name} must be a dense or sparse matrix, not an operator")
    pattern, values = Assembler(shape).assemble([matrix])
    if (at := first_non_finite(values)) >= 0:
        raise ValueError(
            f"{name} is not finite at ({entry_rows(pattern)[at]}, {pattern.column[at]})"
        )
    return pattern, values


def _symmetric(value: Any, n: int) -> tuple[Pattern, Array]:
    pattern, values = _matrix(value, (n, n), "P")
    if (mean := pattern.mirror_mean(values)) is None:
        pattern, values = Assembler((n, n), symmetric=True).assemble([as_csr(pattern, values)])
        mean = pattern.mirror_mean(values)
    assert mean is not None
    if mean[1] > 1e-6:
        raise ValueError("P is not symmetric; give the whole matrix, not one triangle")
    return pattern, mean[0]


def _read(P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> Program:
    q = vector(q, "q")
    require_finite(q, "q")
    n = q.size
    if n == 0:
        raise ValueError("q is empty")
    if A is None and any(limit is not None and np.size(limit) for limit in (l, u)):
        raise ValueError("l and u limit the rows of A, but A is None; bounds on x are lb and ub")
    shape = (0, n) if A is None else A.shape if sparse.issparse(A) else np.shape(A)
    m = shape[0] if len(shape) == 2 else 1
    require_indexable(m, "A")
    rows = limit_pair(l, u, m, ("l", "u"), "row")
    bounds = limit_pair(lb, ub, n, ("lb", "ub"), "variable")
    lower, upper = np.concatenate((bounds[0], rows[0])), np.concatenate((bounds[1], rows[1]))
    return Program(_symmetric(P, n), q, _matrix(A, (m, n), "A"), lower, upper)


def _load_start(kernel: QuadraticKernel, start: Mapping[str, Any], n: int, m: int) -> None:
    kernel.values[:n] = vector(start["x"], "warm_start.x", n)
    kernel.multipliers[:n] = vector(start.get("z", np.zeros(n)), "warm_start.z", n)
    kernel.multipliers[n:] = vector(start.get("y", np.zeros(m)), "warm_start.y", m)
    require_finite(np.concatenate([kernel.values[:n], kernel.multipliers]), "warm_start")


def solve_qp(
    P: Any,
    q: Any,
    A: Any = None,
    l: Any = None,
    u: Any = None,
    lb: Any = None,
    ub: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise ``x'Px/2 + q'x`` subject to ``l <= Ax <= u`` and ``lb <= x <= ub``.

    Parameters
    ----------
    P : array_like or sparse matrix, shape (n, n), or None
        The whole symmetric matrix, or None for a linear program. If it is indefinite, the answer
        is a local one.
    q : array_like, shape (n,)
        The linear term.
    A : array_like or sparse matrix, shape (m, n), optional
        The rows.
    l, u : float or array_like, shape (m,), optional
        Their limits. None is no limit, and equal limits make an equality.
    lb, ub : float or array_like, shape (n,), optional
        The bounds, in the same way.
    options : dict, optional
        ``tol``, ``maxiter``, ``max_time``, ``linear_solver``, ``warm_start`` and ``disp``. They and
        the meaning of each status are in docs/options.md.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``success``, ``status``, ``message``, ``nit`` and ``stats``, and the
        multipliers ``y`` and ``z`` with ``Px + q + A'y + z = 0``. These are positive at an upper
        limit, and negative at a lower one.

    Examples
    --------
    >>> import fsqpfast
    >>> result = fsqpfast.solve_qp([[2, 0], [0, 2]], [-6, -8], A=[[1, 1]], u=3, lb=0)
    >>> print(result.success, result.x.round(3), result.y.round(3))
    True [1. 2.] [4.]
    """
    started = perf_counter()
    settings = read_options(options, known=KNOWN)
    qp = _read(P, q, A, l, u, lb, ub)
    n, m = qp.q.size, qp.rows[0].rows
    deadline = np.inf if settings.max_time is None else started + settings.max_time
    run = QuadraticRun(qp, settings, deadline)
    kernel = run.kernel
    if settings.warm_start is not None:
        _load_start(kernel, settings.warm_start, n, m)
    status = run.solve()
    x = np.minimum(np.maximum(kernel.values[:n], qp.lower[:n]), qp.upper[:n])
    stats = kernel_stats(run.counters() | {"qp_solves": 1}) | {"linear_solver": kernel.backend}
    if settings.disp:
        print(f"{QP_MESSAGES[status]} Iterations: {stats['qp_iterations']}.")
    return Result(
        x=x,
        y=kernel.multipliers[n:].copy(),
        z=kernel.multipliers[:n].copy(),
        fun=inner(x, qp.q) + inner(x, qp.hessian[0].times(qp.hessian[1], x)) / 2,
        success=status is Status.SOLVED,
        status=status,
        message=QP_MESSAGES[status],
        nit=stats["qp_iterations"],
        stats=stats,
    )
