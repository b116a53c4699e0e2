"""Points that are stationary only because something is shut off, and better ones at hand."""

from math import isfinite

import numpy as np

from .._kernels import Kind, Linearisation, inner
from ..derivatives.first_order import Differentiator
from ..problem import Array, Mask
from ..problem.tolerances import ROUNDINGS
from ..run import Iterate
from .fsqp.correction import CHEAP
from .restoration.search import WELL_WITHIN, Restoration

OFF_FACE = 1e-2  # units
ON_FACE = 1e-8  # the distance from a bound in units, and a derivative's share of its usual size


class Faces:
    def __init__(
        self, iterate: Iterate, derivatives: Differentiator, restoration: Restoration
    ) -> None:
        self.iterate, self.derivatives, self.restoration = iterate, derivatives, restoration
        self.problem, self.feas_tol = iterate.problem, iterate.options.feas_tol

    def better_point(self, start: Array) -> tuple[Array, float] | None:
        """A feasible point below the solution, if that lies on a useless face: values and f."""
        point, (lower, upper) = self.iterate.point, self.derivatives.bounds
        reach = ON_FACE * point.rows.units
        inward = 1.0 * (point.x - lower <= reach) - (upper - point.x <= reach)
        if not np.count_nonzero(inward):
            return None
        flat = (inward != 0) & self._is_flat()
        if (
            np.count_nonzero(flat)
            and (found := self._below(self._off_face(inward * flat))) is not None
        ):
            return found
        if self.problem.has_equations and (inward * (start[: reach.size] - point.x) > reach).any():
            return self._below(start) if self._lost_a_variable(start) else None
        return None

    def _is_flat(self) -> Mask:
        """The variables that neither the objective nor a binding row pushes, as in a product."""
        point, y = self.iterate.point, np.abs(self.iterate.multipliers[self.problem.n :])
        forces = point.rows.pattern.transposed_times(np.abs(point.rows.entries), y)
        return (np.abs(point.gradient) + forces) * point.rows.units <= ON_FACE * self.iterate.scale

    def _off_face(self, inward: Array) -> Array | None:
        """A step off these bounds, if the objective falls along it."""
        problem, at, rows = self.problem, self.iterate.point.values, self.iterate.point.rows
        values = problem.values_at(at, inward * rows.units, OFF_FACE)
        if self._is_outside(values):
            if self.iterate.point.gradient.any() and problem.size >= CHEAP:
                return None  # a mere degeneracy is not worth a QP
            step = self.derivatives.interior.direction(problem, at, rows, OFF_FACE, strictly=True)[
                0
            ]
            values = problem.values_at(at, step, OFF_FACE / max(rows.size_of(step), 1))
            if self._is_outside(values):
                return None
        return values if self._is_lower(problem.objective_at(values)) else None

    def _lost_a_variable(self, start: Array) -> bool:
        """Whether one that the equations held at the start has dropped out, as at a shut valve."""

        def holds(rows: Linearisation) -> Array:
            weights = (self.problem.equations / rows.norms)[self.problem.n :]
            return rows.pattern.transposed_times(np.abs(rows.entries), weights) * rows.units

        lost = (holds(self.iterate.point.rows) <= ON_FACE) & (self.iterate.point.gradient == 0)
        if not lost.any() or not (first := self.derivatives.rows_at(start)).finite:
            return False
        return bool((holds(first)[lost] > OFF_FACE).any())

    def _is_outside(self, values: Array) -> bool:
        allowed = 0 if self.derivatives.feasible else self.feas_tol
        return self.problem.limits.excess(values) > allowed

    def _is_lower(self, f: float) -> bool:
        return isfinite(f) and f < self.iterate.point.f - ROUNDINGS * self.iterate.point.rounding()

    def _below(self, values: Array | None) -> tuple[Array, float] | None:
        """The nearest feasible point, if it is lower by more than the tolerances explain."""
        iterate, limits, enough = self.iterate, self.problem.limits, self.feas_tol / WELL_WITHIN
        if values is not None and limits.excess(values, None, Kind.EQUATION) > enough:
            values = self.restoration.attempt(values, enough)
        if values is None or self._is_outside(values):
            return None
        f, slack = self.problem.objective_at(values), iterate.tolerable * OFF_FACE * iterate.scale
        slack += inner(np.abs(iterate.multipliers), limits.violations(iterate.point.values))
        return (values, f) if self._is_lower(f + slack) else None
