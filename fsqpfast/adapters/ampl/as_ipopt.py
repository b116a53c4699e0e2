"""Where a caller that believes that it runs Ipopt expects other things than ours do."""

import numpy as np
from scipy.optimize import OptimizeResult

from ...run import Status
from .reader import Model

#: Ipopt's default. With it, a looser `tol` admits a larger violation too, as it does in Ipopt.
DEFAULTS = {"constr_viol_tol": 1e-4}


def refusal(model: Model, result: OptimizeResult) -> str | None:
    """The last lines of Ipopt's log for a model that it refuses, unless we have solved that.

    Ipopt then writes no .sol file, so the caller keeps its values.
    """
    if result.success or result.status is Status.USER_STOP:
        return None
    if any((lower > upper).any() for lower, upper in (model.bounds, model.limits)):
        return "EXIT: Problem has inconsistent variable bounds or constraint sides."
    equalities, n = np.count_nonzero(model.limits[0] == model.limits[1]), model.header.variables
    if equalities <= n:
        return None
    # Pyomo looks for the word in capitals, and takes what follows the second colon.
    return (
        "fsqpfast: TOO_FEW_DEGREES_OF_FREEDOM: Too few degrees of freedom, "
        f"with {equalities} equalities in {n} variables.\n"
        "EXIT: Problem has too few degrees of freedom."
    )
