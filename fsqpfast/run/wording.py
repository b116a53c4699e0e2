"""A status and its diagnosis as a message, in the names that a front end's user knows."""

from collections.abc import Sequence

from ..model import Problem
from ..model.findings import Cause, Finding, UndefinedStart
from .status import MESSAGES, Status

MOST_NAMED = 8  # limits in one message


class Wording:
    """The words of `minimize`. Another front end overrides the names and the advice."""

    objective, start = "fun", "x0"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def headline(self, status: Status) -> str:
        return MESSAGES[status]

    def row(self, index: int) -> str:
        return self.problem.row_name(index)

    def variable(self, index: int) -> str:
        return f"variable {index}"

    def limit(self, index: int, side: float) -> str:
        """Name a row, or the bound on this side of a variable."""
        if index >= self.problem.n:
            return self.row(index)
        fixed = self.problem.stated[0][index] == self.problem.stated[1][index]
        which = "fixed value" if fixed else "upper bound" if side > 0 else "lower bound"
        return f"the {which} of {self.variable(index)}"

    def message(self, status: Status, diagnosis: Sequence[Finding]) -> str:
        """Findings of one kind share a sentence, in the place of the first of them."""
        groups: dict[object, list[Finding]] = {}
        for finding in diagnosis:
            groups.setdefault((finding.kind, finding.text), []).append(finding)
        return " ".join([self.headline(status), *map(self._sentence, groups.values())])

    def _sentence(self, findings: list[Finding]) -> str:
        first = findings[0]
        if first.kind is Cause.VIOLATED:
            rows = "; ".join(f"{self.row(each.row)} by {each.amount:.3g}" for each in findings)
            return f"Most violated: {rows}."
        if first.kind is Cause.CONFLICT:
            names = ", ".join(self.limit(each.row, each.side) for each in findings[:MOST_NAMED])
            more = f", and {len(findings) - MOST_NAMED} more" * (len(findings) > MOST_NAMED)
            return f"Together, these miss by {first.amount:.3g}: {names}{more}."
        if first.kind is Cause.RELAXED:
            return (
                f"The inequalities leave no interior at {self.row(first.row)}, so they were "
                "relaxed and held only to feas_tol."
            )
        return first.text

    def undefined(self, finding: Finding) -> UndefinedStart:
        """The error for a start at which a function or a derivative is not finite."""
        kind, index, _, value, _ = finding
        fault = f"at {self.start} is not finite"
        if kind is Cause.UNDEFINED_GRADIENT:
            text = f"the gradient (jac) {fault}: entry {index} is {value}"
        elif kind is Cause.UNDEFINED_JACOBIAN:
            text = f"the Jacobian {fault} in {self.row(index)}"
        else:
            name = self.objective if kind is Cause.UNDEFINED_OBJECTIVE else self.row(index)
            text = f"the value of {name} {fault}: {value}"
        return UndefinedStart(text, finding)
