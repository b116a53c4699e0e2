"""Seconds by phase, and the limits on time and calls."""

from math import inf
from time import perf_counter

from .._kernels import Stopwatch
from ..model import Problem
from .status import Status, Stop


class Clock(Stopwatch):
    def __init__(self, started: float, max_time: float | None) -> None:
        super().__init__(perf_counter, started, inf if max_time is None else max_time)

    def expire(self) -> None:
        raise Stop(Status.TIME_LIMIT)

    def limit_calls(self, problem: Problem, most: int | None) -> None:
        """Count the objective's calls, and look at the clock before every call of the user's.

        A compiled model is quick beside a step, so there the clock is read only between steps.
        """
        objective = problem.reported.function

        def before_objective(calls: int) -> None:
            if most is not None and objective.calls + calls > most:
                raise Stop(Status.EVALUATION_LIMIT)
            self.check()

        if self.deadline < inf and problem.model.jacobian_pattern is None:
            for function in self.functions:
                function.before = self.check
        if most is not None:
            objective.before = before_objective

    def totals(self) -> dict[str, float]:
        self.enter("result")
        return self.seconds | {"user_functions": self.in_functions}
