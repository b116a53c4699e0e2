"""The four phases of a solve, and which one it opens with. Only structure and counted work
decide, so every run of a problem takes the same course."""

from typing import Protocol

import numpy as np

from .._kernels import Curvature, Kind
from ..derivatives.quasi_newton import first_diagonal
from ..methods import METHODS
from ..methods.ingredients import Ingredients, Method
from ..methods.interior_point.phase import InteriorPointPhase
from ..methods.newton import NewtonPhase, is_square
from ..methods.shared.multipliers import balancing
from ..model import Array, Problem
from ..run import Event
from ..thresholds import NEAR, SMALL_PROBLEM
from .restoration import RestorationPhase

PATH_SIZE_IF_FEASIBLE = 3000  # variables and rows below which SQP suits a feasible start
GOOD_START = 0.1  # the share of the gradient that the active rows may leave unbalanced


class Phase(Protocol):
    def run(self) -> Event:
        """Take steps until something happens. A later call goes on from there."""


class SqpPhase:
    """The chosen method. If it is `on_trial`, it runs only from a start that is near a solution."""

    method: Method

    def __init__(self, parts: Ingredients, name: str, on_trial: bool = False) -> None:
        self.parts, self.name, self.on_trial, self.begun = parts, name, on_trial, False

    def run(self) -> Event:
        parts = self.parts
        if not self.begun:
            if not parts.monitor.is_at_iterate:
                if parts.derivatives.feasible and parts.problem.limits.excess(parts.monitor.values):
                    return Event.OUTSIDE
                if not parts.sequence.begin():
                    return Event.UNDEFINED
            if self.on_trial and not _starts_warm(parts):
                return Event.TOO_COSTLY
            self.method, self.begun = METHODS[self.name](parts), True
        return self.method.run()


class FeasibleStart:
    """It takes the place of SQP where the objective cannot be called yet, as in `minimax`."""

    def __init__(self, parts: Ingredients) -> None:
        self.parts = parts

    def run(self) -> Event:
        outside = self.parts.problem.limits.excess(self.parts.monitor.values)
        return Event.OUTSIDE if outside else Event.FINISHED


#: The name of each phase in `stats["phases"]`, and in the log.
NAMES: dict[type, tuple[str, str]] = {
    NewtonPhase: ("newton", "Newton's method"),
    InteriorPointPhase: ("interior_point", "the interior-point method"),
    SqpPhase: ("sqp", "SQP"),
    FeasibleStart: ("sqp", "SQP"),
    RestorationPhase: ("restoration", "the search for a feasible point"),
}


def opening(parts: Ingredients, method: str) -> Phase:
    """Newton's method and the path each get one chance. SQP goes first if it has a good guess at
    the binding set, or cheap QPs."""
    problem, options, start = parts.problem, parts.options, parts.monitor.values
    tuned = method == "fsqp" and options.variant != "paper"
    if tuned and options.path == "auto" and "newton" not in parts.phases and is_square(problem):
        return NewtonPhase(parts)
    if not parts.has_path or "interior_point" in parts.phases:
        return SqpPhase(parts, method)
    if options.path == "first":
        return InteriorPointPhase(parts)
    cold = parts.hessian.name == "exact" and not (parts.iterate.warm or parts.subproblems.screened)
    if not (cold and _suits_path(problem, start)):
        return SqpPhase(parts, method)
    if problem.limits.excess(start, parts.derivatives.rows_at(start).norms, Kind.EQUATION) > NEAR:
        return InteriorPointPhase(parts)
    return SqpPhase(parts, method, on_trial=True)


def _suits_path(problem: Problem, start: Array) -> bool:
    """Whether a linearisation is cheap beside a QP. With linear rows alone, one QP already finds
    the binding set; without any limit, there is none to find."""
    if ((problem.kind == int(Kind.INEQUALITY)) & (problem.lower == problem.upper)).any():
        return True  # Feasible SQP would have to meet these to feas_tol at every trial point.
    if problem.has_equations and problem.limits.excess(start):
        return True  # The first phase would take such steps too, and without the objective.
    if problem.size < SMALL_PROBLEM or problem.size == problem.n:
        return False
    feasible = not (problem.has_equations or problem.limits.excess(start))
    if feasible and problem.size < PATH_SIZE_IF_FEASIBLE:
        return False
    free = (problem.lower == -np.inf) & (problem.upper == np.inf)
    return bool(problem.nonlinear or (free | (problem.lower == problem.upper)).all())


def _starts_warm(parts: Ingredients) -> bool:
    """Whether the active rows nearly balance the gradient. If so, the iterate takes their
    multipliers."""
    problem, iterate, point, qp = (
        parts.problem,
        parts.iterate,
        parts.iterate.point,
        parts.quadratic.qp,
    )
    norms, inequalities = point.rows.norms, problem.lower < problem.upper
    below, above = point.values - problem.lower, problem.upper - point.values
    sides = np.where(below < above, -1, 1).astype(np.int8)
    sides[(np.minimum(below, above) > NEAR * norms) & inequalities] = 0
    if not sides.any():
        return False
    pattern = parts.hessian.at(point, 0 * norms).pattern  # With it, the QP's analysis serves.
    qp.load(Curvature(pattern, np.zeros(pattern.entries)), point.rows, point.gradient)
    qp.shift(first_diagonal(point))
    y = balancing(qp, point.gradient, sides)
    y[(y * sides < 0) & inequalities] = 0
    iterate.warm = iterate.error_at(point, y) <= GOOD_START
    if iterate.warm:
        parts.monitor.observe(point, y)
    return iterate.warm
