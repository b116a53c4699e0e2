"""Hold an answer against CasADi's own evaluation of the model, as the user stated it."""

from typing import Any

import numpy as np
from scipy import sparse

from ...problem import Array
from .._models.nlp import Limits
from ._functions import Functions

ABSOLUTE = 1e-9  # how far two ways to compute a row may differ
RELATIVE = 1e-11  # and how much further, for each unit of the row's terms


class Audit:
    """Called with x, it says which row the solver met and the model does not, or gives ""."""

    def __init__(
        self, functions: Functions, p: Array, linear: tuple[Any, Array], limits: Limits
    ) -> None:
        self._functions, self._p, self._linear, self._limits = functions, p, linear, limits

    def __call__(self, x: Array) -> str:
        functions, (matrix, offset), (lower, upper) = self._functions, self._linear, self._limits
        stated = functions.stated_rows(self._p, x)
        with np.errstate(invalid="ignore"):
            excess = np.maximum(lower - stated, stated - upper)
        suspects = ~(excess <= ABSOLUTE) & ((lower > -np.inf) | (upper < np.inf))
        if not suspects.any():
            return ""
        ours, terms = np.zeros((2, stated.size))
        ours[functions.linear], terms[functions.linear] = matrix @ x + offset, abs(matrix) @ abs(x)
        if functions.nonlinear.size:
            ours[functions.nonlinear] = functions.rows(self._p, x)
            jacobian = sparse.csr_array(functions.rows_jac(self._p, x))
            terms[functions.nonlinear] = np.nan_to_num(abs(jacobian) @ abs(x), posinf=0)
        allowed = ABSOLUTE + RELATIVE * (terms + np.abs(ours))
        wrong = suspects & ~(excess <= allowed) & ~(np.abs(stated - ours) <= allowed)
        for row in np.flatnonzero(wrong)[:1]:
            return (
                f"CasADi gives {stated[row]:.9g} for row {row} of g, which is outside its limits, "
                f"where the solver had {ours[row]:.9g}. Restate that row so that it is smooth and "
                "loses fewer digits."
            )
        return ""
