"""`Solver`: set a problem up once, and solve it many times."""

import weakref
from collections.abc import Callable, Mapping
from copy import deepcopy
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..derivatives.first_order import Differentiator
from ..derivatives.hessians import choose_hessian
from ..derivatives.quasi_newton import HessianModel
from ..methods import METHODS, method_name
from ..methods.attempts import drive
from ..methods.ingredients import Ingredients
from ..problem import Problem
from ..problem.inputs import Array, require_finite, start_point, vector
from ..problem.reading import read_problem
from ..run import Clock, Ending, Reporter, Status
from ..run.options import read_options
from ..run.result import build_result
from ..run.stats import kernel_stats
from ..run.workers import parallel_map
from ..subproblems.backends import require_dense_fits
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared

_UNCHANGED: Any = object()


def _warm_state(multipliers: Array, hessian: HessianModel) -> dict[str, Any]:
    return {"multipliers": multipliers.copy(), "model": hessian.name, "memory": hessian.state()}


class Solver:
    """A problem, in the arguments of `minimize`, that is to be solved more than once.

    Patterns, colourings, symbolic factorisations, multipliers and the Hessian model last from
    one solve to the next. One `Solver` serves one thread at a time. It can be copied, and pickled
    if its functions can. The copy goes on from the same point, multipliers and Hessian model, and
    makes the rest of its set-up again.

    Parameters
    ----------
    fun : callable
        The objective, as for `minimize`.
    x0 : array_like, shape (n,), optional
        The first start. It may be left to `solve`.
    args, method, jac, hess, hessp, bounds, constraints, tol, callback, options : optional
        As for `minimize`. Limits such as ``max_time`` apply to each solve.

    Examples
    --------
    >>> import fsqpfast
    >>> solver = fsqpfast.Solver(lambda x, target: (x[0] - target) ** 2, [0], bounds=[(0, 2.5)])
    >>> for target in (1, 2, 3):
    ...     print(solver.solve(args=(target,)).x.round(3))
    [1.]
    [2.]
    [2.5]
    """

    _keeps_workspace = True

    def __init__(
        self,
        fun: Callable[..., Any],
        x0: Any = None,
        args: Any = (),
        method: Any = "fsqp",
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        tol: float | None = None,
        callback: Callable[..., Any] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._method, self._options = method_name(method), read_options(options, tol)
        self._functions, self._callback = (fun, jac, hess, hessp), callback
        self._args, self._bounds = args, bounds
        self._constraints = list(constraints) if hasattr(constraints, "__next__") else constraints
        self._x = None if x0 is None else start_point(x0)
        self._subproblems = SubproblemPool(
            Shared(self._options.linear_solver), self._keeps_workspace
        )
        self._problem: Problem | None = None
        self._hessian: HessianModel | None = None
        self._multipliers: Array | None = None
        #: What a copy takes over from the solver that it was made of, with that problem's size.
        self._carried: tuple[int, dict[str, Any]] | None = None
        if (start := self._options.warm_start) is not None:
            self._x = vector(start["x"], "warm_start.x", None if self._x is None else self._x.size)
            require_finite(self._x, "warm_start.x")

    def __getstate__(self) -> dict[str, Any]:
        """The kernels' workspace cannot be pickled, and two solvers must not share it."""
        carried = self._carried
        if self._problem and self._hessian and self._multipliers is not None:
            carried = self._problem.n, deepcopy(_warm_state(self._multipliers, self._hessian))
        dropped = dict.fromkeys(("_subproblems", "_problem", "_hessian", "_multipliers"))
        return vars(self) | dropped | {"_carried": carried}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_carried": None} | state)
        shared = Shared(self._options.linear_solver)
        self._subproblems = SubproblemPool(shared, self._keeps_workspace)

    def solve(
        self,
        x0: Any = None,
        args: Any = _UNCHANGED,
        *,
        bounds: Any = _UNCHANGED,
        constraints: Any = _UNCHANGED,
    ) -> OptimizeResult:
        """Solve the problem. What is passed here holds for later solves too, but for `x0`.

        Parameters
        ----------
        x0 : array_like, shape (n,), optional
            The start. By default it is the last answer, or at first the solver's own `x0`.
        args : tuple, optional
            New arguments of the objective and its derivatives. Constraints do not get them.
        bounds, constraints : optional
            New ones, as for `minimize`.

        Returns
        -------
        OptimizeResult
            As from `minimize`.

        Examples
        --------
        >>> import fsqpfast
        >>> solver = fsqpfast.Solver(lambda x: (x[0] - 3) ** 2)
        >>> print(solver.solve([0]).x.round(3), solver.solve(bounds=[(0, 1)]).x.round(3))
        [3.] [1.]
        """
        clock = Clock(perf_counter(), self._options.max_time)
        if args is not _UNCHANGED:
            self._args = args
        if bounds is not _UNCHANGED:
            self._bounds = bounds
        if constraints is not _UNCHANGED:
            self._constraints = constraints
        x = self._x if x0 is None else start_point(x0)
        if x is None:
            raise ValueError("x0 is needed for the first solve")
        problem = read_problem(x, *self._functions, self._args, self._bounds, self._constraints)
        return self._solve(problem, clock)

    def _solve(self, problem: Problem, clock: Clock) -> OptimizeResult:
        parts = self._prepare(problem, clock)
        with parallel_map(self._options.workers) as parts.derivatives.mapper:
            ending = drive(parts, METHODS[self._method])
        result = self._result(parts, ending)
        self._x, self._multipliers = result.x.copy(), parts.iterate.multipliers
        parts.monitor.reporter.finish(result)
        return result

    def _prepare(self, problem: Problem, clock: Clock) -> Ingredients:
        options, first = self._options, self._problem is None
        if options.linear_solver == "dense":
            require_dense_fits(problem.n, "linear_solver='dense'", "linear_solver='ldl'")
        if self._problem is None or not problem.inherit(self._problem):
            self._hessian = self._multipliers = None
        self._problem, clock.functions = problem, problem.user_functions()
        self._subproblems.restart(problem.n, problem.size - problem.n, clock.deadline)
        derivatives = Differentiator(problem, options, self._subproblems, self._method == "fsqp")
        if self._hessian is None:
            self._hessian = choose_hessian(derivatives, options, self._method)
        else:
            self._hessian.rebind(derivatives)
        if self._carried is not None:
            (n, state), self._carried = self._carried, None
            if (n, state["multipliers"].size) == (problem.n, problem.size):
                self._take_up(state, problem, self._hessian)
        elif first and options.warm_start is not None:
            self._take_up(options.warm_start.get("warm_state"), problem, self._hessian)
        reporter, y = self._reporter(), self._starting_multipliers()
        parts = Ingredients(derivatives, self._hessian, reporter, clock, y)
        if options.max_time is not None or options.maxfev is not None:
            clock.limit_calls(problem.reported.function, options.maxfev)
        # A strong reference would keep the run's memory until the next collection of cycles.
        reporter.details = partial(self._details, weakref.proxy(parts))
        return parts

    def _reporter(self) -> Reporter:
        return Reporter(self._callback, self._options.disp, self._options.history)

    def _starting_multipliers(self) -> Array | None:
        return self._multipliers

    def _details(self, parts: Ingredients) -> dict[str, Any]:
        """The fields of trust-constr's state, at the current point."""
        now = build_result(parts.monitor, Ending(Status.USER_STOP), self._bounds is not None)
        shared = ("x", "fun", "grad", "jac", "lagrangian_grad", "constr", "v", "nhev")
        return {name: deepcopy(now[name]) for name in shared} | self._progress(parts)

    def _progress(self, parts: Ingredients) -> dict[str, Any]:
        jacobian, seconds = parts.problem.reported.jacobian, perf_counter() - parts.clock.started
        gradients = jacobian.calls if jacobian else parts.sequence.gradients
        return {"njev": gradients, "method": self._method, "execution_time": seconds}

    def _take_up(self, state: Any, problem: Problem, hessian: HessianModel) -> None:
        if state is None:
            return
        if np.size(state["multipliers"]) != problem.size:
            raise ValueError("option warm_start comes from a problem with other constraints")
        self._multipliers = np.nan_to_num(state["multipliers"], posinf=0, neginf=0)
        if state["model"] == hessian.name:
            hessian.restore(state["memory"])

    def _result(self, parts: Ingredients, ending: Ending) -> OptimizeResult:
        hessian = parts.hessian
        stats = kernel_stats(self._subproblems.collect_counts())
        self._subproblems.shared.tally.clear()
        stats |= parts.monitor.steps | {"linear_solver": parts.model.qp.backend}
        stats["seconds"], y = parts.clock.totals(), parts.iterate.multipliers
        warm = _warm_state(y, hessian)
        result = build_result(parts.monitor, ending, self._bounds is not None)
        result.update(self._progress(parts), hessian=hessian.name, stats=stats, warm_state=warm)
        return result


class SingleUse(Solver):
    _keeps_workspace = False
