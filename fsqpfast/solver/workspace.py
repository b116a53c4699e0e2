"""The inner interface on which `Solver`, `minimax` and the adapters stand.

A `Workspace` holds what lasts from one solve to the next. `Workspace.prepare` gives the `Run` of
one problem, which its owner may ask for its state at any step. Nothing else of a solve is theirs.
"""

import weakref
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

from scipy.optimize import OptimizeResult

from .._kernels import first_non_finite
from ..derivatives.calibration import Slopes, calibrate
from ..derivatives.first_order import Differentiator
from ..derivatives.hessians import choose_hessian
from ..derivatives.quasi_newton import HessianModel
from ..methods.ingredients import Ingredients
from ..model import Array, Problem
from ..model.findings import Cause, Finding
from ..run import Clock, Event, Options, Reporter, Status, Stop, Termination
from ..run.result import build_result
from ..run.solution import Solution, solution_of
from ..run.stats import kernel_stats
from ..run.turns import Turn
from ..run.wording import Wording
from ..run.workers import parallel_map
from ..subproblems.backends import require_dense_fits
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared
from .course import Course
from .diagnosis import diagnosed
from .transitions import Transition, drive

if TYPE_CHECKING:
    from ..derivatives.traces import Traces

#: The fields of a result that trust-constr's state has too.
IN_STATE = ("x", "fun", "grad", "jac", "lagrangian_grad", "constr", "v", "nhev", "njev", "method")


def _prepare_start(course: Course) -> Event:
    """Presolve, learn the scales that the rows show, and choose the first phase."""
    parts, problem, values = course.parts, course.parts.problem, course.parts.monitor.values
    if (bad := first_non_finite(values)) >= problem.n:
        raise Wording(problem).undefined(Finding(Cause.UNDEFINED_ROW, bad, amount=values[bad]))
    if problem.size > problem.n and problem.reported is problem.objective:
        parts.clock.enter("presolve")
        if parts.options.presolve:
            parts.monitor.start_from(values := course.presolve.apply(values, parts.derivatives))
            parts.iterate.multipliers = course.presolve.merged_multipliers(
                parts.iterate.multipliers
            )
        if problem.nonlinear and (rows := parts.derivatives.rows_at(values)).finite:
            calibrate(parts.derivatives, Slopes(values, rows))
    return course.open()


class Run:
    def __init__(self, parts: Ingredients, method: str, has_bounds: bool) -> None:
        self.parts, self.course, self.has_bounds = parts, Course(parts, method), has_bounds
        # A strong reference would keep the run's memory until the next collection of cycles.
        parts.monitor.reporter.details = partial(Run.state, weakref.proxy(self))

    def solve(self, first: Transition = _prepare_start) -> Solution:
        parts, course = self.parts, self.course
        with parallel_map(parts.options.workers) as parts.derivatives.mapper:
            termination = diagnosed(parts, course.presolve, drive(course, first))
        return solution_of(parts.monitor, course.presolve, termination)

    def so_far(self) -> Solution:
        """The solution that the run would give if it stopped now."""
        return solution_of(self.parts.monitor, self.course.presolve, Termination(Status.USER_STOP))

    def state(self) -> dict[str, Any]:
        """The fields of trust-constr's state, at the current point."""
        now = self._result(self.so_far(), "")
        return {name: deepcopy(now[name]) for name in (*IN_STATE, "execution_time")}

    @property
    def gradient_calls(self) -> int:
        jacobian = self.parts.problem.reported.jacobian
        return jacobian.calls if jacobian else self.parts.sequence.evaluator.gradients

    def result(self, solution: Solution, wording: Wording | None = None) -> OptimizeResult:
        """The solution in SciPy's terms, with the work done and what a warm start needs."""
        parts, iterate, monitor = self.parts, self.parts.iterate, self.parts.monitor
        stats = kernel_stats(parts.subproblems.collect_counts()) | {
            "restoration_iterations": monitor.restoration_steps,
            "path_iterations": monitor.path_steps,
            "inner_path_iterations": monitor.inner_path_steps,
            "linear_solver": parts.quadratic.qp.backend,
            "remedies": dict(parts.remedies.counts),
            "phases": list(parts.phases),
            "seconds": parts.clock.totals(),
        }
        y, hessian = iterate.multipliers.copy(), parts.hessian
        if iterate.started:
            y = self.course.presolve.stated_multipliers(y, iterate.point.rows)
        message = (wording or Wording(parts.problem)).message(solution.status, solution.diagnosis)
        result = self._result(solution, message)
        warm = {"multipliers": y, "model": hessian.name, "memory": hessian.state()}
        name = hessian.name if parts.gauss_newton is None else "gauss_newton"
        result.update(hessian=name, stats=stats, warm_state=warm)
        traces = parts.derivatives.traces
        result.traced = traces is not None and traces.is_complete
        stats["untraced"] = {p.name: why for p, why in traces.reasons.items()} if traces else {}
        if monitor.reporter.history is not None:
            result.history = monitor.reporter.history
        return result

    def _result(self, solution: Solution, message: str) -> OptimizeResult:
        result = build_result(solution, message, self.has_bounds)
        seconds = perf_counter() - self.parts.clock.started
        result.update(njev=self.gradient_calls, method=self.course.method, execution_time=seconds)
        return result


