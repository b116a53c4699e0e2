"""The phases of the default method, and which follows which. Only structure and counted work
decide, so every run of a problem takes the same course."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._kernels import Kind
from ...derivatives.quasi_newton import first_diagonal
from ...problem import Array, Problem
from ...problem.tolerances import NEAR, ROUNDINGS
from ...run.status import NON_SMOOTH, Ending, Status
from ...subproblems.quadratic import Curvature
from ..ingredients import Ingredients
from ..shared.multipliers import balancing
from . import newton, path, sqp
from .handover import Handover

Phase = Callable[[Ingredients], Ending | Handover]

LARGE = 100  # variables and rows, from which a whole QP costs more than several linearisations
LARGE_IF_FEASIBLE = 3000  # the same from a feasible start without equations, where SQP is quick
GOOD_START = 0.1  # the share of the gradient that the active rows may leave unbalanced


def solve(parts: Ingredients) -> Ending:
    remedies, verdict = parts.remedies, None
    square = parts.options.path == "auto" and newton.is_square(parts.problem)
    phase = NEWTON if square and remedies.use("newton_phase") else _opening(parts)
    while True:
        match outcome := parts.monitor.ending_of(partial(phase, parts)):
            case Handover.FRUITLESS if phase is NEWTON:
                phase = _opening(parts)
            case Handover.FRUITLESS if verdict:
                return verdict
            case Handover.FRUITLESS | Handover.UNFINISHED:
                if not remedies.use("sqp_after_path"):
                    return Ending(Status.STALLED)
                phase, verdict = sqp.solve, None
            case Handover.COSTLY:
                remedies.use("path_after_sqp")
                phase = PATH
            case Ending(Status.STALLED | Status.INFEASIBLE, detail) if (
                detail != NON_SMOOTH
                and parts.iterate.started
                and sqp.has_path(parts)
                and remedies.use("second_opinion")
            ):
                phase, verdict = PATH, outcome
            case _:
                return outcome


def _tentatively(
    steps: Callable[[Ingredients], Ending | None], parts: Ingredients
) -> Ending | Handover:
    """A phase that ends without a verdict keeps its iterate only if that is near the equations,
    and lower or nearer than the point where it began."""
    iterate, before = parts.iterate, parts.monitor.checkpoint()
    if ending := steps(parts):
        return ending
    if iterate.started and iterate.relative_violation <= NEAR:
        old, point = before.incumbent, iterate.point
        violation = parts.problem.limits.excess(old.values, None, Kind.EQUATION)
        nearer = violation > 2 * max(iterate.violation, iterate.options.feas_tol)
        if nearer or not point.f >= old.f - ROUNDINGS * point.rounding():
            return Handover.UNFINISHED
    parts.monitor.rewind(before)
    return Handover.FRUITLESS


NEWTON: Phase = partial(_tentatively, newton.solve)
PATH: Phase = partial(_tentatively, path.follow)


def _opening(parts: Ingredients) -> Phase:
    """The path, unless feasible SQP has a good guess at the binding set or cheap QPs."""
    iterate, start = parts.iterate, parts.monitor.incumbent.values
    cold = parts.hessian.name == "exact" and not (iterate.warm or parts.subproblems.screened)
    suits = parts.options.path == "first" or (
        cold and sqp.has_path(parts) and _suits_path(parts.problem, start) and not _is_good(parts)
    )
    return PATH if suits and sqp.has_path(parts) and parts.remedies.use("path_phase") else sqp.solve


def _suits_path(problem: Problem, start: Array) -> bool:
    """Whether a linearisation is cheap beside a QP. With linear rows alone, one QP already finds
    the binding set; without any limit, there is none to find."""
    if ((problem.kind == int(Kind.CURVED)) & (problem.lower == problem.upper)).any():
        return True  # Feasible SQP would have to meet these to feas_tol at every trial point.
    if problem.has_equations and problem.limits.excess(start):
        return True  # The first phase would take such steps too, and without the objective.
    if problem.size < LARGE or problem.size == problem.n:
        return False
    feasible = not (problem.has_equations or problem.limits.excess(start))
    if feasible and problem.size < LARGE_IF_FEASIBLE:
        return False
    free = (problem.lower == -np.inf) & (problem.upper == np.inf)
    return bool(problem.nonlinear or (free | (problem.lower == problem.upper)).all())


def _is_good(parts: Ingredients) -> bool:
    """Whether the start nearly meets the rows, and those that are active balance the gradient.

    If so, their multipliers make it a warm start.
    """
    problem, iterate, start = parts.problem, parts.iterate, parts.monitor.incumbent.values
    norms, qp = parts.derivatives.rows_at(start).norms, parts.model.qp
    if problem.limits.excess(start, norms, Kind.EQUATION) > NEAR:
        return False
    if parts.sequence.begin(parts.restoration.first_phase(start)):
        return True  # Feasible SQP will meet the same failure, and report it.
    point, inequalities = iterate.point, problem.lower < problem.upper
    below, above = point.values - problem.lower, problem.upper - point.values
    sides = np.where(below < above, -1, 1).astype(np.int8)
    sides[(np.minimum(below, above) > NEAR * norms) & inequalities] = 0
    pattern = parts.hessian.at(point, 0 * norms).pattern  # With it, the QP's analysis serves.
    qp.load(Curvature(pattern, np.zeros(pattern.entries)), point.rows, point.gradient)
    qp.shift(first_diagonal(point))
    y = balancing(qp, point.gradient, sides)
    y[(y * sides < 0) & inequalities] = 0
    iterate.warm = bool(sides.any()) and iterate.error_at(point, y) <= GOOD_START
    if iterate.warm:
        parts.monitor.observe(point, y)
    return iterate.warm
