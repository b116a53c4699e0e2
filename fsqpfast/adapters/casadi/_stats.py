"""How a solve went, in the keys of CasADi's `stats()`."""

from typing import Any

from scipy.optimize import OptimizeResult

from ...model.functions import UserFunction
from ...run import Status
from ...run.solution import Solution
from .._ipopt.solving import HostedSolver
from .._ipopt.statuses import ReturnStatus

UNIFIED = {
    Status.SOLVED: "SOLVER_RET_SUCCESS",
    Status.ITERATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.TIME_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_ERROR: "SOLVER_RET_NAN",
}
#: For each of the model's functions, the keys of its count and of its two times.
CALL_KEYS = {
    name: tuple(f"{kind}_nlp_{name}" for kind in ("n_call", "t_wall", "t_proc"))
    for name in ("f", "grad_f", "g", "jac_g", "hess_l", "grad")
}
NO_CALLS = {
    key: none for keys in CALL_KEYS.values() for key, none in zip(keys, (0, 0.0, 0.0), strict=True)
}


def stats_of(solver: HostedSolver, solution: Solution) -> dict[str, Any]:
    message = solver.wording().message(solution.status, solution.diagnosis)
    stats = _outcome(solution.status, solver.return_status(solution), message)
    stats |= _steps(solver.table, solver.sense) | NO_CALLS
    problem = solution.problem
    functions: list[tuple[str, UserFunction | None]] = [("hess_l", problem.lagrangian_hessian)]
    for part, names in zip(problem.smooth_parts, (("f", "grad_f"), ("g", "jac_g")), strict=False):
        functions += (names[0], part.function), (names[1], part.jacobian), ("hess_l", part.hessian)
    for name, function in functions:
        if function is not None:
            count, wall, proc = CALL_KEYS[name]
            stats[count] += function.calls
            stats[wall] = stats[proc] = stats[wall] + function.seconds
    stats["n_call_nlp_grad_f"] = solver.run.gradient_calls
    return stats


def unsolved_stats(result: OptimizeResult) -> dict[str, Any]:
    """The stats of a solve that took no step."""
    return _outcome(result.status, result.return_status, result.message) | _steps([], 1) | NO_CALLS


def _outcome(status: Status, ipopt: ReturnStatus, message: str) -> dict[str, Any]:
    return {
        "success": status is Status.SOLVED,
        "return_status": ipopt.name,
        "unified_return_status": UNIFIED.get(status, "SOLVER_RET_UNKNOWN"),
        "message": message,
    }


def _steps(table: list[tuple[Any, ...]], sense: int) -> dict[str, Any]:
    """The columns that have no counterpart here are zero."""
    _, f, violation, error, length, moved = map(
        list, zip(*table, strict=True) if table else [()] * 6
    )
    columns = {
        "obj": f if sense > 0 else [-each for each in f],
        "inf_pr": violation,
        "inf_du": error,
        "alpha_pr": length,
        "d_norm": moved,
        "mu": [0.0] * len(f),
        "regularization_size": [0.0] * len(f),
        "alpha_du": list(length),
    }
    return {"iter_count": max(len(table) - 1, 0), "iterations": columns}
