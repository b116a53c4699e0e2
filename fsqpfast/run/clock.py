"""Seconds by phase, and the limits on time and calls."""

from math import inf
from time import perf_counter

from .._kernels import Stopwatch
from ..problem.functions import UserFunction
from .status import Status, Stop


class Clock(Stopwatch):
    def __init__(self, started: float, max_time: float | None) -> None:
        super().__init__(perf_counter, started, inf if max_time is None else max_time)

    def expire(self) -> None:
        raise Stop(Status.TIME_LIMIT)

    def limit_calls(self, objective: UserFunction, most: int | None) -> None:
        """Look at the clock before every call of the user's, and count the objective's."""

        def before_objective(calls: int) -> None:
            if most is not None and objective.calls + calls > most:
                raise Stop(Status.EVALUATION_LIMIT)
            self.check()

        for function in self.functions:
            counted = function is objective and most is not None
            function.before = before_objective if counted else self.check

    def totals(self) -> dict[str, float]:
        self.enter("result")
        return self.seconds | {"user_functions": self.in_functions}
