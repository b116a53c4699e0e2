"""Seconds by phase, and the time limit."""

from math import inf
from time import perf_counter

from ..problem.functions import UserFunction
from .status import Status, Stop

MARGIN = 1.5  # times the longest stretch of work so far, which the next may take


class Clock:
    """Time inside the user's functions is kept apart from every phase."""

    def __init__(self, started: float, max_time: float | None) -> None:
        self.started = self._since = started
        self.deadline = inf if max_time is None else started + max_time
        self.functions: list[UserFunction] = []
        self.seconds: dict[str, float] = {}
        self._phase, self._user, self._longest = "setup", 0.0, 0.0
        self._checked: float | None = None

    def enter(self, phase: str) -> None:
        now, user = perf_counter(), 0.0
        for function in self.functions:
            user += function.seconds
        own = now - self._since - (user - self._user)
        self.seconds[self._phase] = self.seconds.get(self._phase, 0.0) + own
        self._phase, self._since, self._user = phase, now, user

    def limit_calls(self, objective: UserFunction, most: int | None) -> None:
        """Look at the clock before every call of the user's, and count the objective's."""

        def before_objective(calls: int) -> None:
            if most is not None and objective.calls + calls > most:
                raise Stop(Status.EVALUATION_LIMIT)
            self.check()

        for function in self.functions:
            function.before = before_objective if function is objective else self.check

    def check(self, calls: int = 0) -> None:
        """Stop if work as long as the longest stretch so far would pass the deadline."""
        if self.deadline == inf:
            return
        now = perf_counter()
        if self._checked is not None:
            self._longest = max(self._longest, now - self._checked)
        self._checked = now
        if now + MARGIN * self._longest >= self.deadline:
            raise Stop(Status.TIME_LIMIT)

    def totals(self) -> dict[str, float]:
        self.enter("result")
        return self.seconds | {"user_functions": self._user}
