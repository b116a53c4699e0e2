"""Solve for another tool: from its multipliers, with its sense, and telling it of every step."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property, partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from ..._kernels import first_non_finite
from ...api.checking import check_derivatives
from ...model import Array, Mask, Problem
from ...model.blocks import Limits
from ...model.findings import UndefinedStart
from ...model.inputs import start_point
from ...model.instance import Instance, negative
from ...model.reading import read_problem
from ...model.stated import StatedModel
from ...run import Clock, Status, Stop
from ...run.options import ANY_ERRORS
from ...run.solution import Solution
from ...run.turns import Turn
from ...run.wording import Wording
from ...solver.starts import defined_starts
from ...solver.workspace import Run, Workspace
from .._models.nlp import Nlp
from .log import Log, open_log
from .options import Settings
from .statuses import ReturnStatus, return_status
from .steps import Step, StepReporter
from .wording import HostedWording, ModelWording, Names, headlines_of

#: Is told of each step, and returns True to stop. It may ask `HostedSolver.now` for more.
Listener = Callable[[Step], bool]

CALLS_AFTER_INTERRUPT = 8  # of the model's functions, within which an iteration may still end


def _negated(function: Any) -> Any:
    return (lambda *arguments: negative(function(*arguments))) if callable(function) else function


def _without_jacobian(constraint: Any) -> Any:
    if isinstance(constraint, NonlinearConstraint):
        constraint = copy(constraint)
        constraint.jac = "2-point"
    return constraint


class HostedSolver:
    """Keeps its set-up from one problem to the next, but neither points nor multipliers.

    A solve returns a `Solution`, and raises `UndefinedStart` if the model is defined at no start.
    The other methods put the last solve into the tool's terms, and so into its sense.
    """

    #: Whether the set-up is kept for later solves.
    lasting = True
    #: Whether a log ends with the outcome.
    closing = True
    #: Whether `interrupt` may be called.
    may_interrupt = False
    #: The message of a run that the listener or `interrupt` ended.
    stopped = "The run was stopped at the callback's request."
    #: The tool's name for the limit on iterations.
    iteration_option = "max_iter"

    run: Run

    def __init__(self, settings: Settings, sense: int = 1, callback: Any = None) -> None:
        self.settings, self._callback = settings, callback
        self._workspace = Workspace(settings.method, settings.options, self.lasting)
        self.sense = sense * settings.sense
        #: The last solve's steps, as tuples with the fields of `Step`.
        self.table: list[tuple[Any, ...]] = []
        #: Logs in Ipopt's layout, beside the one of the option output_file.
        self.logs: list[Log] = []
        self.names: Names | None = None
        self.instance: Instance | None = None
        self._calls_left: float | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Each solve brings its own model, so a copy needs none."""
        kept = {name: value for name, value in vars(self).items() if name not in ("run", "_logged")}
        return kept | {"_workspace": copy(self._workspace), "instance": None}

    @property
    def turn(self) -> Turn:
        """An owner that threads may share holds this around each solve."""
        return self._workspace.turn

    def pose(
        self, model: StatedModel, p: Array, x0: Array, bounds: Limits, limits: Limits
    ) -> Instance:
        """Take the numbers of the next solve. For the last model, they are changed in place."""
        if self.instance is not None and self.instance.model is model:
            self.instance.update(p, x0, bounds, limits)
        else:
            self.instance = Instance(model, p, x0, bounds, limits, self.sense)
        return self.instance

    def solve(
        self,
        x0: Array,
        multipliers: tuple[Array, Array] | None = None,
        listener: Listener | None = None,
        unset: Mask | None = None,
    ) -> Solution:
        """Solve the posed model from lam_x and lam_g. `unset` marks the starts that we chose."""
        instance, stacked = self.instance, None
        assert instance is not None
        if multipliers is not None and self.settings.warm is not False:
            stacked = self.sense * instance.stacked(*multipliers)
            # Those that a failed solve has left may be NaN, and are then no guide.
            is_useful = np.count_nonzero(stacked) and first_non_finite(stacked) < 0
            stacked = stacked if is_useful else None
        if self.settings.derivative_test != "none":
            self._test_derivatives(Nlp(instance, x0))
        read = partial(instance.problem, differences=self.settings.differences)
        return self._solve(read, x0, instance.bounds, unset, stacked, listener)

    def solve_arguments(self, arguments: Mapping[str, Any]) -> Solution:
        """Solve the problem of these arguments of `minimize`, whose bounds are `Bounds`."""
        given, bounds = dict(arguments), arguments["bounds"]
        for name in ("fun", "jac", "hess", "hessp"):
            given[name] = _negated(given.get(name)) if self.sense < 0 else given.get(name)
        if self.settings.derivative_test != "none":
            self._test_derivatives(given)
        self._workspace.may_trace = not any(self.settings.differences)
        jac = None if self.settings.differences[0] else given["jac"]
        rows = given["constraints"]
        rows = list(map(_without_jacobian, rows)) if self.settings.differences[1] else rows

        def read(x: Array) -> Problem:
            functions = given["fun"], jac, given["hess"], given["hessp"]
            return read_problem(start_point(x), *functions, (), bounds, rows)

        return self._solve(read, given["x0"], (bounds.lb, bounds.ub))

    def _test_derivatives(self, given: Mapping[str, Any]) -> None:
        second = self.settings.derivative_test != "first-order"
        hess, hessp = (given.get(name) if second else None for name in ("hess", "hessp"))
        check = partial(check_derivatives, given["fun"], given["x0"], given["jac"], hess)
        print(
            f"Derivative test: {check(given['constraints'], hessp=hessp, bounds=given['bounds'])}"
        )

    def _solve(
        self,
        read: Callable[[Array], Problem],
        x0: Array,
        bounds: Limits,
        unset: Mask | None = None,
        multipliers: Array | None = None,
        listener: Listener | None = None,
    ) -> Solution:
        faults: list[UndefinedStart] = []
        with open_log(self.settings.log_file) as file:
            logs = self.logs + file
            for x in defined_starts(x0, bounds, unset):
                try:
                    return self._solve_from(read(x), multipliers, listener, logs)
                except UndefinedStart as fault:
                    faults.append(
                        self.wording().undefined(fault.finding) if fault.finding else fault
                    )
        raise faults[0]

    def _solve_from(
        self,
        problem: Problem,
        multipliers: Array | None,
        listener: Listener | None,
        logs: list[Log],
    ) -> Solution:
        options = self.settings.options
        clock, watched = (
            Clock(perf_counter(), options.max_time),
            listener or logs or self.may_interrupt,
        )
        tell = partial(self._tell, listener, logs) if watched else None
        remarks = [log.remark for log in logs]
        reporter = StepReporter(self._callback, options.disp, options.history, tell, remarks)
        reporter.sense = self.sense
        self.run = self._workspace.prepare(problem, clock, reporter, multipliers, True)
        self.table = self.run.parts.monitor.table = []
        if self.may_interrupt and problem.model.jacobian_pattern is None:
            for function in problem.functions:
                function.before = partial(self._before_call, function.before)
        try:
            solution = self.run.solve()
        finally:
            reporter.tell = None  # It refers to this solver, which would form a cycle.
        if logs or (self.closing and options.disp):
            result = self.result(solution)
            self._logged = solution, result
            if self.closing:
                reporter.finish(result)
            for log in logs:
                log.finish(result, solution.absolute_errors())
        return solution

    def _tell(self, listener: Listener | None, logs: list[Log]) -> None:
        phase, f, *rest = self.table[-1]
        step = Step(phase, self.sense * f, *rest)
        for log in logs:
            log.step(step)
        if (listener is not None and listener(step)) or self._calls_left is not None:
            raise Stop(Status.USER_STOP)

    def interrupt(self) -> None:
        """End the run at its next step, or after a few more calls of the model's functions."""
        under_way = "run" in vars(self) and self.run.parts.iterate.started
        self._calls_left = CALLS_AFTER_INTERRUPT if under_way else 0

    def _before_call(self, limits: Callable[[int], None] | None, calls: int) -> None:
        if self._calls_left is not None:
            self._calls_left -= calls
            if self._calls_left < 0:
                raise Stop(Status.USER_STOP)
        if limits is not None:
            limits(calls)

    @property
    def steps(self) -> int:
        """The steps of all phases so far."""
        return max(len(self.table) - 1, 0)

    @cached_property
    def _headlines(self) -> dict[Status, str]:
        return headlines_of(self.settings, self.iteration_option, self.stopped)

    def wording(self) -> Wording:
        problem = self.run.parts.problem
        if self.instance is None:
            return HostedWording(problem, self.sense, self._headlines)
        return ModelWording(problem, self._headlines, self.instance, self.names)

    def return_status(self, solution: Solution) -> ReturnStatus:
        options = self.settings.options
        on_target = solution.optimality <= options.target and (
            options.wanted_errors == ANY_ERRORS
            or solution.absolute_errors().within(options.wanted_errors)
        )
        return return_status(solution.status, on_target, self.settings.cpu_time)

    def in_tool_order(self, solution: Solution) -> dict[str, Any]:
        """x, f, g, lam_x and lam_g of the posed model."""
        assert self.instance is not None
        f, y = 0.0 + self.sense * solution.f, 0.0 + self.sense * solution.y
        return self.instance.in_tool_order(solution.values, f, y)

    def now(self) -> dict[str, Any]:
        """The same at the current point, for a listener."""
        return self.in_tool_order(self.run.so_far())

    def result(self, solution: Solution) -> OptimizeResult:
        """The result that `minimize` would give, and `return_status`."""
        if (logged := vars(self).pop("_logged", None)) and logged[0] is solution:
            return logged[1]
        result = self.run.result(solution, self.wording())
        if self.sense < 0:
            result.update({name: 0.0 - result[name] for name in ("fun", "jac", "grad")})
            result.update(lagrangian_grad=-result.lagrangian_grad, v=[0.0 - v for v in result.v])
        result["return_status"] = self.return_status(solution)
        return result
