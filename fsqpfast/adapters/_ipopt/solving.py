"""Solve for another tool: from its multipliers, with its sense, and telling it of every step."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from copy import copy
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import NonlinearConstraint, OptimizeResult

from ...api.checking import check_derivatives
from ...api.engine import Engine, Run
from ...problem import Array, Mask
from ...problem.inputs import start_point
from ...problem.reading import read_problem
from ...run import Clock, Reporter, Status, Stop
from ...run.turns import Turn
from .._models.nlp import Names, Nlp
from .._models.starts import NEAR, inside, uneven
from .log import Log
from .options import Errors, Settings
from .statuses import return_status, unsolved

#: Is told of each step, and returns True to stop. It may ask `HostedSolver.details` for more.
Listener = Callable[[OptimizeResult], bool]

# Advice that only a caller of `minimize` can follow.
PYTHON_ADVICE = re.compile(r", or go on with warm_start| Go on with warm_start\.|, or give jac")
SHORT_OF_LIMITS = (
    "The point meets tol, but its absolute errors, {:.2g} in the Lagrangian's gradient and {:.2g} "
    "in complementarity, are above what the options accept. Lower tol, or raise those limits."
)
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

    if not callable(function):
        return function
    negated: Any = lambda *arguments: negative(function(*arguments))  # noqa: E731
    negated._audit = getattr(function, "_audit", None)
    return negated


def _without_jacobian(constraint: Any) -> Any:
    if isinstance(constraint, NonlinearConstraint):
        constraint = copy(constraint)
        constraint.jac = "2-point"
    return constraint


class _StepReporter(Reporter):
    """Shows the objective with the tool's sign, and passes on the steps of every phase."""

    sense = 1
    step: Callable[[OptimizeResult], None]
    logs: list[Log]

    def remedy(self, line: str) -> None:
        super().remedy(line)
        for log in self.logs:
            log.remedy(line)

    def inner_step(self, label: str, violation: float, step: float) -> None:
        super().inner_step(label, violation, step)
        state: Any = OptimizeResult()
        state.update(fun=np.nan, constr_violation=violation, optimality=np.nan, step=step)
        state.update(restoring=True, phase=label[-1])
        self.step(state)

    def iteration(self, state: OptimizeResult, path_step: int = 0) -> None:
        state["fun"] = self.sense * state.fun
        super().iteration(state, path_step)
        state.update(restoring=False, phase="")
        self.step(state)


