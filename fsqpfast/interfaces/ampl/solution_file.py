"""Write the .sol file that AMPL and Pyomo read."""

from pathlib import Path

from scipy.optimize import OptimizeResult

from ...run.status import Status
from .records import Header

# AMPL's solve_result_num. A stall is not in the 100s, which Pyomo reports as optimal.
CODES = {
    Status.SOLVED: 0,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.EVALUATION_LIMIT: 401,
    Status.TIME_LIMIT: 402,
    Status.USER_STOP: 403,
    Status.STALLED: 500,
    Status.EVALUATION_ERROR: 501,
}
BOUND_SUFFIX = "bound_dual"
REAL_ON_VARIABLES = 4  # the kind of that suffix


def write_solution(path: Path, header: Header, result: OptimizeResult, message: str) -> None:
    count = int(header.options[0])
    options = header.options[1 : count + 1]
    # If the second option is 3, a tolerance follows the options. It counts as two more.
    tolerance = header.options[count + 1 : count + 2] if options[1:2] == ["3"] else []
    sizes = [header.rows, header.rows, header.variables, header.variables]
    lines = [message, "", "Options", count + 2 * len(tolerance), *options, *sizes, *tolerance]
    lines += [*result.duals.tolist(), *result.x.tolist(), f"objno 0 {CODES[result.status]}"]
    lines += [f"suffix {REAL_ON_VARIABLES} {header.variables} {len(BOUND_SUFFIX) + 1} 0 0"]
    lines += [BOUND_SUFFIX, *(f"{i} {dual}" for i, dual in enumerate(result.bound_duals.tolist()))]
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
