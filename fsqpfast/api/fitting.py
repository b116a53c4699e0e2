"""The solve behind `least_squares` and `curve_fit`, and its result in SciPy's terms."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..derivatives.residuals import FitDifferentiator
from ..model import Array
from ..model.blocks import read_sparsity
from ..model.matrices import as_csr, is_full
from ..model.reading import read_blocks
from ..model.residuals import FitProblem, Residuals
from ..run import Clock, Options, Reporter, Status, Stop
from ..run.printing import Result
from ..run.solution import Solution
from ..sensitivities.covariance import Covariance, binding_at
from ..solver.fits import FitWorkspace
from ..solver.transitions import find_feasible_point
from ..solver.workspace import Run
from ..subproblems.damped import is_spectral
from ..thresholds import EPS, SMALL_PROBLEM

#: SciPy's codes. Any other ending is a failure that it has no code for, and gets -1.
CODES = {
    Status.SOLVED: 1, Status.ITERATION_LIMIT: 0, Status.EVALUATION_LIMIT: 0, Status.TIME_LIMIT: 0,
    Status.USER_STOP: -2,
}  # fmt: skip
MESSAGES = {
    Status.SOLVED: "Solved: no feasible step lowers the cost, within the tolerances.",
    Status.ITERATION_LIMIT: "The iteration limit was reached. Raise max_nfev, or go on from x.",
    Status.EVALUATION_LIMIT: "The evaluation limit was reached. Raise max_nfev, or go on from x.",
    Status.USER_STOP: "`callback` raised `StopIteration` or returned True.",
}


def _listener(callback: Any, problem: FitProblem) -> Callable[[OptimizeResult], Any]:
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    try:
        takes_state = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        takes_state = False

    def listen(state: OptimizeResult) -> Any:
        if not takes_state:
            return callback(state.x)
        residuals = problem.objective.function(state.x).copy()
        state.update(cost=state.fun, fun=residuals, nfev=problem.cost.calls)
        return callback(intermediate_result=state)

    return listen


def _first_phase(problem: FitProblem, options: Options, clock: Clock) -> Run:
    """The residuals have no size until they may be called, so the way inside is found apart."""
    workspace = FitWorkspace("fsqp", replace(options, trace=False, hessian="lbfgs"), lasting=False)
    return workspace.prepare(problem, clock, Reporter(None, options.disp, False), None, True)


def _limit_points(problem: FitProblem, most: int) -> None:
    cost = problem.cost

    def before(calls: int) -> None:
        if cost.calls + calls > most:
            raise Stop(Status.EVALUATION_LIMIT)

    cost.before = before


def fit(
    residuals: Residuals,
    x0: Array,
    bounds: tuple[Array, Array],
    constraints: Any,
    options: Options,
    *,
    sparsity: Any = None,
    most_points: int | None = None,
    callback: Any = None,
    check: Callable[[Residuals], None],
) -> OptimizeResult:
    """`check` sees the residuals once their size and the form of their Jacobian are known."""
    clock = Clock(perf_counter(), options.max_time)
    problem = FitProblem(residuals, x0, bounds, read_blocks(constraints, x0))
    if problem.blocks and problem.limits.excess(problem.values_at(x0), equalities=False):
        run = _first_phase(problem, options, clock)
        if (found := run.solve(find_feasible_point)).status is not Status.SOLVED:
            return _without_residuals(run.result(found))
        problem.x0 = x0 = found.values[: x0.size].copy()
    if not np.isfinite(values := residuals.function(x0)).all():
        raise ValueError(
            "Residuals are not finite in the initial point: entry "
            f"{np.isfinite(values).argmin()} of the value of fun. Check x0 and the data."
        )
    if sparsity is not None and residuals.scheme:
        residuals.sparsity = read_sparsity(sparsity, (values.size, x0.size), "jac_sparsity")
        residuals.is_sparse = True
    if residuals.jacobian is not None:
        residuals.jacobian(x0)
    check(residuals)
    if most_points is not None:
        _limit_points(problem, most_points)
    reporter = Reporter(None, options.disp, options.history)
    if callback is not None:
        reporter.callback, reporter.listening = _listener(callback, problem), True
    run = FitWorkspace("fsqp", options, lasting=False).prepare_fit(problem, clock, reporter)
    return _result(run, problem, run.solve())


def _without_residuals(general: OptimizeResult) -> OptimizeResult:
    """No point was found at which they may be called."""
    return Result(
        x=general.x, cost=np.nan, fun=None, jac=None, grad=None, optimality=np.inf,
        active_mask=np.zeros(general.x.size, int), nfev=0, njev=0, nit=0, success=False,
        status=CODES.get(general.status, -1), ending=general.status, message=general.message,
        constr_violation=general.constr_violation, covariance=None, stats=general.stats,
    )  # fmt: skip


def _result(run: Run, problem: FitProblem, solution: Solution) -> OptimizeResult:
    parts, residuals, n = run.parts, problem.objective, problem.n
    general, derivatives = run.result(solution), parts.derivatives
    assert isinstance(derivatives, FitDifferentiator)
    for function in problem.functions:
        function.before = None  # The result needs the Jacobian, even after a limit.
    x, values = general.x, residuals.function(general.x).copy()
    pattern, entries = derivatives.jacobian_at(solution.values)
    gradient = residuals.squares(x, pattern, entries).gradient
    entries = entries.copy()
    if residuals.loss is not None:  # As in SciPy, J'J is then the cost's Gauss-Newton Hessian.
        roots = np.sqrt(np.maximum(residuals.loss.weights(values)[1], EPS))
        entries *= roots.repeat(np.diff(pattern.start))
    # A Jacobian is dense as in SciPy, unless a trace has shown a large one to be sparse.
    if residuals.is_sparse or (pattern.rows * n > SMALL_PROBLEM**3 and not is_spectral(pattern)):
        jacobian = as_csr(pattern, entries)
    else:
        jacobian = (
            entries.reshape(-1, n) if is_full(pattern) else as_csr(pattern, entries).toarray()
        )
    binding, left = (np.ones(n, bool), np.zeros((0, n))), gradient
    if parts.monitor.is_at_iterate:
        left = solution.residual
        if problem.blocks or np.count_nonzero(solution.y) or np.equal(*problem.stated).any():
            binding = binding_at(
                parts.iterate.point, solution.y, problem.stated, parts.iterate.scale
            )
    lower, upper, cost = problem.stated[0][:n], problem.stated[1][:n], residuals.value(x)
    covariance = Covariance(jacobian, binding, 2 * cost, derivatives.accuracy)
    if parts.monitor.is_at_iterate and (model := parts.gauss_newton) and model.is_loaded:
        covariance.lost = model.faded & model.blind(parts.iterate.point)
    result = Result(
        x=x, cost=np.float64(cost), fun=values, jac=jacobian, grad=gradient,
        optimality=np.abs(left).max(), active_mask=np.where(x <= lower, -1, 1 * (x >= upper)),
        nfev=problem.cost.calls, njev=general.njev, status=CODES.get(solution.status, -1),
        message=MESSAGES.get(solution.status, general.message), success=general.success,
        ending=solution.status, covariance=covariance,
    )  # fmt: skip
    shared = ("nit", "constr_violation", "v", "relaxed", "traced", "stats", "history", "method")
    result.update({name: general[name] for name in shared if name in general})
    return result
