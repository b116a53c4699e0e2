"""A solution in cyipopt's names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._logging import LOGGER

#: cyipopt's text for each status that a solve can have here. Pyomo looks the status up by its text.
STATUS_MESSAGES = {
    0: b"Algorithm terminated successfully at a locally optimal point, satisfying the convergence "
    b"tolerances (can be specified by options).",
    1: b'Algorithm stopped at a point that was converged, not to "desired" tolerances, but to '
    b'"acceptable" tolerances (see the acceptable-... options).',
    2: b"Algorithm converged to a point of local infeasibility. Problem may be infeasible.",
    3: b"Algorithm proceeds with very little progress.",
    4: b"It seems that the iterates diverge.",
    5: b"The user call-back function intermediate_callback (see Section 3.3.4 in the "
    b"documentation) returned false, i.e., the user code requested a premature termination of the "
    b"optimization.",
    -1: b"Maximum number of iterations exceeded (can be specified by an option).",
    -4: b"Maximum CPU time exceeded.",
    -11: b"Invalid problem definition.",
    -13: b"Algorithm received an invalid number (such as NaN or Inf) from the NLP; see also option "
    b"check_derivatives_for_naninf.",
}
#: cyipopt has no text for the limit on wall time.
UNKNOWN = b"Unknown status"


def iterate_of(solution: Mapping[str, Any], sense: int) -> dict[str, Any]:
    """From CasADi's names. With a negative objective factor, Ipopt's multipliers change sign."""
    pressure = sense * solution["lam_x"]
    return {
        "x": solution["x"],
        "g": solution["g"],
        "mult_g": solution["lam_g"],
        "mult_x_L": sense * np.maximum(-pressure, 0),
        "mult_x_U": sense * np.maximum(pressure, 0),
    }


def info_of(result: OptimizeResult, solution: Mapping[str, Any], sense: int) -> dict[str, Any]:
    """Our own message has no place in it, and so goes to the logger."""
    LOGGER.info(result.message)
    return iterate_of(solution, sense) | {
        "obj_val": result.fun,
        "status": result.return_status.code,
        "status_msg": STATUS_MESSAGES.get(result.return_status.code, UNKNOWN),
    }
