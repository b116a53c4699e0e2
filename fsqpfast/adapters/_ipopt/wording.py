"""Messages for a modelling tool's user, who knows its names and cannot follow Python's advice."""

from collections.abc import Sequence
from typing import NamedTuple

from ...model import Problem
from ...model.instance import Instance
from ...run import Status
from ...run.status import MESSAGES
from ...run.wording import Wording

HEADLINES = MESSAGES | {
    Status.ITERATION_LIMIT: "The iteration limit was reached. Raise maxiter.",
    Status.EVALUATION_LIMIT: "The evaluation limit was reached. Raise maxfev.",
    Status.TIME_LIMIT: "The time limit was reached. Raise max_time.",
}
UNBOUNDED_ABOVE = (
    "The objective seems to be unbounded above, or a variable grows without limit. Look for a "
    "missing bound or constraint, or a wrong sign."
)


class Names(NamedTuple):
    rows: Sequence[str]
    variables: Sequence[str]


class HostedWording(Wording):
    """`stopped` is the message of a run that was told to stop."""

    def __init__(self, problem: Problem, sense: int, stopped: str) -> None:
        super().__init__(problem)
        self.sense, self.stopped = sense, stopped

    def headline(self, status: Status) -> str:
        if status is Status.UNBOUNDED and self.sense < 0:
            return UNBOUNDED_ABOVE
        return self.stopped if status is Status.USER_STOP else HEADLINES[status]


class ModelWording(HostedWording):
    """Rows and variables go by their `names`, or else by their places in g and x."""

    objective, start = "the objective", "the start"

    def __init__(
        self, problem: Problem, stopped: str, instance: Instance, names: Names | None
    ) -> None:
        super().__init__(problem, instance.numbers.sense, stopped)
        self.instance, self.names = instance, names

    def _of_g(self, place: int) -> str:
        return f"constraint {place if self.names is None else self.names.rows[place]}"

    def row(self, index: int) -> str:
        n, places = self.problem.n, self.instance.numbers.places
        return super().row(index) if index < n else self._of_g(places[index - n])

    def variable(self, index: int) -> str:
        return super().variable(index) if self.names is None else self.names.variables[index]

    def limit(self, index: int, side: float) -> str:
        """A bound that came from a row goes by that row's name."""
        if index < self.problem.n:
            fixed = self.problem.stated[0][index] == self.problem.stated[1][index]
            for each in (-1, 1) if fixed else (side,):
                if (row := self.instance.bound_rows.setter(index, each)) is not None:
                    return self._of_g(self.instance.model.linear[row])
        return super().limit(index, side)
