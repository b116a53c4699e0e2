"""How often `minimize` claims success at a wrong point of a fit in natural units, beside SLSQP.

Both solvers get the sum of squares of one of NIST's sets, with their defaults and no derivatives.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import fsqpfast
from fsqpfast.examples.example import Array

from ..harness.report import table
from ..problems.strd import Case, digits

SOLVERS: dict[str, Callable[..., Any]] = {
    "fsqp": fsqpfast.minimize,
    "slsqp": partial(scipy.optimize.minimize, method="SLSQP"),
}
HIGHER = 1.01  # the ratio from which one sum of squares is worse than another


class Fit(NamedTuple):
    case: str
    solver: str
    success: bool
    digits: float
    #: Whether the solver claims success at a wrong point.
    wrong: bool
    #: Whether SciPy's `least_squares` gets lower from there, as it cannot from a local minimum.
    improvable: bool


def _sum_of_squares(case: Case, b: Array) -> Any:
    return np.sum(case.residuals(b) ** 2)


def is_wrong(case: Case, b: Array) -> bool:
    """Return whether a parameter has no right digit, and the fit is worse than the certified one.

    The second test excuses a fit that only has its terms in another order.
    """
    as_low = _sum_of_squares(case, b) <= HIGHER * _sum_of_squares(case, case.certified)
    return digits(b, case.certified) < 1 and not as_low


def _is_improvable(case: Case, b: Array) -> bool:
    if not np.isfinite(claimed := _sum_of_squares(case, b)):
        return True
    polished = scipy.optimize.least_squares(case.residuals, b, x_scale="jac")
    return bool(HIGHER * _sum_of_squares(case, polished.x) < claimed)


def _fit(case: Case, solver: str) -> Fit:
    result = SOLVERS[solver](partial(_sum_of_squares, case), case.start.copy())
    wrong = bool(result.success) and is_wrong(case, result.x)
    improvable = wrong and _is_improvable(case, result.x)
    found = digits(result.x, case.certified)
    return Fit(case.name, solver, bool(result.success), found, wrong, improvable)


def measure(cases: Sequence[Case]) -> list[Fit]:
    with warnings.catch_warnings(action="ignore"):
        return [_fit(case, solver) for case in cases for solver in SOLVERS]


def summary(fits: list[Fit]) -> str:
    rows = []
    for solver in SOLVERS:
        marks = [(1, f.success, f.wrong, f.improvable) for f in fits if f.solver == solver]
        rows.append([solver, *np.sum(marks, axis=0)])
    return table(["Solver", "Starts", "Successes", "At a wrong point", "Improvable"], rows)


def details(fits: list[Fit]) -> str:
    return table(["Start", "Solver", "Success", "Digits", "Wrong", "Improvable"], fits)
