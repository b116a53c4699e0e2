"""Solve for another tool: from its multipliers, with its sense, and telling it of every step."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

from ...api.checking import check_derivatives
from ...api.solver import Solver
from ...methods.ingredients import Ingredients
from ...problem import Array, Mask, Problem
from ...run import Clock, Ending, Reporter, Status, Stop
from .._models.nlp import Nlp
from .._models.starts import NEAR, inside, uneven
from .options import Settings
from .statuses import return_status, unsolved

#: Is told of each step, and returns True to stop. It may ask `HostedSolver.details` for more.
Listener = Callable[[OptimizeResult], bool]

# Advice that only a caller of `minimize` can follow.
PYTHON_ADVICE = re.compile(r", or go on with warm_start| Go on with warm_start\.|, or give jac")
CALLS_AFTER_INTERRUPT = 8  # of the model's functions, within which an iteration may still end


class UndefinedStart(ValueError):
    """The model is not finite at the start, nor at the points that were tried in its place."""

    def outcome(self, x: Array, rows: int) -> tuple[OptimizeResult, dict[str, Any]]:
        """A result and a solution, for tools to which Ipopt reports this as a status."""
        solution = {"x": x, "f": np.nan, "g": np.full(rows, np.nan)}
        solution |= {"lam_x": np.zeros(x.size), "lam_g": np.zeros(rows)}
        return unsolved(x, Status.EVALUATION_ERROR, f"Not solved: {self}.", np.nan), solution


def _negated(function: Any) -> Any:
    def negative(value: Any) -> Any:
        return -value if sparse.issparse(value) or hasattr(value, "matvec") else -np.asarray(value)

    return (lambda *arguments: negative(function(*arguments))) if callable(function) else function


class _StepReporter(Reporter):
    """Shows the objective with the tool's sign, and passes on the steps of every phase."""

    sense, closing = 1, True
    step: Callable[[OptimizeResult], None]

    def inner_step(self, label: str, violation: float, step: float) -> None:
        super().inner_step(label, violation, step)
        state: Any = OptimizeResult()
        state.update(fun=np.nan, constr_violation=violation, optimality=np.nan, step=step)
        state.update(restoring=True)
        self.step(state)

    def iteration(self, state: OptimizeResult, path_step: int = 0) -> None:
        state["fun"] = self.sense * state.fun
        super().iteration(state, path_step)
        state["restoring"] = False
        self.step(state)

    def finish(self, result: OptimizeResult) -> None:
        if self.closing:
            super().finish(result)


