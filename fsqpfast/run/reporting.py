"""What a run tells while it goes: the callback, the iteration table and the history."""

import inspect
from collections.abc import Callable
from math import nan
from typing import Any

from scipy.optimize import OptimizeResult

from .._kernels import Iterate
from .status import Status, Stop

HEADER = (
    f"{'iter':>5} {'objective':>16} {'violation':>10} {'optimality':>10} {'step':>9} {'nfev':>7}"
)
# The fields of trust-constr's state that have no counterpart here.
NOT_APPLICABLE = {
    **dict.fromkeys(("tr_radius", "constr_penalty", "barrier_parameter", "barrier_tolerance"), nan),
    **dict.fromkeys(("cg_niter", "cg_stop_cond"), 0),
}


def _caller(callback: Any) -> tuple[Callable[[OptimizeResult], Any], bool]:
    """SciPy's three signatures, and whether this one takes the whole state.

    As in trust-constr, (x, state) may return True to stop.
    """
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        parameters = inspect.signature(callback).parameters
    except (TypeError, ValueError):
        return (lambda state: callback(state.x) and False), False
    if set(parameters) == {"intermediate_result"}:
        return (lambda state: callback(intermediate_result=state)), True
    positional = [
        p for p in parameters.values() if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]
    if len(positional) >= 2 and (
        positional[1].default is inspect.Parameter.empty or positional[1].name == "state"
    ):
        return (lambda state: callback(state.x.copy(), state)), True
    return (lambda state: callback(state.x) and False), False


class Reporter:
    #: -1 if the user maximises, and so must see the objective with the other sign.
    sense = 1

    def __init__(self, callback: Any, disp: bool, history: bool) -> None:
        self.callback: Callable[[OptimizeResult], Any] | None
        self.callback, self._wants_state = (None, False) if callback is None else _caller(callback)
        #: Gives the fields of the state that are too large for the history.
        self.details: Callable[[], dict[str, Any]] = dict
        self.disp, self._header_shown = disp, False
        self.history: list[dict[str, Any]] | None = [] if history else None
        self.listening = disp or history or callback is not None

    def _print(self, line: str) -> None:
        if not self._header_shown:
            self._header_shown = True
            print(HEADER)
        print(line, flush=True)

    def inner_step(self, phase: str, count: int, violation: float, step: float) -> None:
        """Report a step that gives no iterate: one of a restoration, or of the path phase."""
        if self.disp:
            self._print(f"{count:4d}{phase} {'-':>16} {violation:10.2e} {'-':>10} {step:9.2e}")

    def remark(self, line: str) -> None:
        """Report a remedy, or a change of phase."""
        if self.disp:
            self._print(f"      {line}")

    def iteration(self, iterate: Iterate, step: float, path_step: int) -> None:
        if not (self.disp or self.history is not None or self.callback is not None):
            return
        problem, point = iterate.problem, iterate.point
        state: Any = OptimizeResult(x=point.x[: problem.visible].copy(), fun=self.sense * point.f)
        state.update(nit=iterate.nit, niter=iterate.nit, nfev=problem.reported.function.calls)
        state.update(optimality=iterate.optimality, constr_violation=iterate.violation, step=step)
        if self.disp:
            label = f"{path_step:4d}p" if path_step else f"{state.nit:5d}"
            self._print(
                f"{label} {state.fun:16.8e} {state.constr_violation:10.2e} "
                f"{state.optimality:10.2e} {state.step:9.2e} {state.nfev:7d}"
            )
        if self.history is not None:
            self.history.append({**state, "x": state.x.copy()})
        if self.callback is not None and state.nit:
            if self._wants_state:
                state.update(NOT_APPLICABLE | self.details() | state)
            try:
                answer = self.callback(state)
            except StopIteration:
                answer = True
            if answer is True or (getattr(answer, "dtype", None) == "bool" and answer.all()):
                raise Stop(Status.USER_STOP)

    def finish(self, result: OptimizeResult) -> None:
        if self.disp:
            print(result.message)
            print(
                f"Objective {result.fun:.10g} after {result.nit} iterations, {result.nfev} "
                f"function and {result.njev} gradient calls, {result.execution_time:.3g} s."
            )
