"""`check_derivatives`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..derivatives.checker import Checker, Mismatch
from ..derivatives.first_order import Differentiator
from ..model.inputs import start_point
from ..model.reading import read_problem
from ..run import Options
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared

BLOCKS = 200  # of columns, each tested apart
MOST_LISTED = 20  # entries of one derivative


@dataclass(frozen=True)
class DerivativeReport:
    """What `check_derivatives` returns. It is true if nothing was found wrong.

    Print it to read the findings.

    Attributes
    ----------
    checked : tuple of str
        The derivatives that were compared with differences.
    mismatches : tuple
        The wrong entries. Each has the derivative's name as ``function``, its ``row`` (None in a
        gradient) and ``column``, and the values ``given`` and ``estimated``.
    incomplete : tuple of str
        The derivatives for which the constraints left no room to probe some variable.
    success : bool
        Whether there is no mismatch.

    Examples
    --------
    >>> import fsqpfast
    >>> report = fsqpfast.check_derivatives(lambda x: x @ x, [1, 2], jac=lambda x: 2 * x)
    >>> bool(report), report.checked, report.mismatches
    (True, ('jac',), ())
    """

    checked: tuple[str, ...]
    mismatches: tuple[Mismatch, ...]
    incomplete: tuple[str, ...]

    @property
    def success(self) -> bool:
        return not self.mismatches

    def __bool__(self) -> bool:
        return self.success

    def __str__(self) -> str:
        lines = [str(mismatch) for mismatch in self.mismatches]
        lines = lines or [f"No mismatch in {', '.join(self.checked)}."]
        if self.incomplete:
            lines.append(f"Not checked whole, for lack of room: {', '.join(self.incomplete)}.")
        return "\n".join(lines)


def check_derivatives(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = None,
    hess: Any = None,
    constraints: Any = (),
    *,
    args: Any = (),
    hessp: Any = None,
    bounds: Any = None,
) -> DerivativeReport:
    """Compare every derivative that is given with finite differences near x0.

    Probes stay within the bounds, and if x0 satisfies the inequalities, the objective's probes do
    too. A constraint's Hessian is checked for random multipliers.

    Parameters
    ----------
    fun : callable
        The objective, as for `minimize`.
    x0 : array_like, shape (n,)
        The point near which to check.
    jac, hess, constraints, args, hessp, bounds : optional
        As for `minimize`.

    Returns
    -------
    DerivativeReport
        It names up to 20 wrong entries of each derivative, and is true if there is none.

    Raises
    ------
    ValueError
        If no derivative is given.

    Examples
    --------
    >>> import fsqpfast
    >>> def wrong(x):
    ...     return [2 * x[0], x[1]]
    >>> print(fsqpfast.check_derivatives(lambda x: x @ x, [1, 2], jac=wrong))
    jac[1] is 2, but should be 4
    """
    problem = read_problem(start_point(x0), fun, jac, hess, hessp, args, bounds, constraints)
    derivatives = Differentiator(
        problem, Options(), SubproblemPool(Shared()), problem.admits(problem.x0)
    )
    checker = Checker(derivatives, problem.values_at(problem.x0))
    claims = list(checker.claims(second=True))
    if not claims:
        raise ValueError("there is nothing to check: give jac, or constraints with a jac")
    found = [entry for claim in claims for entry in checker.mismatches(claim, BLOCKS, MOST_LISTED)]
    names = tuple(claim.name for claim in claims)
    return DerivativeReport(names, tuple(found), tuple(sorted(checker.skipped)))
