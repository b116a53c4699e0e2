"""Tell a stationary point from a minimum, and find the way down from it."""

from collections.abc import Iterator
from math import isfinite

import numpy as np

from .._kernels import Arc, Solution, inner, largest_product
from ..derivatives.first_order import Differentiator
from ..derivatives.quasi_newton import first_diagonal
from ..methods.shared.correction import Corrector
from ..methods.shared.newton_qp import QuadraticModel
from ..model import Array, Mask
from ..run import Iterate
from ..subproblems.negative_curvature import CURVED, Cone, critical_cone, lowest_direction
from ..subproblems.quadratic import Curvature, Subproblem
from ..thresholds import COSTLY_QP, DIFFERENCE_ERROR, ROUNDINGS, SHORT_STEP

LENGTHS = (0.5, 0.1, 1e-2, 1e-3)  # units, along a direction of negative curvature
PROBE_LENGTH = 3e-2  # units, along a direction that no step has explored
LENGTH_GROWTH = 4  # of a length that led down
LONGEST_ESCAPE = 2  # units, up to which it grows
PROBES = 6  # the most such directions that are tried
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
        down, up = rows.step_bounds(feasible=False)
        cone = critical_cone((down / rows.norms, up / rows.norms), y * rows.norms / iterate.scale)
        for qp, direction, lengths in self._directions(cone):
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

    def _directions(self, cone: Cone) -> Iterator[tuple[Subproblem, Solution, tuple[float, ...]]]:
        iterate, model, point = self.iterate, self.model, self.iterate.point
        n, units, name = self.problem.n, point.rows.units, model.hessian.name
        newton, touched = name in ("exact", "fd"), np.isfinite(cone[0]) ^ np.isfinite(cone[1])
        if newton and (touched.any() or not model.is_minimal_near(point)):
            curvature = model.load(point, iterate.multipliers)
            if not curvature.convex:
                deficit, top = curvature.pattern.dominance_deficit(curvature.entries, units)
                largest = max(largest_product(top, units**2), iterate.scale)
                least = largest * (CURVED if name == "exact" else DIFFERENCE_ERROR)
                found = deficit.any() and lowest_direction(model.qp, curvature, units, cone, least)
                if found:
                    yield model.qp, found, LENGTHS
        # A product of three variables has no curvature at zero, so flat bounds are probed too.
        flat = np.abs(point.gradient) * units <= CURVED * iterate.scale
        inward = (np.isfinite(cone[0]) * 1.0 - np.isfinite(cone[1]))[:n] * flat
        unexplored = [] if newton else self._unexplored(cone, flat)
        moves: list[tuple[Array, tuple[float, ...]]] = [(m, (PROBE_LENGTH,)) for m in unexplored]
        moves += [(inward, (LENGTHS[0], PROBE_LENGTH))] if np.count_nonzero(inward) > 1 else []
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

    def _unexplored(self, cone: Cone, flat: Mask) -> list[Array]:
        """A secant model knows nothing of flat variables that never moved, nor of the difference
        between two that stayed equal. Symmetry holds the iterates there, also at a saddle."""
        x, start, n = self.iterate.point.x, self.problem.x0, self.problem.n
        units, free = self.iterate.point.rows.units, (cone[0] < cone[1])[:n]
        order = np.flatnonzero(free)[np.argsort(x[free])]
        equal = np.abs(np.diff(x[order])) <= SHORT_STEP * units[order[1:]]
        equal &= np.diff(start[order]) == 0
        first = np.flatnonzero(equal & ~np.append(False, equal[:-1]))
        still = np.flatnonzero(free & flat & (np.abs(x - start) <= SHORT_STEP * units))
        moves = [np.bincount(order[[k, k + 1]], [1, -1], n) for k in first[: PROBES // 2]]
        sides = np.where(cone[1][:n] > 0, 1, -1)
        return moves + [np.eye(1, n, j)[0] * sides for j in still[: PROBES - len(moves)]]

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
