"""A run's outcome as SciPy's `OptimizeResult`."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..problem import Array, Problem
from ..problem.blocks import Rows
from ..problem.presolve import Presolve
from ..problem.tolerances import EPS
from .monitor import Monitor
from .printing import Result
from .status import MESSAGES, Ending, Status


def slsqp_multipliers(blocks: list[Rows], y: Array) -> Array:
    """For L = f - m'c with c >= 0: equalities, then each constraint's lower and upper sides.

    As in SLSQP, the inequalities of a constraint that also has equalities come last.
    """
    equalities, inequalities, mixed = [np.zeros(0)], [], []
    for block in blocks:
        own, equal = y[block.span], block.lower == block.upper
        below, above = block.lower > -np.inf, block.upper < np.inf
        if np.count_nonzero(equal):
            equalities.append(-own[equal])
            mixed += [np.maximum(-own[below & ~equal], 0), np.maximum(own[above & ~equal], 0)]
        else:
            inequalities += [np.maximum(-own[below], 0), np.maximum(own[above], 0)]
    return np.concatenate(equalities + inequalities + mixed)


def most_violated(problem: Problem, values: Array, count: int = 3) -> str:
    violations = problem.limits.violations(values)
    worst = [int(i) for i in np.argsort(-violations, kind="stable")[:count] if violations[i] > 0]
    return "Most violated: " + "; ".join(
        f"{problem.row_name(i)} by {violations[i]:.3g}" for i in worst
    )


def _message(problem: Problem, values: Array, status: Status, detail: str) -> str:
    parts = [MESSAGES[status], detail]
    if status is Status.INFEASIBLE:
        parts.insert(1, most_violated(problem, values) + ".")
    if np.count_nonzero(problem.allowance):
        row = problem.row_name(int(np.flatnonzero(problem.allowance)[0]))
        parts.append(
            f"The inequalities leave no interior at {row}, so they were relaxed and held only to "
            "feas_tol."
        )
    if (coarsest := problem.coarsest).precision > EPS:
        parts.append(
            f"{coarsest.name} seems to compute in single precision, which limits the accuracy; "
            "use float64 for more."
        )
    return " ".join(filter(None, parts))


def build_result(
    monitor: Monitor, presolve: Presolve, ending: Ending, has_bounds: bool
) -> OptimizeResult:
    problem, iterate, (values, f) = monitor.problem, monitor.iterate, monitor.incumbent
    n, visible, objective = problem.n, problem.visible, problem.reported
    blocks = [block for block in problem.blocks if block is not objective]
    if monitor.is_at_iterate:
        point, y = iterate.point, iterate.multipliers.copy()
        gradient, optimality, violation = point.gradient, iterate.optimality, iterate.violation
        residual = point.rows.settle_bounds(gradient, y)
        y = presolve.stated_multipliers(y, point.rows)
    else:
        y, gradient, residual = np.zeros(problem.size), np.full(n, np.nan), np.full(n, np.nan)
        optimality, violation = np.inf, float(problem.limits.violations(values).max())
    result = Result(
        x=values[:visible].copy(),
        fun=np.float64(f),
        jac=gradient,
        success=ending.status is Status.SOLVED,
        status=ending.status,
        message=_message(problem, values, ending.status, ending.detail),
        nit=iterate.nit,
        niter=iterate.nit,
        nfev=objective.function.calls,
        nhev=objective.hessian.calls if objective.hessian else 0,
        optimality=optimality,
        constr_violation=violation,
        multipliers=slsqp_multipliers(blocks, y),
        v=[y[block.span] for block in blocks] + [y[:visible]] * has_bounds,
        grad=gradient,
        lagrangian_grad=residual[:visible],
        constr=[values[block.span].copy() for block in blocks]
        + [values[:visible].copy()] * has_bounds,
        relaxed=bool(np.count_nonzero(problem.allowance)),
    )
    if monitor.reporter.history is not None:
        result.history = monitor.reporter.history
    return result
