"""`minimax`: minimise the largest of several functions."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..derivatives.first_order import Differentiator
from ..derivatives.quasi_newton import LimitedBfgs
from ..methods import method_name
from ..methods.ingredients import Ingredients
from ..model import Problem
from ..model.blocks import as_arguments
from ..model.epigraph import EpigraphRows, minimax_problem
from ..model.reading import read_problem
from ..run import Clock, Reporter, Status
from ..solver.transitions import find_feasible_point
from ..solver.workspace import Run
from .solver import SingleUse


class _Minimax(SingleUse):
    """The objectives have no size until they may be called, so the first phase runs apart."""

    def _first_phase(self, problem: Problem, clock: Clock) -> Ingredients:
        options = replace(self._options, hessian="auto")
        self._workspace.subproblems.restart(problem.n, problem.size - problem.n, clock.deadline)
        derivatives = Differentiator(problem, options, self._workspace.subproblems, feasible=True)
        reporter = Reporter(None, options.disp, False)
        return Ingredients(derivatives, LimitedBfgs(problem.n), reporter, clock)

    def solve_minimax(self, absolute: bool) -> OptimizeResult:
        clock, (fun, jac, hess, _) = Clock(perf_counter(), self._options.max_time), self._functions
        if self._x is None:
            raise ValueError("x0 must be an array of real numbers, not None")
        plain = read_problem(self._x, fun, None, None, None, (), self._bounds, self._constraints)
        first, n = self._first_phase(plain, clock), plain.n
        run = Run(first, self._method, self._bounds is not None)
        if (found := run.solve(find_feasible_point)).status is not Status.SOLVED:
            return run.result(found)
        x = found.values[:n]
        rows = EpigraphRows(x, fun, jac, hess, as_arguments(self._args), absolute)
        problem = minimax_problem(rows, x, (plain.lower[:n], plain.upper[:n]), list(plain.blocks))
        problem.allowance[n + 1 : plain.size + 1] = plain.allowance[n:]
        result = self._solve(problem, clock)
        result.stats["restoration_iterations"] += first.monitor.restoration_steps
        result.objectives = rows.function(np.append(result.x, 0)).copy()
        result.weights = rows.weights(result.warm_state["multipliers"][rows.span])
        del result["jac"], result["grad"]
        return result


def minimax(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = None,
    absolute: bool = False,
    args: Any = (),
    method: Any = "fsqp",
    hess: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise the largest entry of a vector function, by feasible SQP.

    `fun` and its derivatives are called only where the inequalities hold. The true maximum falls
    at each iterate, unless there are nonlinear equalities.

    Parameters
    ----------
    fun : callable
        The m objectives, ``fun(x, *args)``, as a vector. Each must be smooth.
    x0 : array_like, shape (n,)
        The start.
    jac : callable, optional
        Their Jacobian, ``jac(x, *args)``, m by n. True is not accepted.
    absolute : bool, optional
        Minimise ``max(abs(fun(x)))`` in place of ``max(fun(x))``.
    args : tuple, optional
        Further arguments of `fun`, `jac` and `hess`.
    method : {"fsqp"}, optional
        No other method is accepted.
    hess : callable, optional
        ``hess(x, v, *args)``, the Hessian of ``v @ fun(x)``.
    bounds, constraints, tol, callback, options : optional
        As for `minimize`.

    Returns
    -------
    OptimizeResult
        As from `minimize`, with the maximum as ``fun``. In place of ``jac`` and ``grad`` it has
        ``objectives``, the vector at ``x``, and ``weights``, its multipliers. A run that finds no
        feasible point has neither of these two.

    Examples
    --------
    The line whose largest distance from three points is least:

    >>> import numpy as np
    >>> import fsqpfast
    >>> t, y = np.array([0, 1, 2]), np.array([1, 2, 5])
    >>> fit = fsqpfast.minimax(lambda c: c[0] + c[1] * t - y, [0, 0], absolute=True)
    >>> print(fit.x.round(3), fit.objectives.round(3))
    [0.5 2. ] [-0.5  0.5 -0.5]
    """
    if method_name(method) != "fsqp":
        raise ValueError(f"minimax needs method 'fsqp', not {method!r}")
    if jac is True:
        raise ValueError("minimax takes jac as a function of its own, not jac=True")
    return _Minimax(
        fun, x0, args, method, jac, hess, None, bounds, constraints, tol, callback, options
    ).solve_minimax(bool(absolute))
