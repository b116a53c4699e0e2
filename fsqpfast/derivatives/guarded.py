"""Differences of a function that may be called only where the inequalities hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._kernels import Linearisation
from ..problem import Array, Problem
from ..problem.functions import Mapper, UserFunction
from ..run import Status, Stop
from .coloured import BATCH
from .interior import Interior, probe_reaches
from .steps import slope_weights

SHRINKS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5)  # of a probe's length, until it is feasible
BENDS = (2.0, 16.0)  # the second is for rows that curve into the first
ATTEMPTS = 4  # a probe that meets NaN gives way to the next candidate


@dataclass(slots=True)
class Stencil:
    """Probes at x + t (e + bend p) for t in `offsets`, where e is a variable's axis."""

    offsets: tuple[float, ...]
    bend: float = 0.0


class GuardedDifferences:
    """A variable is probed along its axis if that is feasible, else along an axis bent inwards.

    The constraints are checked before every call. The slope along the bend is then taken out.
    """

    def __init__(
        self,
        problem: Problem,
        interior: Interior,
        values: Array,
        rows: Linearisation,
        lengths: Array,
        order: int,
        admits: Callable[[Array], bool],
        allowance: float,
    ) -> None:
        self.problem, self.interior, self.values, self.rows = problem, interior, values, rows
        self.x, self.lengths, self.order = values[: problem.n], lengths, order
        self.admits, self.allowance = admits, allowance
        self.down, self.up = rows.coordinate_bounds()
        self.relative = float((lengths / rows.units).max())
        self.inward: Array | None = None
        self.inward_length = 1.0
        #: The rows that are known to follow their linearisation.
        self.straight = np.zeros(problem.size, bool)

    def _find_inward(self) -> None:
        reaches = probe_reaches(self.relative)
        p, thin = self.interior.widest(self.problem, self.values, self.rows, reaches)
        self.inward, self.inward_length = p, max(self.rows.size_of(p), 1.0)
        if self.problem.relax(thin, self.allowance):
            self.down, self.up = self.rows.coordinate_bounds()

    def _candidates(self, i: int) -> Iterator[Stencil]:
        order, unit = self.order, self.rows.units[i]
        for shrink in SHRINKS:
            h = self.lengths[i] * shrink
            if order == 2 and min(self.down[i], self.up[i]) >= h:
                yield Stencil((h, -h))
            for sign, distance in ((1, self.up[i]), (-1, self.down[i])):
                if distance >= order * h:
                    yield Stencil((sign * h, 2 * sign * h)[:order])
            if self.inward is None:
                self._find_inward()
            h /= self.inward_length**0.5
            for bend in BENDS:
                for sign in (1, -1):
                    yield Stencil((sign * h, 2 * sign * h)[:order], sign * bend / unit)

    def _probes(self, i: int, stencil: Stencil) -> list[Array]:
        probes = []
        for t in stencil.offsets:
            probe = self.x.copy()
            if stencil.bend and self.inward is not None:
                probe += (t * stencil.bend) * self.inward
            probe[i] += t
            probes.append(probe)
        return probes

    def _is_foreseen_outside(self, probe: Array) -> bool:
        if not self.straight.any():
            return False
        problem, rows = self.problem, self.rows
        over = problem.limits.violations(self.values + rows.times(probe - self.x))
        known = self.straight & problem.inequalities
        return bool((over > problem.allowance + rows.noise)[known].any())

    def _plan(self, i: int, candidates: Iterator[Stencil]) -> tuple[Stencil, list[Array]]:
        for stencil in candidates:
            probes = self._probes(i, stencil)
            if stencil.bend and self._is_foreseen_outside(probes[-1]):
                continue
            if stencil.bend or probes[0][i] != self.x[i]:
                for probe in probes:
                    if not self.admits(probe):
                        break
                else:
                    if not stencil.bend:  # the offsets as rounded
                        stencil.offsets = tuple(probe[i] - self.x[i] for probe in probes)
                    return stencil, probes
        raise Stop(Status.STALLED, f"No feasible difference exists for variable {i}; give jac.")

    def _prefetch(self, variables: list[int], mapper: Mapper) -> None:
        """Check the likely probes' constraints in parallel too."""
        probes = [p for i in variables for p in self._probes(i, next(self._candidates(i)))]
        bounds = self.problem.lower[: self.problem.n], self.problem.upper[: self.problem.n]
        probes = [p for p in probes if ((bounds[0] <= p) & (p <= bounds[1])).all()]
        for block in self.problem.nonlinear:
            if self.problem.inequalities[block.span].any():
                block.function.many(probes, mapper)

    def _inward_slope(self, function: UserFunction, centre: Array) -> Array:
        assert self.inward is not None
        if not self.inward.any():
            return np.zeros(centre.size)
        for shrink in SHRINKS:
            h = shrink * self.relative / self.inward_length
            offsets = (h, 2 * h)[: self.order]
            probes = [self.x + t * self.inward for t in offsets]
            if all([self.admits(probe) for probe in probes]):
                return _slope(offsets, [function(probe) - centre for probe in probes])[0]
        raise Stop(Status.STALLED, "No feasible difference exists at this point; give jac.")

    def jacobian(
        self, function: UserFunction, variables: list[int], mapper: Mapper | None
    ) -> tuple[Array, Array, Array]:
        """The transposed Jacobian; each variable's factor from noise to error; its curvature."""
        centre, n = np.atleast_1d(function(self.x)), self.problem.n
        slopes, gain, curvature, bends = np.zeros((n, centre.size)), *np.zeros((3, n))
        batch = max(BATCH // n, 2)
        for first in range(0, len(variables), batch):
            chunk = variables[first : first + batch]
            if mapper is not None:
                self._prefetch(chunk, mapper)
            pending = {i: self._candidates(i) for i in chunk}
            for _ in range(ATTEMPTS):
                plans = {i: self._plan(i, candidates) for i, candidates in pending.items()}
                found = iter(function.many([p for _, ps in plans.values() for p in ps], mapper))
                for i, (stencil, probes) in plans.items():
                    changes = [next(found) - centre for _ in probes]
                    slopes[i], gain[i], curvature[i] = _slope(stencil.offsets, changes)
                    bends[i] = stencil.bend
                    if np.isfinite(slopes[i]).all():
                        del pending[i]
                if not pending:
                    break
        if bends.any():
            slopes -= np.outer(bends, self._inward_slope(function, centre))
            gain *= 1 + np.abs(bends) * self.rows.units * self.inward_length**0.5
        return slopes, gain, curvature


def _slope(offsets: tuple[float, ...], changes: list[Array]) -> tuple[Array, float, float]:
    """The derivative, the sum of the formula's weights, and the largest second derivative."""
    if len(offsets) == 1:
        return changes[0] / offsets[0], 2 / abs(offsets[0]), 0.0
    if not (np.isfinite(changes[0]).all() and np.isfinite(changes[1]).all()):
        return np.full(changes[0].size, np.nan), 0.0, 0.0
    (a, b), weights = offsets, slope_weights(*offsets)
    second = 2 * (changes[1] / b - changes[0] / a) / (b - a)
    gain = abs(weights[0]) + abs(weights[1]) + abs(weights[0] + weights[1])
    return weights[0] * changes[0] + weights[1] * changes[1], gain, float(np.abs(second).max())
