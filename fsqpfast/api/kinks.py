"""Solve a traced problem with its convex `abs`, `max` and `min` restated as smooth rows."""

from dataclasses import replace

from scipy.optimize import OptimizeResult

from ..derivatives.restating import Restated, restated
from ..derivatives.traced_squares import gauss_newton_for
from ..run import Status
from ..run.solution import Solution
from ..solver.workspace import Run, Workspace
from ..thresholds import SMALL_PROBLEM


class _RestatedRun(Run):
    """Its results are in the user's own variables and constraints."""

    restated: Restated

    def _result(self, solution: Solution, message: str) -> OptimizeResult:
        monitor = self.parts.monitor
        rows = monitor.iterate.point.rows if monitor.is_at_iterate else None
        return super()._result(self.restated.in_users_terms(solution, rows), message)


def _solve_restated(first: Run, smooth: Restated) -> OptimizeResult:
    """Each t is reset at every point, which neither presolve nor a barrier could follow."""
    parts, reporter = first.parts, first.parts.monitor.reporter
    options = replace(parts.options, path="never", presolve=False, maxfev=None, x_scale=None)
    added = smooth.problem.n - smooth.own.n
    reporter.remark(f"abs, max and min are restated as smooth rows, with {added} more variables.")
    workspace = Workspace(first.course.method, options, lasting=False)
    functions = parts.clock.functions
    run = workspace.prepare(smooth.problem, parts.clock, reporter, None, True, smooth.traces)
    parts.clock.functions = functions
    run = _RestatedRun(run.parts, first.course.method, first.has_bounds)
    run.restated, run.parts.iterate.nit = smooth, parts.iterate.nit
    run.parts.phases[:0] = parts.phases
    smooth.problem.objective.function.calls = smooth.own.objective.function.calls - 1
    result = run.result(run.solve())
    result.njev += first.gradient_calls
    result.warm_state.update(
        multipliers=smooth.own_entries(result.warm_state["multipliers"]), memory=None
    )
    return result


def solve_traced(run: Run) -> OptimizeResult:
    """Restate at once from a feasible start, unless the interior-point phase suits the problem.
    Otherwise restate where a run on the problem as it stands has stalled."""
    problem, traces, monitor = run.parts.problem, run.parts.derivatives.traces, run.parts.monitor
    assert traces is not None
    for_path = problem.has_equations and problem.size >= SMALL_PROBLEM
    if not (for_path or problem.limits.excess(monitor.values, equalities=False)) and (
        smooth := restated(traces, problem.x0)
    ):
        return _solve_restated(run, smooth)
    if run.course.method == "fsqp":
        run.parts.gauss_newton = gauss_newton_for(run.parts.derivatives)
    solution = run.solve()
    if solution.status is Status.STALLED and monitor.is_at_iterate:
        smooth = restated(traces, solution.values[: problem.n])
        if smooth is not None:
            return _solve_restated(run, smooth)
    return run.result(solution)
