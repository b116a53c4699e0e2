"""Ipopt's return statuses, for ours."""

from math import inf, nan
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ..._kernels import first_non_finite
from ...model import Array
from ...model.blocks import Limits
from ...model.findings import UndefinedStart
from ...run import Status


class ReturnStatus(NamedTuple):
    code: int
    name: str


ReturnStatus.__module__ = "fsqpfast"  # pickled results must not depend on the inner layout

ACCEPTABLE = ReturnStatus(1, "Solved_To_Acceptable_Level")
STATUSES = {
    Status.SOLVED: ReturnStatus(0, "Solve_Succeeded"),
    Status.INFEASIBLE: ReturnStatus(2, "Infeasible_Problem_Detected"),
    Status.STALLED: ReturnStatus(3, "Search_Direction_Becomes_Too_Small"),
    Status.UNBOUNDED: ReturnStatus(4, "Diverging_Iterates"),
    Status.USER_STOP: ReturnStatus(5, "User_Requested_Stop"),
    Status.ITERATION_LIMIT: ReturnStatus(-1, "Maximum_Iterations_Exceeded"),
    Status.EVALUATION_LIMIT: ReturnStatus(-1, "Maximum_Iterations_Exceeded"),
    Status.TIME_LIMIT: ReturnStatus(-5, "Maximum_WallTime_Exceeded"),
    Status.EVALUATION_ERROR: ReturnStatus(-13, "Invalid_Number_Detected"),
}
OUT_OF_CPU_TIME = ReturnStatus(-4, "Maximum_CpuTime_Exceeded")
INVALID_PROBLEM = ReturnStatus(-11, "Invalid_Problem_Definition")
#: Code -> the phrase that tools look for in a log or a .sol file.
PHRASES = {
    0: "Optimal Solution Found",
    1: "Solved To Acceptable Level",
    2: "Converged to a locally infeasible point. Problem may be infeasible",
    3: "Search Direction becomes Too Small",
    4: "Iterates diverging; problem might be unbounded",
    5: "Stopping optimization at current point as requested by user",
    -1: "Maximum Number of Iterations Exceeded",
    -4: "Maximum CPU Time Exceeded",
    -5: "Maximum Wallclock Time Exceeded",
    -13: "Invalid number in NLP function or derivative detected",
}


def return_status(status: Status, on_target: bool, cpu_time: bool) -> ReturnStatus:
    """`cpu_time` says that the time limit was given as max_cpu_time."""
    if status is Status.SOLVED and not on_target:
        return ACCEPTABLE
    if status is Status.TIME_LIMIT and cpu_time:
        return OUT_OF_CPU_TIME
    return STATUSES[status]


def unsolved(x: Array, status: Status, message: str, violation: float) -> OptimizeResult:
    """The result of a run that could not begin."""
    result: Any = OptimizeResult()
    result.update(
        x=x,
        fun=nan,
        success=False,
        status=status,
        return_status=STATUSES[status],
        message=message,
        constr_violation=violation,
        optimality=inf,
        **dict.fromkeys(("nit", "nfev", "njev", "nhev", "execution_time"), 0),
        stats={"seconds": {}},
        history=[],
    )
    return result


def finite_start(x0: Array, bounds: Limits) -> Array:
    """Ipopt never reads the start of a fixed variable, and ends with a status at any other NaN."""
    if first_non_finite(x0) < 0:
        return x0
    x0 = np.where(bounds[0] == bounds[1], bounds[0], x0)
    if (index := first_non_finite(x0)) >= 0:
        raise UndefinedStart(f"the start is not finite: entry {index} is {x0[index]}")
    return x0


def undefined(
    fault: object, x: Array, rows: int, verdict: ReturnStatus | None = None
) -> tuple[OptimizeResult, dict[str, Any]]:
    """A result and a solution for a start that Ipopt would refuse with a status."""
    solution = {"x": x, "f": nan, "g": np.full(rows, nan)}
    solution |= {"lam_x": np.zeros(x.size), "lam_g": np.zeros(rows)}
    result = unsolved(x, Status.EVALUATION_ERROR, f"Not solved: {fault}.", nan)
    result["return_status"] = verdict or result.return_status
    return result, solution
