"""Messages for a modelling tool's user, who knows its names and cannot follow Python's advice."""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from ...model import Problem
from ...model.instance import Instance
from ...run import Options, Status
from ...run.status import MESSAGES
from ...run.wording import Wording
from .options import Settings

UNBOUNDED_ABOVE = (
    "The objective seems to be unbounded above, or a variable grows without limit. Look for a "
    "missing bound or constraint, or a wrong sign."
)


class Names(NamedTuple):
    rows: Sequence[str]
    variables: Sequence[str]


def headlines_of(settings: Settings, iteration_option: str, stopped: str) -> dict[Status, str]:
    """The advice names the tool's options. `stopped` is for a run that was told to stop."""
    options = settings.options
    if options.total_steps == inf and options.maxiter != Options.maxiter:
        iteration_option = "maxiter"  # It was given, and would hold against max_iter.
    time_option = "max_cpu_time" if settings.cpu_time else "max_wall_time (our max_time)"
    return MESSAGES | {
        Status.ITERATION_LIMIT: f"The iteration limit was reached. Raise {iteration_option}.",
        Status.EVALUATION_LIMIT: "The evaluation limit was reached. Raise maxfev.",
        Status.TIME_LIMIT: f"The time limit was reached. Raise {time_option}.",
        Status.USER_STOP: stopped,
    }


class HostedWording(Wording):
    def __init__(self, problem: Problem, sense: int, headlines: Mapping[Status, str]) -> None:
        super().__init__(problem)
        self.sense, self.headlines = sense, headlines

    def headline(self, status: Status) -> str:
        if status is Status.UNBOUNDED and self.sense < 0:
            return UNBOUNDED_ABOVE
        return self.headlines[status]


class ModelWording(HostedWording):
    """Rows and variables go by their `names`, or else by their places in g and x."""

    objective, start = "the objective", "the start"

    def __init__(
        self,
        problem: Problem,
        headlines: Mapping[Status, str],
        instance: Instance,
        names: Names | None,
    ) -> None:
        super().__init__(problem, instance.numbers.sense, headlines)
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
