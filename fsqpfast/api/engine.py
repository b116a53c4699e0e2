"""The inner interface on which `Solver`, `minimax` and the adapters stand.

An `Engine` holds what lasts from one solve to the next. `Engine.prepare` gives the `Run` of one
problem, which its owner may ask for its state at any step. Nothing else of a solve is theirs.
"""

import weakref
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..derivatives.first_order import Differentiator
from ..derivatives.hessians import choose_hessian
from ..derivatives.quasi_newton import HessianModel
from ..methods import METHODS
from ..methods.ingredients import Ingredients
from ..methods.plan import drive
from ..problem import Array, Problem
from ..run import Clock, Ending, Options, Reporter, Status
from ..run.result import build_result
from ..run.stats import kernel_stats
from ..run.turns import Turn
from ..run.workers import parallel_map
from ..subproblems.backends import require_dense_fits
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared


class Run:
    def __init__(self, parts: Ingredients, method: str, has_bounds: bool) -> None:
        self.parts, self._method, self._has_bounds = parts, method, has_bounds
        # A strong reference would keep the run's memory until the next collection of cycles.
        parts.monitor.reporter.details = partial(Run.state, weakref.proxy(self))

    @property
    def x(self) -> Array:
        """The point that the run would return if it stopped now."""
        return self.parts.monitor.incumbent.values[: self.parts.problem.n]

    @property
    def has_iterate(self) -> bool:
        return self.parts.iterate.started

    def solve(self) -> OptimizeResult:
        parts = self.parts
        with parallel_map(parts.options.workers) as parts.derivatives.mapper:
            return self.result(drive(parts, METHODS[self._method]))

    def state(self) -> dict[str, Any]:
        """The fields of trust-constr's state, at the current point."""
        now = self._result(Ending(Status.USER_STOP))
        shared = ("x", "fun", "grad", "jac", "lagrangian_grad", "constr", "v", "nhev", "njev")
        return {name: deepcopy(now[name]) for name in (*shared, "method", "execution_time")}

    def complementarity(self) -> float:
        """The largest product of a multiplier and its row's distance from the limit."""
        problem, y = self.parts.problem, self.parts.iterate.multipliers
        pressed = np.flatnonzero(y * (problem.lower < problem.upper))
        limits = np.where(y[pressed] > 0, problem.upper[pressed], problem.lower[pressed])
        gaps = np.abs(limits - self.parts.monitor.incumbent.values[pressed])
        return float(np.abs(y[pressed] * np.where(gaps < np.inf, gaps, 1)).max(initial=0))

    def result(self, ending: Ending) -> OptimizeResult:
        parts, iterate = self.parts, self.parts.iterate
        stats = kernel_stats(parts.subproblems.collect_counts())
        parts.subproblems.shared.tally.clear()
        stats |= parts.monitor.steps | {"linear_solver": parts.model.qp.backend}
        stats |= {"remedies": dict(parts.remedies.counts), "seconds": parts.clock.totals()}
        result, y, hessian = self._result(ending), iterate.multipliers.copy(), parts.hessian
        if iterate.started:
            y = parts.presolve.stated_multipliers(y, iterate.point.rows)
        warm = {"multipliers": y, "model": hessian.name, "memory": hessian.state()}
        result.update(hessian=hessian.name, stats=stats, warm_state=warm)
        return result

    def _result(self, ending: Ending) -> OptimizeResult:
        parts, jacobian = self.parts, self.parts.problem.reported.jacobian
        result = build_result(parts.monitor, parts.presolve, ending, self._has_bounds)
        result["njev"] = jacobian.calls if jacobian else parts.sequence.gradients
        result.update(method=self._method, execution_time=perf_counter() - parts.clock.started)
        return result


class Engine:
    """Keeps patterns, factorisations and the Hessian model while the problems keep their shape.

    Unless `lasting`, memory is freed as early as it can be. A copy keeps only the Hessian model.
    """

    def __init__(self, method: str, options: Options, lasting: bool = True) -> None:
        self.method, self.options = method, options
        self.subproblems = SubproblemPool(Shared(options.linear_solver), lasting)
        #: Its owner holds this from the reading of a problem to its result.
        self.turn = Turn()
        #: The last problem.
        self.problem: Problem | None = None
        self._hessian: HessianModel | None = None
        #: A model's name and what it has learnt, for the next new model to take up.
        self.memory: tuple[str, Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The kernels' workspace cannot be pickled, and two engines must not share it."""
        hessian, settings = self._hessian, (self.method, self.options, self.subproblems.keep)
        memory = self.memory if hessian is None else (hessian.name, deepcopy(hessian.state()))
        return Engine, settings, {"memory": memory}

    def prepare(
        self,
        problem: Problem,
        clock: Clock,
        reporter: Reporter,
        multipliers: Array | None,
        has_bounds: bool,
    ) -> Run:
        """`multipliers` are stacked, those of the bounds first."""
        options, last = self.options, self.problem
        if options.linear_solver == "dense":
            require_dense_fits(problem.n, "linear_solver='dense'", "linear_solver='ldl'")
        if options.x_scale is not None:
            problem.scales.state(problem.x0[: problem.visible], options.x_scale)
        if last is None or not problem.inherit(last):
            self._hessian = None
        elif options.x_scale is None:
            problem.scales.copy_from(last.scales)
        self.problem, clock.functions = problem, problem.user_functions()
        self.subproblems.restart(problem.n, problem.size - problem.n, clock.deadline)
        derivatives = Differentiator(problem, options, self.subproblems, self.method == "fsqp")
        if self._hessian is None:
            self._hessian = choose_hessian(derivatives, options, self.method)
            if self.memory is not None and self.memory[0] == self._hessian.name:
                self._hessian.restore(self.memory[1])
        else:
            self._hessian.rebind(derivatives)
        self.memory = None
        parts = Ingredients(derivatives, self._hessian, reporter, clock, multipliers)
        if options.max_time is not None or options.maxfev is not None:
            clock.limit_calls(problem.reported.function, options.maxfev)
        return Run(parts, self.method, has_bounds)
