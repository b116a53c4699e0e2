"""What a solve gives, before any front end has put it into its own terms."""

from dataclasses import dataclass

import numpy as np

from .._kernels import Monitor
from ..model import Array, Problem
from ..model.findings import Finding
from ..model.presolve import Presolve
from .options import Errors
from .status import Status, Termination


@dataclass(slots=True)
class Solution:
    """The values and the multipliers y are stacked, and belong to the rows as they were stated."""

    problem: Problem
    status: Status
    diagnosis: tuple[Finding, ...]
    values: Array
    f: float
    y: Array
    #: The gradients of the objective and of the Lagrangian, or NaN away from an iterate.
    gradient: Array
    residual: Array
    optimality: float
    violation: float
    nit: int

    def absolute_errors(self) -> Errors:
        """A multiplier counts with its row's distance from the limit, or whole without a limit."""
        lower, upper = self.problem.stated
        pressed = np.flatnonzero(self.y * (lower < upper))
        y = self.y[pressed]
        gaps = np.abs(np.where(y > 0, upper[pressed], lower[pressed]) - self.values[pressed])
        products = np.abs(y * np.where(gaps < np.inf, gaps, 1))
        return Errors(float(np.abs(self.residual).max()), float(products.max(initial=0)))


def solution_of(monitor: Monitor, presolve: Presolve, termination: Termination) -> Solution:
    """The solution at the incumbent."""
    iterate, problem, values = monitor.iterate, monitor.iterate.problem, monitor.values
    if monitor.is_at_iterate:
        point, y = iterate.point, iterate.multipliers.copy()
        gradient, errors = point.gradient, (iterate.optimality, iterate.violation)
        residual = point.rows.settle_bounds(gradient, y)
        y = presolve.stated_multipliers(y, point.rows)
    else:
        y, gradient = np.zeros(problem.size), np.full(problem.n, np.nan)
        residual = gradient.copy()
        errors = np.inf, float(problem.limits.violations(values).max())
    at, slopes = (values, monitor.f, y), (gradient, residual)
    return Solution(
        problem, termination.status, termination.diagnosis, *at, *slopes, *errors, iterate.nit
    )
