"""`Solver`: set a problem up once, and solve it many times."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..methods import method_name
from ..model import Problem
from ..model.inputs import Array, require_finite, start_point, vector
from ..model.parameters import at_parameters, substituted
from ..model.reading import read_problem
from ..run import Clock, Reporter
from ..run.options import read_options
from ..sensitivities.inverse_hessian import InverseHessian
from ..solver.workspace import Workspace

_UNCHANGED: Any = object()


class Solver:
    """A problem, in the arguments of `minimize`, that is to be solved more than once.

    Patterns, colourings, symbolic factorisations, multipliers and the Hessian model last from
    one solve to the next. Threads that share one `Solver` take turns. It can be copied, and pickled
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
    #: The arguments that the problem's model offers at the last `p`, if one was given.
    _offer: Mapping[str, Any] | None = None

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
        if all(given is None for given in (jac, hess, hessp, self._options.tol)):
            # With values alone, each step costs n calls or more, and the last ones only polish x.
            self._options = replace(self._options, settles_early=True)
        self._functions, self._callback = (fun, jac, hess, hessp), callback
        self._args, self._bounds = args, bounds
        self._constraints = list(constraints) if hasattr(constraints, "__next__") else constraints
        self._x = None if x0 is None else start_point(x0)
        self._workspace = Workspace(self._method, self._options, self._keeps_workspace)
        #: The last solve's multipliers, and the shape of its problem, which a warm start lacks.
        self._warm: tuple[Array, tuple[int, ...] | None] | None = None
        if (start := self._options.warm_start) is not None:
            self._x = vector(start["x"], "warm_start.x", None if self._x is None else self._x.size)
            require_finite(self._x, "warm_start.x")
            if (state := start.get("warm_state")) is not None:
                self._warm = np.nan_to_num(state["multipliers"], posinf=0, neginf=0), None
                self._workspace.memory = state["model"], state["memory"]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_workspace": copy(self._workspace)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.2.0 called the workspace its engine."""
        vars(self).update(state)
        if "_engine" in state:
            self._workspace = vars(self).pop("_engine")

    def solve(
        self,
        x0: Any = None,
        args: Any = _UNCHANGED,
        *,
        bounds: Any = _UNCHANGED,
        constraints: Any = _UNCHANGED,
        p: Any = None,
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
        p : array_like, optional
            New values of the parameters of a problem from `from_casadi`. Its functions, bounds and
            constraints follow them. What you have added, replaced or edited stays as it is, and
            the problem's dict is unchanged.

        Returns
        -------
        OptimizeResult
            As from `minimize`.

        Raises
        ------
        ValueError
            If `p` has the wrong size, or the problem has no parameters.

        Examples
        --------
        >>> import fsqpfast
        >>> solver = fsqpfast.Solver(lambda x: (x[0] - 3) ** 2)
        >>> print(solver.solve([0]).x.round(3), solver.solve(bounds=[(0, 1)]).x.round(3))
        [3.] [1.]
        """
        with self._workspace.turn:
            clock = Clock(perf_counter(), self._options.max_time)
            if p is not None:
                self._offer = at_parameters(self._functions[0], p)
            if args is not _UNCHANGED:
                self._args = args
            if bounds is not _UNCHANGED:
                self._bounds = bounds
            if constraints is not _UNCHANGED:
                self._constraints = constraints
            x = self._x if x0 is None else start_point(x0)
            if x is None:
                raise ValueError("x0 is needed for the first solve")
            given = self._functions, self._bounds, self._constraints
            (fun, jac, hess, hessp), bounds, constraints = (
                given if self._offer is None else substituted(self._offer, *given)
            )
            problem = read_problem(x, fun, jac, hess, hessp, self._args, bounds, constraints)
            return self._solve(problem, clock)

    def _solve(self, problem: Problem, clock: Clock) -> OptimizeResult:
        options, shape = self._options, (problem.n, *(block.size for block in problem.blocks))
        multipliers, before = self._warm or (None, shape)
        if before is None and multipliers is not None and multipliers.size != problem.size:
            raise ValueError("option warm_start comes from a problem with other constraints")
        multipliers = multipliers if before in (None, shape) else None
        reporter = Reporter(self._callback, options.disp, options.history)
        self._workspace.may_trace = True
        run = self._workspace.prepare(
            problem, clock, reporter, multipliers, self._bounds is not None
        )
        if run.parts.derivatives.traced:
            from .kinks import solve_traced  # It imports the tracer, which few solves need.

            result = solve_traced(run)
        else:
            result = run.result(run.solve())
        if problem.reported is problem.objective:
            result.hess_inv = InverseHessian(run, result.x, result.warm_state)
        self._x, self._warm = result.x.copy(), (result.warm_state["multipliers"].copy(), shape)
        reporter.finish(result)
        return result


class SingleUse(Solver):
    _keeps_workspace = False
