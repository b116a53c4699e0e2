"""Tell a stationary point from a minimum, and find the way down from it."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from .._kernels import Arc, Solution, inner, largest_product
from .._native.nlp.cone import critical_cone, off_flat_bounds, unexplored
from ..derivatives.first_order import Differentiator
from ..derivatives.quasi_newton import first_diagonal
from ..methods.shared.correction import Corrector
from ..methods.shared.newton_qp import QuadraticModel
from ..model import Array
from ..run import Iterate
from ..subproblems.negative_curvature import LEAST_CURVATURE, Cone, lowest_direction
from ..subproblems.quadratic import Curvature, Subproblem
from ..thresholds import COSTLY_QP, DIFFERENCE_ERROR, ROUNDINGS

LENGTHS = (0.5, 0.1, 1e-2, 1e-3)  # units, along a direction of negative curvature
PROBE_LENGTH = 3e-2  # units, along a direction that no step has explored
LENGTH_GROWTH = 4  # of a length that led down
LONGEST_ESCAPE = 2  # units, up to which it grows
SADDLE_GAIN = 1e-2  # of the accepted error, times the objective's scale: the least fall that counts
PROBE_ROUNDS = 10  # rounds in which such a probe instead holds the limits that it would cross


class Saddles:
    def __init__(
        self, iterate: Iterate, derivatives: Differentiator, model: QuadraticModel
    ) -> None:
        self.iterate, self.derivatives, self.model = iterate, derivatives, model
        self.problem = iterate.problem

    def way_down(self) -> tuple[Array, float] | None:
        """A feasible point near the solution that is lower: its values and its objective."""
        iterate, point, rows = self.iterate, self.iterate.point, self.iterate.point.rows
        if point is self.model.isolated:
            return None
        y = iterate.multipliers.copy()
        rows.settle_bounds(point.gradient, y)
        gaps = rows.step_bounds(feasible=False)
        cone, touched = critical_cone(*gaps, y, rows.norms, iterate.scale)
        for qp, direction, lengths in self._directions(cone, touched):
            for length in lengths:
                if (lower := self._try(qp, direction, length)) is not None:
                    return self._further(qp, direction, length, lower)
        return None

    def _further(
        self, qp: Subproblem, direction: Solution, length: float, lower: tuple[Array, float]
    ) -> tuple[Array, float]:
        """The slope is still slight beside a saddle, so go on while the objective falls."""
        while (length := LENGTH_GROWTH * length) <= LONGEST_ESCAPE:
            if (new := self._try(qp, direction, length)) is None or new[1] >= lower[1]:
                break
            lower = new
        return lower

    def _directions(
        self, cone: Cone, touched: bool
    ) -> Iterator[tuple[Subproblem, Solution, tuple[float, ...]]]:
        iterate, model, point = self.iterate, self.model, self.iterate.point
        n, units, name = self.problem.n, point.rows.units, model.hessian.name
        newton = name in ("exact", "fd")
        if newton and (touched or not model.is_minimal_near(point)):
            curvature = model.load(point, iterate.multipliers)
            if not curvature.convex:
                deficit, top = curvature.pattern.dominance_deficit(curvature.entries, units)
                largest = max(largest_product(top, units**2), iterate.scale)
                least = largest * (LEAST_CURVATURE if name == "exact" else DIFFERENCE_ERROR)
                found = deficit.any() and lowest_direction(model.qp, curvature, units, cone, least)
                if found:
                    yield model.qp, found, LENGTHS
        flat = LEAST_CURVATURE * iterate.scale
        unseen = [] if newton else unexplored(point, self.problem.x0, cone, flat)
        moves: list[tuple[Array, tuple[float, ...]]] = [(m, (PROBE_LENGTH,)) for m in unseen]
        if touched and (inward := off_flat_bounds(point, cone, flat)) is not None:
            moves.append((inward, (LENGTHS[0], PROBE_LENGTH)))
        qp = self.derivatives.subproblems.of("multipliers") if moves else model.qp
        for move, lengths in moves:
            metric = first_diagonal(point)
            qp.load(Curvature(self.problem.diagonal, metric), point.rows, metric * move * units)
            qp.pose(-metric * move * units, *cone)
            sides = np.zeros(self.problem.size, np.int8)
            found = (
                qp.solve(0.0, sides)
                if n < COSTLY_QP
                else qp.least_squares(0.0, sides, PROBE_ROUNDS)
            )
            if found.solved and (size := point.rows.size_of(found.step)) > PROBE_LENGTH:
                found.step /= size
                yield qp, found, lengths

    def least_gain(self) -> float:
        iterate = self.iterate
        return (
            SADDLE_GAIN * iterate.tolerable * iterate.scale + ROUNDINGS * iterate.point.rounding()
        )

    def _try(
        self, qp: Subproblem, direction: Solution, length: float
    ) -> tuple[Array, float] | None:
        """A trial point, if it is lower. The binding rows are pulled back to their values, and what
        they still miss counts against it, weighted by their multipliers."""
        problem, point, prices = self.problem, self.iterate.point, np.abs(self.iterate.multipliers)
        step = Solution(0, length * direction.step, self.iterate.multipliers, direction.sides)
        arc, gain = Arc(point.rows, step.step, step.sides, step.multipliers), self.least_gain()
        arc.aim(1.0, 0.0)
        values = Corrector(problem, qp, lambda: False).pull_inside(
            point, arc, step, 1.0, lambda trial: inner(prices, np.abs(trial - point.values)) / gain
        )
        if values is None or not isfinite(f := problem.objective_at(values)):
            return None
        missed = problem.limits.violations(values) + problem.limits.violations(point.values)
        return (values, f) if f + 2 * inner(prices, missed) < point.f - gain else None
