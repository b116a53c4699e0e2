"""How a run ended, and what to try next."""

from enum import IntEnum
from typing import NamedTuple

from ..model.findings import Finding


class Status(IntEnum):
    """The ``status`` of a result, an `IntEnum`. Only ``SOLVED`` is a success.

    The members, and what to try after each, are listed in docs/options.md.

    Examples
    --------
    >>> import fsqpfast
    >>> result = fsqpfast.minimize(lambda x: x @ x, [1, 2])
    >>> result.status is fsqpfast.Status.SOLVED, result.status == 0
    (True, True)
    """

    SOLVED = 0
    ITERATION_LIMIT = 1
    EVALUATION_LIMIT = 2
    TIME_LIMIT = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    STALLED = 6
    EVALUATION_ERROR = 7
    USER_STOP = 99  # as in SciPy


Status.__module__ = "fsqpfast"  # pickled results must not depend on the inner layout

MESSAGES = {
    Status.SOLVED: "Solved: the point is feasible and stationary within the tolerances.",
    Status.ITERATION_LIMIT: "The iteration limit was reached. Raise maxiter, or go on with "
    "warm_start.",
    Status.EVALUATION_LIMIT: "The evaluation limit was reached. Raise maxfev, or give jac.",
    Status.TIME_LIMIT: "The time limit was reached. Raise max_time, or go on with warm_start.",
    Status.INFEASIBLE: "The problem is locally infeasible: no step lowers the violation. Check "
    "the constraints, or try another start.",
    Status.UNBOUNDED: "The objective seems to be unbounded below, or a variable grows without "
    "limit. Look for a missing bound or constraint, or a wrong sign.",
    Status.STALLED: "The run stalled before it met the tolerances. Check that the functions are "
    "smooth, give exact derivatives, or raise tol.",
    Status.EVALUATION_ERROR: "A function gave NaN or infinity, and no nearby point avoided it. "
    "Add the bounds or constraints within which the model is defined.",
    Status.USER_STOP: "`callback` raised `StopIteration` or returned True. Go on with warm_start.",
}

NON_SMOOTH = (
    "A function looks non-smooth here, as abs, min, max, a norm or an interpolated table is. "
    "Restate it: give |u| or a maximum a variable t with t >= u and t >= -u, or use minimax; "
    "square a norm; fit a smooth curve to a table."
)


class Termination(NamedTuple):
    """How a run has ended, and what it found out about the cause."""

    status: Status
    diagnosis: tuple[Finding, ...] = ()


class Stop(Exception):
    """An interruption from within a call of the user's: a limit, or the callback's request."""

    def __init__(self, status: Status, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status, self.detail = status, detail