class HostedSolver(Solver):
    """Keeps its set-up from one problem to the next, but neither points nor multipliers.

    Results are in the tool's sense: `fun` is its objective, and `v` belongs to that.
    """

    #: Whether a log ends with the outcome.
    closing = True
    #: The message of a run that the listener or `interrupt` ended.
    stopped = "The run was stopped at the callback's request."

    def __init__(self, settings: Settings, sense: int = 1, callback: Any = None) -> None:
        super().__init__(float, method=settings.method, callback=callback)
        self.settings, self._options = settings, settings.options
        self._subproblems.shared.linear_solver = settings.options.linear_solver
        self.sense = sense * settings.sense
        #: The steps of all phases that the listener has been told of.
        self.steps = 0
        self._listener: Listener | None = None
        self._calls_left: float | None = None
        self._given: Array | None = None
        self._parts: Ingredients | None = None
        self._nlp: Nlp | None = None
        self._names: list[str] | None = None

    def solve_nlp(
        self,
        nlp: Nlp,
        multipliers: tuple[Array, Array] | None = None,
        listener: Listener | None = None,
        unset: Mask | None = None,
        names: list[str] | None = None,
    ) -> OptimizeResult:
        """`multipliers` are lam_x and lam_g. `unset` marks the starting values that we chose."""
        stacked = None
        if multipliers is not None and self.settings.warm is not False:
            stacked = self.sense * nlp._stacked(*multipliers)
        self._nlp, self._names = nlp, names
        return self.solve_arguments(nlp, stacked, listener, unset)

    def solve_arguments(
        self,
        arguments: Mapping[str, Any],
        multipliers: Array | None = None,
        listener: Listener | None = None,
        unset: Mask | None = None,
    ) -> OptimizeResult:
        """For the arguments of `minimize`, with the bounds as `Bounds`."""
        self._given = multipliers if multipliers is not None and multipliers.any() else None
        self._listener, self.steps = listener, 0
        functions = [arguments.get(name) for name in ("fun", "jac", "hess", "hessp")]
        self._functions = tuple(map(_negated, functions) if self.sense < 0 else functions)  # type: ignore[assignment]
        self._bounds, self._constraints = arguments["bounds"], arguments["constraints"]
        if self.settings.derivative_test != "none":
            self._test_derivatives(arguments)
        try:
            return self._from_best_start(arguments["x0"], unset)
        finally:
            self._parts = self._listener = None

    def point(self) -> Array:
        """For a listener: the current x."""
        assert self._parts is not None
        return self._parts.monitor.incumbent.values[: self._parts.problem.n].copy()

    def details(self) -> OptimizeResult:
        """For a listener: the current point, as a result."""
        assert self._parts is not None
        state: Any = OptimizeResult()
        state.update(self._details(self._parts))
        return self._in_tool_sense(state)

    def interrupt(self) -> None:
        """End the run at its next step, or after a few more calls of the model's functions."""
        under_way = self._parts is not None and self._parts.iterate.started
        self._calls_left = CALLS_AFTER_INTERRUPT if under_way else 0

    def _starts(self, x0: Array, unset: Mask | None) -> Iterator[Array]:
        """Ipopt moves every start off its bounds. We do so only with one that fails."""
        yield x0
        on_bound = (x0 <= self._bounds.lb) | (x0 >= self._bounds.ub)
        moved = np.where(on_bound, inside(x0, self._bounds), x0)
        if not np.array_equal(moved, x0.clip(self._bounds.lb, self._bounds.ub)):
            yield moved
        if unset is not None and unset.any():
            for distance in (1.0, 1 / NEAR):
                far = inside(distance * uneven(x0.size), self._bounds, distance)
                yield np.where(unset, far, moved)

    def _from_best_start(self, x0: Array, unset: Mask | None) -> OptimizeResult:
        fault, first = "", None
        for x in self._starts(x0, unset):
            try:
                result = self.solve(x)
            except ValueError as error:
                if "at x0 is not finite" not in str(error):
                    raise
                fault = fault or self._reworded(str(error))
                continue
            if first is not None:
                better = result.success and self.sense * (result.fun - first.fun) < 0
                return result if better else first
            if not self._may_be_worst_corner(result):
                return result
            first = result
        if first is None:
            raise UndefinedStart(fault)
        return first

    def _may_be_worst_corner(self, result: OptimizeResult) -> bool:
        """Such as the rectangle without area: a start at which nothing has a slope."""
        on_bound = (result.x == self._bounds.lb) | (result.x == self._bounds.ub)
        flat = result.success and result.nit == 0 and not result.grad.any()
        return bool(flat and self._given is None and on_bound.any())

    def _test_derivatives(self, arguments: Mapping[str, Any]) -> None:
        fun, jac, hess, hessp = self._functions
        if self.settings.derivative_test == "first-order":
            hess = hessp = None
        check = partial(check_derivatives, fun, arguments["x0"], jac, hess, self._constraints)
        print(f"Derivative test: {check(hessp=hessp, bounds=self._bounds)}")

    def _reporter(self) -> Reporter:
        reporter = _StepReporter(self._callback, self._options.disp, self._options.history)
        reporter.sense, reporter.closing, reporter.step = self.sense, self.closing, self._step
        reporter.listening = True
        return reporter

    def _starting_multipliers(self) -> Array | None:
        return self._given

    def _prepare(self, problem: Problem, clock: Clock) -> Ingredients:
        self._parts = super()._prepare(problem, clock)
        for function in problem.user_functions():
            function.before = partial(self._before_call, function.before)
        return self._parts

    def _before_call(self, limits: Callable[[int], None] | None, calls: int) -> None:
        if self._calls_left is not None:
            self._calls_left -= calls
            if self._calls_left < 0:
                raise Stop(Status.USER_STOP)
        if limits is not None:
            limits(calls)

    def _step(self, state: OptimizeResult) -> None:
        stop = self._listener is not None and self._listener(state)
        self.steps += 1
        if stop or self._calls_left is not None:
            raise Stop(Status.USER_STOP)

    def _in_tool_sense(self, state: OptimizeResult) -> OptimizeResult:
        if self.sense < 0:
            state.update({name: 0.0 - state[name] for name in ("fun", "jac", "grad")})
            state.update(lagrangian_grad=-state.lagrangian_grad, v=[0.0 - v for v in state.v])
        return state

    def _reworded(self, message: str) -> str:
        if self._nlp is not None:
            message = self._nlp._reworded(message, self._names)
        if self.sense < 0:
            message = message.replace("unbounded below", "unbounded above")
        return PYTHON_ADVICE.sub("", message)

    def _result(self, parts: Ingredients, ending: Ending) -> OptimizeResult:
        result = self._in_tool_sense(super()._result(parts, ending))
        stopped = ending.status is Status.USER_STOP
        message = self.stopped if stopped else self._reworded(result.message)
        ipopt = return_status(result, self._options.target, self.settings.cpu_time)
        result.update(message=message, return_status=ipopt)
        return result
