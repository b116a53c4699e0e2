"""When feasible SQP runs, and when the path phase: by structure and counted work alone."""

from math import inf

import numpy as np

from ..._kernels import Kind, Pattern
from ...derivatives.quasi_newton import first_diagonal
from ...problem.inputs import Array
from ...problem.problem import Point
from ...run.monitor import Monitor
from ...run.status import NON_SMOOTH, Status, Stop
from ...subproblems.quadratic import Curvature, Sides, Subproblem
from ..restoration.search import first_feasible
from ..run import Run
from . import tuned
from .path import phase as path

#: Variables and rows, from which a whole QP costs more than several linearisations. It comes much
#: later from a feasible start without equations, where feasible SQP takes few steps.
LARGE, LARGE_IF_FEASIBLE = 100, 3000
SQP_BUDGET = 250  # factorisations, after which a binding set that has not settled is given up
PATH_STEPS, RESCUE_STEPS = 300, 50  # before feasible SQP goes on; after it has failed
NEAR = 1e-4  # the relative violation or gap at which a row counts as met, or as touched
GOOD_START = 0.1  # the share of the gradient that the touched rows may leave unbalanced
FAILURES = (Status.INFEASIBLE, Status.STALLED)


def solve(run: Run) -> Status:
    monitor, choice, verdict = run.monitor, run.options.path, None
    start = monitor.fallback[0]
    if choice == "never" or run.problem.reported is not run.problem.objective:
        return _conclude(_sqp(run, start))
    if choice == "auto" and (not _suits_path(run) or _starts_well(run)):
        verdict = _sqp(run, monitor.fallback[0], SQP_BUDGET if run.problem.nonlinear else inf)
        if verdict is not None and not (_path_may_mend(verdict) and monitor.started):
            return _conclude(verdict)
        start = monitor.point.values
    before = Checkpoint(monitor)
    status = path.follow(run, start, PATH_STEPS if verdict is None else RESCUE_STEPS)
    if status is not None:
        return status
    if before.is_bettered(monitor):
        return _conclude(_sqp(run, monitor.point.values))
    before.restore(monitor)
    return _conclude(verdict or _sqp(run, before.fallback[0]))


def _path_may_mend(verdict: Stop) -> bool:
    return verdict.status in FAILURES and verdict.detail != NON_SMOOTH


def _suits_path(run: Run) -> bool:
    """Large, cold and with exact Hessians, so that a linearisation is cheap. With linear rows
    alone, one QP already finds the binding set; without any limit, there is none to find."""
    problem = run.problem
    if problem.size < LARGE or run.subproblems.screened or run.hessian.name != "exact":
        return False
    if run.monitor.warm or run.monitor.started or problem.size == problem.n:
        return False
    feasible = not (problem.has_equations or problem.limits.excess(run.monitor.fallback[0]))
    if feasible and problem.size < LARGE_IF_FEASIBLE:
        return False
    free = (problem.lower == -np.inf) & (problem.upper == np.inf)
    return bool(problem.nonlinear or (free | (problem.lower == problem.upper)).all())


def _starts_well(run: Run) -> bool:
    """Whether the start nearly meets the rows, and those that it touches balance the gradient.

    Their multipliers are then kept.
    """
    problem, values = run.problem, run.monitor.fallback[0]
    norms = run.derivatives.rows_at(values).norms
    if problem.limits.excess(values, norms, Kind.EQUATION) > NEAR:
        return False
    run.begin(first_feasible(run, values))
    point = run.point
    below, above = point.values - problem.lower, problem.upper - point.values
    sides = np.where(below < above, -1, 1).astype(np.int8)
    sides[(np.minimum(below, above) > NEAR * norms) & (problem.lower < problem.upper)] = 0
    if not sides.any():
        return False
    y = _balancing_multipliers(run.qp, run.hessian.at(point, 0 * norms).pattern, point, sides)
    y[(y * sides < 0) & (problem.lower < problem.upper)] = 0
    if not run.monitor.error_with(y) <= GOOD_START:
        return False
    run.monitor.observe(point, y)
    run.monitor.warm = True
    return True


def _balancing_multipliers(qp: Subproblem, pattern: Pattern, point: Point, sides: Sides) -> Array:
    """By least squares, on the Hessian's pattern so that the QP's analysis serves."""
    rows, room = point.rows, np.where(sides != 0, 0, np.inf)
    flat = Curvature(pattern, np.zeros(pattern.entries))
    qp.load(flat, (rows.pattern, rows.entries), rows.units, point.gradient, rows.noise)
    qp.pose(point.gradient, -room, room)
    qp.shift(first_diagonal(point))
    return qp.least_squares(0.0, sides).multipliers


def _sqp(run: Run, start: Array, budget: float = inf) -> Stop | None:
    """How feasible SQP ends, or None if it spends its budget first."""
    monitor = run.monitor
    try:
        if not (monitor.started and start is monitor.point.values):
            run.begin(first_feasible(run, start))
        status = tuned.iterate(run, budget)
    except Stop as stop:
        return stop
    return None if status is None else Stop(status)


def _conclude(verdict: Stop | None) -> Status:
    assert verdict is not None
    if verdict.detail:
        raise verdict
    return verdict.status


class Checkpoint:
    """Where a run stood when the path phase began."""

    def __init__(self, monitor: Monitor) -> None:
        self.point = monitor.point if monitor.started else None
        self.multipliers, self.fallback = monitor.multipliers, monitor.fallback

    def is_bettered(self, monitor: Monitor) -> bool:
        """Whether the last iterate is near the equations, and lower or nearer than this."""
        if not monitor.started or monitor.meter.relative_violation > NEAR:
            return False
        (values, f), point = self.fallback, monitor.point
        violation = monitor.problem.limits.excess(values, None, Kind.EQUATION)
        nearer = violation > 2 * max(monitor.meter.violation, monitor.options.feas_tol)
        return nearer or not point.f >= f - 10 * point.rounding()

    def restore(self, monitor: Monitor) -> None:
        """An iterate is never given up for a point that is none."""
        if self.point is not None:
            monitor.observe(self.point, self.multipliers)
        monitor.multipliers = self.multipliers
        if self.point is not None or not monitor.started:
            monitor.fallback = self.fallback