class Workspace:
    """Keeps patterns, factorisations and the Hessian model while the problems keep their shape.

    Unless `lasting`, memory is freed as early as it can be. A copy keeps only the Hessian model.
    """

    #: Whether the functions are the user's own, and so may get a stand-in for x.
    may_trace = False
    differentiator: Callable[..., Differentiator] = Differentiator

    def __init__(self, method: str, options: Options, lasting: bool = True) -> None:
        self.method, self.options = method, options
        self._untraceable: dict[str, tuple[object, str]] = {}
        self.subproblems = SubproblemPool(Shared(options.linear_solver), lasting)
        #: Its owner holds this from the reading of a problem to its result.
        self.turn = Turn()
        #: The last problem.
        self.problem: Problem | None = None
        self._hessian: HessianModel | None = None
        #: A model's name and what it has learnt, for the next new model to take up.
        self.memory: tuple[str, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernels' memory cannot be pickled, and two workspaces must not share it."""
        hessian, settings = self._hessian, (self.method, self.options, self.subproblems.keep)
        memory = self.memory if hessian is None else (hessian.name, deepcopy(hessian.state()))
        return Workspace, settings, {"memory": memory}

    def prepare(
        self,
        problem: Problem,
        clock: Clock,
        reporter: Reporter,
        multipliers: Array | None,
        has_bounds: bool,
        traces: "Traces | None" = None,
    ) -> Run:
        """`multipliers` are stacked, those of the bounds first."""
        options = self.options
        if problem is not self.problem:
            self._take(problem)
        if options.x_scale is not None:
            problem.scales.state(problem.x0[: problem.visible], options.x_scale)
        clock.functions = problem.functions
        self.subproblems.restart(problem.n, problem.size - problem.n, clock.deadline)
        if options.max_time is not None or options.maxfev is not None:
            clock.limit_calls(problem, options.maxfev)
        traces = traces or self._traces(problem, reporter)
        feasible = self.method == "fsqp"
        derivatives = self.differentiator(problem, options, self.subproblems, feasible, traces)
        if self._hessian is None:
            self._hessian = self._new_hessian(derivatives)
            if self.memory is not None and self.memory[0] == self._hessian.name:
                self._hessian.restore(self.memory[1])
        else:
            self._hessian.rebind(derivatives)
        self.memory = None
        parts = Ingredients(derivatives, self._hessian, reporter, clock, multipliers)
        parts.monitor.most_steps = options.total_steps
        parts.iterate.settles_early &= problem.reported not in derivatives.traced
        return Run(parts, self.method, has_bounds)

    def _new_hessian(self, derivatives: Differentiator) -> HessianModel:
        return choose_hessian(derivatives, self.options, self.method)

    def _traces(self, problem: Problem, reporter: Reporter) -> "Traces | None":
        if not self.may_trace or not any([part.scheme for part in problem.smooth_parts]):
            return None
        from ..derivatives.traces import Traces  # Only such a problem pays to import the tracer.

        traces = Traces(problem, self.options, reporter.remark, self._untraceable)
        if traces.groups:
            with suppress(Stop):  # The run meets the same limit at its first call.
                traces.begin(self.method == "fsqp")
        return traces

    def _take(self, problem: Problem) -> None:
        """What was learnt of the last problem holds for a new one of the same shape."""
        if self.options.linear_solver == "dense":
            require_dense_fits(problem.n, "linear_solver='dense'", "linear_solver='ldl'")
        last, self.problem = self.problem, problem
        if last is None or last.shape != problem.shape:
            self._hessian = None
            return
        problem.share_patterns(last)
        if self.options.x_scale is None:
            problem.scales.copy_from(last.scales)
