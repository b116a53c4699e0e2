"""The nearest point within the bounds and the linear rows."""

import numpy as np

from .._kernels import Kind, Linearisation
from ..model import Array, Problem
from ..run import Clock, Options, Status
from ..thresholds import FAR_OFF
from .quadratic import Curvature, Subproblem
from .whole_qp import Program, QuadraticRun

PROJECTIONS = 6  # a long step leaves rounding errors for a short one to remove


def _allowance(rows: Linearisation, options: Options) -> Array:
    """A row with tiny coefficients could be missed by a whole unit within feas_tol."""
    return options.feas_tol * np.minimum(FAR_OFF * rows.norms, 1)


def nearest_on_linear_rows(
    problem: Problem, qp: Subproblem, values: Array, options: Options, clock: Clock
) -> tuple[Array, bool]:
    """Nonlinear rows are left unset. Also returns whether a certificate shows that there is no such
    point; the point is then the one of least violation."""
    n, limits, linear = problem.n, problem.limits, problem.kind <= int(Kind.LINEAR)
    lower, upper = np.where(linear, problem.lower, -np.inf), np.where(linear, problem.upper, np.inf)
    sides, status = np.zeros(problem.size, np.int8), None
    for _ in range(PROJECTIONS):
        if not limits.excess(values, None, Kind.LINEAR) or status is Status.INFEASIBLE:
            break
        rows = Linearisation(limits, *problem.linear, values)
        qp.load(Curvature(problem.diagonal, rows.units**-2.0), rows, np.zeros(n))
        qp.pose(np.zeros(n), lower - values, upper - values)
        found = qp.exchange(0.0, sides)
        moved = limits.values_at(values, np.nan_to_num(found.step))
        if not found.solved and limits.excess(moved, _allowance(rows, options), Kind.LINEAR) <= 1:
            return moved, False  # Dependent rows disagree by a little.
        if found.solved or (found := qp.interior(0.0, sides)).solved:
            values = limits.values_at(values, found.step)
        elif status is None:  # The units may be to blame, so this run finds its own.
            flat = problem.diagonal, np.zeros(n)
            whole = Program(flat, np.zeros(n), problem.linear, lower, upper)
            run = QuadraticRun(whole, Options(linear_solver=options.linear_solver), clock.deadline)
            status = Status.INFEASIBLE if run.is_inconsistent() else run.solve()
            for name, count in run.counters().items():
                qp.shared.tally[name] = qp.shared.tally.get(name, 0) + count
            if status in (Status.SOLVED, Status.INFEASIBLE):
                values = limits.values_at(run.kernel.values)
        else:
            break
        clock.check()
    return values, status is Status.INFEASIBLE


def project(
    problem: Problem, qp: Subproblem, options: Options, clock: Clock, values: Array
) -> tuple[Array, bool]:
    """The same, and linear rows that then hold only to feas_tol are relaxed."""
    values, inconsistent = nearest_on_linear_rows(problem, qp, values, options, clock)
    if problem.limits.excess(values, None, Kind.LINEAR):
        allowance = _allowance(Linearisation(problem.limits, *problem.linear, values), options)
        if problem.limits.excess(values, allowance, Kind.LINEAR) <= 1:
            problem.relax(problem.kind == int(Kind.LINEAR), allowance)
    return values, inconsistent
