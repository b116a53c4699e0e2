"""Differences of the KKT conditions along rays in (x, p) that stay within the inequalities.

A ray v that would leave them is bent along an inward direction d. The slope along d is then
taken out: D(v) = D(v + bend d) - bend D(d).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import lsqr

from ..derivatives.first_order import Differentiator
from ..derivatives.interior import probe_reaches
from ..model import Array, Point, Problem
from ..model.matrices import as_csr
from .model import Change, Model

BENDS = (0.0, 2.0, 16.0, 128.0, 1024.0, 8192.0)
SHRINKS = 10.0 ** -np.arange(7)
RAY_BEND = 30  # a ray is too long if the conditions bend within 1 / RAY_BEND of its unit
ROUGHEST = 1e-2  # the relative error beyond which a difference is of no use
VISIBLE = 1e-2  # the relative slope by p below which a longer step is needed to see it


class Slope(NamedTuple):
    value: Array
    step: float
    #: The relative sizes of the first and the second difference.
    first: float
    second: float


class Rays:
    """Slopes at one point, by the one-sided formula (4 F(h) - F(2h) - 3 F(0)) / 2h."""

    def __init__(self, model: Model, point: Point, y: Array, forces: Array) -> None:
        self.model, self.point, self.y, self.n = model, point, y, point.x.size
        problem, rows = model.problem, point.rows
        self.step = model.noise ** (1 / 3)  # balances noise / h against h^2
        #: The relative error of the roughest slope so far.
        self.error = self.step**2
        self.fixed = model.bounds[0] == model.bounds[1]
        self.centre = self._conditions(problem, point)
        # Curvature may be infinite across a bound, as that of x^1.5 is, and does not matter there.
        slack = np.minimum(point.x - model.bounds[0], model.bounds[1] - point.x)
        energy = float((forces * rows.units).max()) + 1e-200
        total = energy + abs(point.f)
        slopes = (slack > 0) * rows.units / (total if model.derivatives.rules else energy)
        counted = np.r_[~self.fixed, np.ones(y.size - self.n)]
        gaps = 1 / (rows.norms + np.abs(point.values)) * counted
        carried = self.fixed / np.maximum(np.abs(point.x), 1)
        self.weights = np.concatenate([slopes, gaps, gaps, carried, [1 / total]])

    def wider_sides(self) -> Array:
        down, up = self.point.rows.coordinate_bounds()
        return np.where(up >= down, 1.0, -1.0)

    def along_x(self, move: Array) -> Change:
        """`move` is at most one unit long."""
        return self._settled(move, None, self._slope(move, None, self.step))

    def along_p(self, index: int) -> Change:
        """The step leads away from zero, where a model often ends."""
        p = self.model.p
        unit = p[index] or 1.0
        while True:
            dp = unit * (np.arange(p.size) == index)
            slope = self._slope(move := self._between_parted_limits(dp), dp, self.step)
            if abs(unit) >= 1 or slope.first >= VISIBLE * slope.step:
                change = self._settled(move, dp, slope)
                if move.any():
                    change = Change(
                        *(a - b for a, b in zip(change, self.along_x(move), strict=True))
                    )
                return Change(*(part / unit for part in change))
            # The parameter is small by chance, and so short a step is lost in the noise.
            growth = max(slope.step / max(slope.first, 1e-6 * slope.step), 100)
            unit = float(np.clip(growth * unit, -1, 1))

    def _between_parted_limits(self, dp: Array) -> Array:
        """The move that keeps x midway between equal limits that dp parts. They held as an
        equality, so x itself may be just outside."""
        own, rows = self.model.problem, self.point.rows
        if (equal := np.flatnonzero((own.lower == own.upper)[self.n :])).size:
            shifted, at = self.model.problem_at(self.step * dp, self.point.x), self.n + equal
            if (parted := shifted.lower[at] < shifted.upper[at]).any():
                at = at[parted]
                middle = (shifted.lower[at] + shifted.upper[at]) / 2
                gaps = (middle - shifted.values_at(self.point.x)[at]) / self.step
                return ~self.fixed * lsqr(as_csr(rows.pattern, rows.entries)[at - self.n], gaps)[0]
        return np.zeros(self.n)

    def _settled(self, move: Array, dp: Array | None, slope: Slope) -> Change:
        noise = self.model.noise
        self.error = max(self.error, noise / slope.step)
        if self.error > ROUGHEST:
            raise ValueError(
                "the inequalities leave too little room for second differences; give jac, or "
                "state an equality as one"
            )
        slope = self._shortened(move, dp, slope)
        lost = np.abs(slope.value) * slope.step <= 4 * np.spacing(np.abs(self.centre))
        return Change.split(np.where(lost, 0, slope.value), self.n)

    def _shortened(self, move: Array, dp: Array | None, slope: Slope, bent: bool = True) -> Slope:
        """Shorten a ray along which the conditions curve sharply, until its slope stands."""
        noise, start = 10 * self.model.noise, self._size(slope.value)
        for _ in SHRINKS:
            if slope.second <= RAY_BEND * self.step * slope.first + noise:
                return slope
            finer = self._slope(move, dp, slope.step / 10, bent)
            truncation = (RAY_BEND * self.step) ** 2 * slope.first / slope.step
            if self._size(finer.value - slope.value) <= truncation + noise / finer.step:
                return slope
            slope = finer
        if self._size(slope.value) < SHRINKS[-1] * start:  # it vanishes with the step, as for x^3
            return slope._replace(value=np.zeros(slope.value.size))
        self.model.smooth &= dp is None
        return slope

    def _slope(self, move: Array, dp: Array | None, longest: float, bent: bool = True) -> Slope:
        for shrink in SHRINKS:
            for bend in BENDS if bent else BENDS[:1]:
                ray, step = move, shrink * longest
                if bend:
                    ray = move + bend * self._inward
                    step /= max(bend * self.point.rows.size_of(self._inward), bend)
                if (changes := self._changes(ray, dp, step)) is not None:
                    near, far = changes
                    value = (4 * near - far) / (2 * step)
                    if bend:
                        value -= bend * self._inward_slope
                    return Slope(value, step, self._size(near), self._size(far - 2 * near))
        raise ValueError(
            "no difference at the solution stays within the inequalities and gives finite values; "
            "the problem may have no feasible point for some parameters near p"
        )

    def _changes(self, ray: Array, dp: Array | None, step: float) -> list[Array] | None:
        """After one step and after two. None if either is outside, or not finite."""
        probes: list[tuple[Differentiator, Array]] = []
        for t in (step, 2 * step):
            derivatives = self.model.derivatives
            if dp is not None:
                derivatives = self.model.shifted(t * dp, self.point.x)
            x = self.point.x + t * ray
            x = np.where(self.fixed, np.clip(x, *derivatives.bounds), x)
            if not derivatives.problem.admits(x):
                return None
            probes.append((derivatives, x))
        changes = []
        for derivatives, x in probes:
            problem = derivatives.problem
            if not np.isfinite(f := problem.objective.value(x)):
                return None
            conditions = self._conditions(problem, derivatives.point_at(problem.values_at(x), f))
            if not np.isfinite(conditions).all():
                return None
            changes.append(conditions - self.centre)
        return changes

    def _conditions(self, problem: Problem, point: Point) -> Array:
        lower, upper = (
            np.where(np.isfinite(limit), point.values - limit, 0)
            for limit in (problem.lower, problem.upper)
        )
        gradient = point.rows.lagrangian_gradient(point.gradient, self.y)
        return np.concatenate([gradient, lower, upper, point.x * self.fixed, [point.f]])

    def _size(self, change: Array) -> float:
        return float(np.abs(change * self.weights).max())

    @cached_property
    def _inward(self) -> Array:
        return self.model.inward(self.point.values, self.point.rows, probe_reaches(self.step))

    @cached_property
    def _inward_slope(self) -> Array:
        longest = self.step / max(self.point.rows.size_of(self._inward), 1)
        slope = self._slope(self._inward, None, longest, bent=False)
        return self._shortened(self._inward, None, slope, bent=False).value
