"""Write the .sol file that AMPL and Pyomo read."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import OptimizeResult

from ...model.blocks import Limits
from ...run import Status
from .._ipopt.names import BANNER
from .._ipopt.statuses import ACCEPTABLE, PHRASES
from .reader import Model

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
REAL_ON_VARIABLES = 4  # the kind of a suffix


def summary(result: OptimizeResult) -> str:
    return (
        f"{result.message}\nObjective {result.fun:.10g} after {result.nit} iterations; "
        f"violation {result.constr_violation:.2g}, optimality {result.optimality:.2g}."
    )


def _message(result: OptimizeResult) -> str:
    """Two lines. Pyomo's APPSI counts them, and looks for Ipopt's phrase on the second."""
    ours = " ".join(summary(result).split())
    return f"{BANNER}: {ours}\n{PHRASES[result.return_status.code]}"


def _suffixes(result: OptimizeResult, bounds: Limits | None) -> Iterator[str]:
    """The bounds' duals, under each name that a caller looks for. APPSI relies on the order.

    With `bounds`, Ipopt's suffixes leave out the variables that lack that bound, as Ipopt does,
    and a fixed variable is only under the bound that holds it.
    """
    duals, pushes = result.bound_duals, result.sense * result.bound_duals
    zeros = np.array([f"{i} 0.0" for i in range(duals.size)], object)
    lines, given = zeros.copy(), duals.nonzero()[0]  # Most duals are zero.
    lines[given] = [*map("{} {}".format, given.tolist(), duals[given].tolist())]
    suffixes = {}
    for name, side, holds in (("ipopt_zU_out", 1, pushes < 0), ("ipopt_zL_out", 0, pushes > 0)):
        suffixes[name] = np.where(holds, lines, zeros)
        if bounds is not None:
            listed = np.isfinite(bounds[side]) & ((bounds[0] != bounds[1]) | holds)
            suffixes[name] = suffixes[name][listed]
    for name, column in (suffixes | {"bound_dual": lines, "rc": lines}).items():
        head = f"suffix {REAL_ON_VARIABLES} {column.size} {len(name) + 1} 0 0\n{name}"
        yield "\n".join([head, *column.tolist()])


def write_solution(
    path: Path, model: Model, result: OptimizeResult, bare: bool = False, as_ipopt: bool = False
) -> None:
    """A `bare` file ends with the values: it has neither the status nor suffixes."""
    header = model.header
    count = int(header.options[0])
    options = header.options[1 : count + 1]
    # If the second option is 3, a tolerance follows the options. It counts as two more.
    tolerance = header.options[count + 1 : count + 2] if options[1:2] == ["3"] else []
    sizes = [header.rows, header.rows, header.variables, header.variables]
    lines = [
        _message(result),
        "",
        "Options",
        count + 2 * len(tolerance),
        *options,
        *sizes,
        *tolerance,
    ]
    code = ACCEPTABLE.code if result.return_status == ACCEPTABLE else CODES[result.status]
    lines += [*result.duals.tolist(), *result.x.tolist()]
    if not bare:
        lines += [f"objno 0 {code}", *_suffixes(result, model.bounds if as_ipopt else None)]
    with open(path, "w", encoding="utf-8") as file:
        file.write("\n".join(map(str, lines)) + "\n")