class HostedSolver:
    """Keeps its set-up from one problem to the next, but neither points nor multipliers.

    Results are in the tool's sense: `fun` is its objective, and `v` belongs to that.
    """

    #: Whether the set-up is kept for later solves.
    lasting = True
    #: Whether a log ends with the outcome.
    closing = True
    #: The message of a run that the listener or `interrupt` ended.
    stopped = "The run was stopped at the callback's request."

    def __init__(self, settings: Settings, sense: int = 1, callback: Any = None) -> None:
        self.settings, self._options, self._callback = settings, settings.options, callback
        self._engine = Engine(settings.method, settings.options, self.lasting)
        self.sense = sense * settings.sense
        #: The steps of all phases that the listener has been told of.
        self.steps = 0
        #: The largest change in a variable that the last step made.
        self.moved = 0.0
        #: Logs in Ipopt's layout, beside the one of the option output_file.
        self.logs: list[Log] = []
        self._open_logs: list[Log] = []
        self._before_step: Array | None = None
        self._listener: Listener | None = None
        self._calls_left: float | None = None
        self._given: Array | None = None
        self._run: Run | None = None
        self._nlp: Nlp | None = None
        self._names: Names | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Each solve brings its own functions, so a copy needs none."""
        unset = dict.fromkeys(("_bounds", "_nlp", "_given"))
        return (
            vars(self)
            | unset
            | {"_engine": copy(self._engine), "_functions": (), "_constraints": ()}
        )

    @property
    def turn(self) -> Turn:
        """An owner that threads may share holds this around each solve."""
        return self._engine.turn

    def solve_nlp(
        self,
        nlp: Nlp,
        multipliers: tuple[Array, Array] | None = None,
        listener: Listener | None = None,
        unset: Mask | None = None,
        names: Names | None = None,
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
        self._listener, self.steps, self._before_step = listener, 0, None
        functions: list[Any] = [arguments.get(name) for name in ("fun", "jac", "hess", "hessp")]
        if self.settings.differences[0]:
            functions[1] = None
        self._functions = tuple(map(_negated, functions) if self.sense < 0 else functions)  # type: ignore[assignment]
        self._bounds, self._constraints = arguments["bounds"], arguments["constraints"]
        if self.settings.differences[1]:
            self._constraints = list(map(_without_jacobian, self._constraints))
        if self.settings.derivative_test != "none":
            self._test_derivatives(arguments)
        try:
            with ExitStack() as files:
                self._open_logs = [*self.logs, *self._file_log(files)]
                result = self._from_defined_start(arguments["x0"], unset)
                errors = result.pop("absolute_errors")
                for log in self._open_logs:
                    log.finish(result, errors)
                return result
        finally:
            self._run, self._listener, self._open_logs = None, None, []

    def calls(self) -> dict[str, tuple[int, float]]:
        """The last solve's calls of the model and their seconds, by Ipopt's name for each."""
        if (problem := self._engine.problem) is None:
            return dict.fromkeys(("f", "grad_f", "g", "jac_g", "hess_l"), (0, 0.0))
        functions: dict[str, list[Any]] = {
            "f": [problem.objective.function],
            "grad_f": [problem.objective.jacobian],
            "g": [block.function for block in problem.nonlinear],
            "jac_g": [block.jacobian for block in problem.nonlinear],
            "hess_l": [part.hessian for part in problem.smooth_parts],
        }
        return {
            name: (
                max((f.calls for f in each if f), default=0),
                sum((f.seconds for f in each if f), 0.0),
            )
            for name, each in functions.items()
        }

    def _file_log(self, files: ExitStack) -> list[Log]:
        if (wanted := self.settings.log_file) is None:
            return []
        try:
            file: Any = files.enter_context(open(wanted.path, wanted.mode, encoding="utf-8"))  # noqa: SIM115
        except OSError as error:
            raise ValueError(f"option output_file: {wanted.path}: {error.strerror}") from None
        return [Log(file, wanted.iterations)]

    def details(self) -> OptimizeResult:
        """For a listener: the current point, as a result."""
        assert self._run is not None
        state: Any = OptimizeResult()
        state.update(self._run.state())
        return self._in_tool_sense(state)

    def interrupt(self) -> None:
        """End the run at its next step, or after a few more calls of the model's functions."""
        under_way = self._run is not None and self._run.has_iterate
        self._calls_left = CALLS_AFTER_INTERRUPT if under_way else 0

    def _starts(self, x0: Array, unset: Mask | None) -> Iterator[Array]:
        """Ipopt moves every start off its bounds. We do so only where the model is undefined."""
        yield x0
        on_bound = (x0 <= self._bounds.lb) | (x0 >= self._bounds.ub)
        moved = np.where(on_bound, inside(x0, self._bounds), x0)
        if not np.array_equal(moved, x0.clip(self._bounds.lb, self._bounds.ub)):
            yield moved
        if unset is not None and unset.any():
            for distance in (1.0, 1 / NEAR):
                far = inside(distance * uneven(x0.size), self._bounds, distance)
                yield np.where(unset, far, moved)

    def _from_defined_start(self, x0: Array, unset: Mask | None) -> OptimizeResult:
        fault = ""
        for x in self._starts(x0, unset):
            try:
                return self._solve_from(x)
            except ValueError as error:
                if "at x0 is not finite" not in str(error):
                    raise
                fault = fault or self._reworded(str(error))
        raise UndefinedStart(fault)

    def _test_derivatives(self, arguments: Mapping[str, Any]) -> None:
        fun, jac, hess, hessp = self._functions
        if self.settings.derivative_test == "first-order":
            hess = hessp = None
        check = partial(check_derivatives, fun, arguments["x0"], jac, hess, self._constraints)
        print(f"Derivative test: {check(hessp=hessp, bounds=self._bounds)}")

    def _solve_from(self, x: Array) -> OptimizeResult:
        options, clock = self._options, Clock(perf_counter(), self._options.max_time)
        fun, jac, hess, hessp = self._functions
        limits = self._bounds, self._constraints
        problem = read_problem(start_point(x), fun, jac, hess, hessp, (), *limits)
        reporter = _StepReporter(self._callback, options.disp, options.history)
        reporter.sense, reporter.step, reporter.logs = self.sense, self._step, self._open_logs
        reporter.listening = True
        self._run = run = self._engine.prepare(problem, clock, reporter, self._given, True)
        for function in problem.user_functions():
            function.before = partial(self._before_call, function.before)
        result = self._for_the_tool(run.solve(), run.complementarity())
        if self.closing:
            reporter.finish(result)
        return result

    def _before_call(self, limits: Callable[[int], None] | None, calls: int) -> None:
        if self._calls_left is not None:
            self._calls_left -= calls
            if self._calls_left < 0:
                raise Stop(Status.USER_STOP)
        if limits is not None:
            limits(calls)

    def _step(self, state: OptimizeResult) -> None:
        assert self._run is not None
        x = self._run.x
        before, self._before_step = self._before_step, x
        self.moved = 0.0 if before is None else float(np.abs(x - before).max())
        for log in self._open_logs:
            log.step(state, self.moved)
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

    def _for_the_tool(self, result: OptimizeResult, complementarity: float) -> OptimizeResult:
        result, settings = self._in_tool_sense(result), self.settings
        errors = Errors(float(np.abs(result.lagrangian_grad).max()), complementarity)
        on_target = result.optimality <= self._options.target
        on_target &= errors.within(settings.wanted_errors)
        if result.success and not on_target and not errors.within(settings.accepted_errors):
            message = SHORT_OF_LIMITS.format(*errors)
            result.update(success=False, status=Status.STALLED, message=message)
        stopped = result.status is Status.USER_STOP
        message = self.stopped if stopped else self._reworded(result.message)
        ipopt = return_status(result, on_target, settings.cpu_time)
        result.update(message=message, return_status=ipopt, absolute_errors=errors)
        return result
