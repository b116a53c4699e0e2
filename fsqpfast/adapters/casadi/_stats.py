"""How a solve went, in the keys of CasADi's `stats()`."""

from typing import Any

import numpy as np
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
}
TIMED = {
    **{name: f"nlp_{name}" for name in ("f", "grad_f", "g", "jac_g", "hess_l", "grad")},
    "callback": "callback_fun",
    "total": "total",
}
#: For each of those, the keys of its count and of its two times.
CALL_KEYS = {
    name: tuple(f"{kind}_{suffix}" for kind in ("n_call", "t_wall", "t_proc"))
    for name, suffix in TIMED.items()
}
NO_CALLS = {
    key: none for keys in CALL_KEYS.values() for key, none in zip(keys, (0, 0.0, 0.0), strict=True)
} | {"n_call_total": 1}
UNFINISHED = {
    "success": False,
    "return_status": "Unset",
    "unified_return_status": "SOLVER_RET_UNKNOWN",
    "message": "The solve is under way.",
}


def stats_of(solver: HostedSolver, solution: Solution) -> dict[str, Any]:
    message = solver.wording().message(solution.status, solution.diagnosis)
    stats = _outcome(solution.status, solver.return_status(solution), message)
    return _with_work(stats, solver)


def stats_so_far(solver: HostedSolver) -> dict[str, Any]:
    return _with_work(dict(UNFINISHED), solver)


def _with_work(stats: dict[str, Any], solver: HostedSolver) -> dict[str, Any]:
    stats |= _steps(solver.table, solver.sense)
    stats |= NO_CALLS
    problem = solver.run.parts.problem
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


def simple_bound_stats(solver: HostedSolver, rows: int) -> dict[str, Any]:
    """Which rows are bounds, and of which variables, as `detect_simple_bounds` reports it."""
    is_simple, variables = np.zeros(rows, bool), []
    if (instance := solver.instance) is not None:
        pattern = instance.numbers.linear.pattern
        single = np.flatnonzero(np.diff(pattern.start) == 1)
        is_simple[instance.model.linear[single]] = True
        variables = pattern.column[pattern.start[single]].tolist()
    return {
        "detect_simple_bounds_is_simple": is_simple.tolist(),
        "detect_simple_bounds_target_x": variables,
    }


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
