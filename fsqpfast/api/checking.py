"""`check_derivatives`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..derivatives.checker import Checker, Mismatch
from ..derivatives.first_order import Differentiator
from ..problem.inputs import start_point
from ..problem.reading import read_problem
from ..run.options import Options
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared

BLOCKS = 200  # of columns, each tested apart
MOST_NAMED = 20  # entries of one derivative


@dataclass(frozen=True)
class DerivativeReport:
    """True if nothing was found wrong. Print it to read the findings."""

    #: The derivatives that were compared with differences.
    checked: tuple[str, ...]
    mismatches: tuple[Mismatch, ...]
    #: Those with a column that no feasible probe reached.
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

    The arguments are those of `minimize`. Probes stay within the bounds, and if x0 satisfies the
    inequalities, the objective's probes do too. The report names up to 20 wrong entries of each
    derivative. A constraint's Hessian is checked for random multipliers.
    """
    problem = read_problem(start_point(x0), fun, jac, hess, hessp, args, bounds, constraints)
    derivatives = Differentiator(
        problem, Options(), SubproblemPool(Shared()), problem.admits(problem.x0)
    )
    checker = Checker(derivatives, problem.values_at(problem.x0))
    claims = list(checker.claims(second=True))
    if not claims:
        raise ValueError("there is nothing to check: give jac, or constraints with a jac")
    found = [entry for claim in claims for entry in checker.mismatches(claim, BLOCKS, MOST_NAMED)]
    names = tuple(claim.name for claim in claims)
    return DerivativeReport(names, tuple(found), tuple(sorted(checker.skipped)))
