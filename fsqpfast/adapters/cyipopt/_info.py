"""A solution in cyipopt's names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult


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
    return iterate_of(solution, sense) | {
        "obj_val": result.fun,
        "status": result.return_status.code,
        "status_msg": result.message.encode(),
    }
