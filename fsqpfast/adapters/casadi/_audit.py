"""Hold an answer against CasADi's own evaluation of the model, as the user stated it."""

import numpy as np
from scipy import sparse

from ...model import Array
from ...model.blocks import Limits
from ...model.findings import Finding, note
from ...model.stated import LinearPart, StatedModel

ABSOLUTE = 1e-9  # how far two ways to compute a row may differ
RELATIVE = 1e-11  # and how much further, for each unit of the row's terms


def contradiction(
    model: StatedModel, stated: Array, p: Array, x: Array, linear: LinearPart, limits: Limits
) -> Finding | None:
    """Name a row that the solver met and the model does not. `stated` is CasADi's g at x."""
    lower, upper = limits
    suspects = ~((stated >= lower - ABSOLUTE) & (stated <= upper + ABSOLUTE))
    if not np.count_nonzero(suspects):
        return None
    ours, terms = np.zeros((2, stated.size))
    ours[model.linear] = linear.values(x)
    terms[model.linear] = linear.pattern.times(abs(linear.entries), abs(x))
    if model.nonlinear.size and model.rows_jac:
        ours[model.nonlinear], jacobian = model.rows(p, x), sparse.csr_array(model.rows_jac(p, x))
        terms[model.nonlinear] = np.nan_to_num(abs(jacobian) @ abs(x), posinf=0)
    allowed = ABSOLUTE + RELATIVE * (terms + np.abs(ours))
    with np.errstate(invalid="ignore"):
        excess, gap = np.maximum(lower - stated, stated - upper), np.abs(stated - ours)
    limited = (lower > -np.inf) | (upper < np.inf)
    for row in np.flatnonzero(suspects & limited & ~(excess <= allowed) & ~(gap <= allowed))[:1]:
        return note(
            f"CasADi gives {stated[row]:.9g} for row {row} of g, which is outside its limits, "
            f"where the solver had {ours[row]:.9g}. Restate that row so that it is smooth and "
            "loses fewer digits."
        )
    return None
