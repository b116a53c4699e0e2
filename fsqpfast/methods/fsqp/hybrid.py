"""When feasible SQP runs, and when the path phase: by structure and counted work alone."""

from functools import partial
from math import inf

import numpy as np

from ..._kernels import Kind
from ...derivatives.quasi_newton import first_diagonal
from ...problem import Array, Problem
from ...problem.tolerances import NEAR, ROUNDINGS
from ...run import Iterate
from ...run.monitor import Incumbent
from ...run.status import NON_SMOOTH, Ending, Status
from ...subproblems.quadratic import Curvature
from ..ingredients import Ingredients
from ..shared.multipliers import balancing
from ..shared.newton_qp import QuadraticModel
from . import sqp
from .path import follow

#: Variables and rows, from which a whole QP costs more than several linearisations. It comes much
#: later from a feasible start without equations, where feasible SQP takes few steps.
LARGE, LARGE_IF_FEASIBLE = 100, 3000
DEAR_QP = 1500  # variables and rows, from which O3D on one QP costs as much as the whole path
SQP_BUDGET = 250  # factorisations, after which a binding set that has not settled is given up
PATH_STEPS, STEPS_AFTER_FAILURE = 300, 50  # before feasible SQP goes on; after it has failed
GOOD_START = 0.1  # the share of the gradient that the touched rows may leave unbalanced
FAILURES = (Status.INFEASIBLE, Status.STALLED)


def solve(parts: Ingredients) -> Ending:
    problem, iterate, monitor = parts.problem, parts.iterate, parts.monitor
    start, sqp_first, failure = monitor.incumbent.values, parts.options.path == "auto", None
    if parts.options.path == "never" or problem.reported is not problem.objective:
        return sqp.solve(parts, start)
    screened = parts.subproblems.screened  # then a QP sees few rows, and a path step all of them
    plain = parts.hessian.name == "exact" and not (iterate.started or screened)
    if sqp_first and plain and not iterate.warm and _suits_path(problem, start):
        norms = parts.derivatives.rows_at(start).norms
        near = problem.limits.excess(start, norms, Kind.EQUATION) <= NEAR
        if near and (ending := parts.sequence.begin(parts.restoration.first_phase(start))):
            return ending
        y = _multipliers_of_good_start(iterate, parts.model, norms) if near else None
        if y is not None:
            monitor.observe(iterate.point, y)
        iterate.warm = sqp_first = y is not None
    if sqp_first:
        budget = SQP_BUDGET if problem.nonlinear and not screened else inf
        frugal = plain and not iterate.warm and problem.size >= DEAR_QP
        attempt = partial(sqp.solve, parts, monitor.incumbent.values, budget, frugal)
        ending = monitor.ending_of(attempt)
        if ending.status not in FAILURES or ending.detail == NON_SMOOTH or not iterate.started:
            return ending
        start, failure = iterate.point.values, None if ending is sqp.BUDGET_SPENT else ending
    before = monitor.checkpoint()
    if ending := follow(parts, start, STEPS_AFTER_FAILURE if failure else PATH_STEPS):
        return ending
    if _betters(iterate, before.incumbent):
        return sqp.solve(parts, iterate.point.values)
    monitor.rewind(before)
    return failure or sqp.solve(parts, before.incumbent.values)


def _suits_path(problem: Problem, start: Array) -> bool:
    """Whether a linearisation is cheap beside a QP. With linear rows alone, one QP already finds
    the binding set; without any limit, there is none to find."""
    if problem.size < LARGE or problem.size == problem.n:
        return False
    feasible = not (problem.has_equations or problem.limits.excess(start))
    if feasible and problem.size < LARGE_IF_FEASIBLE:
        return False
    free = (problem.lower == -np.inf) & (problem.upper == np.inf)
    return bool(problem.nonlinear or (free | (problem.lower == problem.upper)).all())


def _multipliers_of_good_start(
    iterate: Iterate, model: QuadraticModel, norms: Array
) -> Array | None:
    """Those of the rows that it touches, if they balance the gradient."""
    problem, point, qp = iterate.problem, iterate.point, model.qp
    below, above = point.values - problem.lower, problem.upper - point.values
    sides = np.where(below < above, -1, 1).astype(np.int8)
    sides[(np.minimum(below, above) > NEAR * norms) & (problem.lower < problem.upper)] = 0
    if not sides.any():
        return None
    pattern = model.hessian.at(point, 0 * norms).pattern  # so that the QP's analysis serves
    qp.load(Curvature(pattern, np.zeros(pattern.entries)), point.rows, point.gradient)
    qp.shift(first_diagonal(point))
    y = balancing(qp, point.gradient, sides)
    y[(y * sides < 0) & (problem.lower < problem.upper)] = 0
    return y if iterate.error_at(point, y) <= GOOD_START else None


def _betters(iterate: Iterate, old: Incumbent) -> bool:
    """Whether the iterate is near the equations, and lower or nearer than that point."""
    if not iterate.started or iterate.relative_violation > NEAR:
        return False
    violation = iterate.problem.limits.excess(old.values, None, Kind.EQUATION)
    nearer = violation > 2 * max(iterate.violation, iterate.options.feas_tol)
    return nearer or not iterate.point.f >= old.f - ROUNDINGS * iterate.point.rounding()
