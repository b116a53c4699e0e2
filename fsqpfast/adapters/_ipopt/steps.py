"""The steps of all phases, as a modelling tool is told of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..._kernels import Iterate
from ...run import Reporter


class Step(NamedTuple):
    """A line of the monitor's table. The phase is "r" or "p" for a step that gave no iterate."""

    phase: str
    fun: float
    constr_violation: float
    optimality: float
    length: float
    #: The largest change in a variable.
    moved: float


class StepReporter(Reporter):
    """`tell` is called after the step of any phase, and `remarks` get the log's other lines."""

    def __init__(
        self,
        callback: Any,
        disp: bool,
        history: bool,
        tell: Callable[[], None] | None,
        remarks: Sequence[Callable[[str], None]],
    ) -> None:
        super().__init__(callback, disp, history)
        self.tell, self.remarks = tell, remarks
        self.listening |= tell is not None

    def remark(self, line: str) -> None:
        super().remark(line)
        for remark in self.remarks:
            remark(line)

    def inner_step(self, phase: str, count: int, violation: float, step: float) -> None:
        super().inner_step(phase, count, violation, step)
        if self.tell is not None:
            self.tell()

    def iteration(self, iterate: Iterate, step: float, path_step: int) -> None:
        super().iteration(iterate, step, path_step)
        if self.tell is not None:
            self.tell()
