"""Wächter and Biegler's filter search, with second-order corrections."""

from dataclasses import dataclass
from math import inf, isfinite, log2

from ..._kernels import PathSystem, first_non_finite, inner
from ...problem import Array, Point, Problem
from ...problem.tolerances import LOST_STEP, ROUNDINGS
from .objectives import BarrierObjective
from .parameter import BarrierParameter
from .state import PrimalDual

CUTS = 14  # halvings of a step of one unit, after which the search has failed
CORRECTIONS = 4  # of a first trial that failed
ARMIJO = 1e-8  # the share of its predicted fall that phi must make
THETA_GAIN = 1e-5  # the share of theta by which theta must fall
PHI_GAIN = 1e-8  # or else the share of theta by which phi must
SMALL_THETA = 1e-4  # times the start's theta, below which a descent step must lower phi
LARGE_THETA = 1e2  # times the start's theta, which no trial may pass
LARGEST_RISE = 1e3  # of phi, times its size, that a fall in theta may buy
PHI_POWER = 2.3  # of the slope, in the paper's switching condition
THETA_POWER = 1.1  # of theta, in the same
STEEPEST = 1e100  # a slope whose power is still finite
PHI_ROUNDING = 1e-14  # the relative error of a sum of logarithms

#: Stacked values, the objective and the slacks.
Trial = tuple[Array, float, Array]


@dataclass(slots=True)
class Direction:
    """`step` stacks dy under dx. The moves are ds / s and dz / z, with their longest lengths."""

    step: Array
    s_move: Array
    z_move: Array
    primal: float
    dual: float


@dataclass(slots=True)
class Arrival:
    point: Point
    s: Array
    length: float
    cuts: int
    #: The barrier function's slope along the whole step.
    slope: float


class FilterSearch:
    """A trial must lower theta, the infeasibility, or phi, the barrier function."""

    def __init__(self, problem: Problem, objective: BarrierObjective, theta: float) -> None:
        self.problem, self.objective, self.first_theta = problem, objective, max(theta, 1.0)
        self.filter: list[tuple[float, float]] = []

    def along(
        self, system: PathSystem, state: PrimalDual, d: Direction, parameter: BarrierParameter
    ) -> Arrival | None:
        test, length = _Test(self, state, d, parameter), d.primal
        size = state.point.rows.size_of(d.step)
        if not size < inf:
            return None
        for cuts in range(CUTS + int(log2(max(length * size, 1)))):
            values = self.problem.values_at(state.point.values, d.step, length)
            s = state.s * (1 + length * d.s_move)
            found = test.judge(values, s, length)
            if cuts == 0 and (count := self._corrections(test, values, found, length)):
                found = self._correct(system, test, values, s, length, count) or found
            if found is not None and (new := self.objective.point(*found[:2])) is not None:
                return Arrival(new, found[2], length, cuts, test.slope)
            length /= 2
        return None

    def _corrections(self, test: "_Test", values: Array, found: Trial | None, length: float) -> int:
        """How many corrections to try. An acceptable trial gets one if that may bring it inside
        the inequalities, where it can be an iterate."""
        if found is None:
            return CORRECTIONS if self.problem.nonlinear else 0
        curved = 2 * (1 - length) * test.state.theta <= test.theta
        return int(curved and self.problem.limits.excess(values) > 0)

    def _correct(
        self, system: PathSystem, test: "_Test", values: Array, s: Array, length: float, count: int
    ) -> Trial | None:
        start = test.state
        for _ in range(count):
            if not (1 - length) * start.theta <= (miss := test.miss) < inf:
                break
            step, s = system.correction(start.point.values, start.s, 1 - length, values, s)
            values = self.problem.values_at(values, step)
            if (found := test.judge(values, s, length, miss)) is not None:
                return found
            if not test.miss < miss:
                break
        return None


class _Test:
    """Judges the trial points of one search. `theta` is the last one's infeasibility, and `miss`
    is the same before its slacks were reset. A row that curves away from its limit shows only in
    the latter, yet it costs the objective as much as a violation would gain."""

    def __init__(
        self, search: FilterSearch, state: PrimalDual, d: Direction, parameter: BarrierParameter
    ) -> None:
        point, pairs, mu, self.theta = state.point, state.pairs, parameter.mu, inf
        self.search, self.pairs, self.state, self.miss = search, pairs, state, inf
        self.mu, self.scale = mu, parameter.scale
        self.phi = point.f + pairs.barrier(state.s, mu)
        self.slope = inner(point.gradient, d.step) + pairs.slope(state.s, d.s_move, mu)
        self.rounding = PHI_ROUNDING * abs(self.phi) + ROUNDINGS * point.rounding()
        self.negligible = point.rows.size_of(d.step) < LOST_STEP

    def judge(self, values: Array, s: Array, length: float, most: float = inf) -> Trial | None:
        """The trial, if it is acceptable and misses the rows by at `most` this."""
        pairs, search, noise = self.pairs, self.search, self.state.point.rows.noise
        self.theta = self.miss = inf
        if first_non_finite(values) >= 0:
            return None
        self.miss = pairs.infeasibility(values, s, noise)[0]
        s = pairs.reset(values, s)
        self.theta = pairs.infeasibility(values, s, noise)[0]
        if self.miss > most or self.theta > LARGE_THETA * search.first_theta:
            return None
        f = search.objective.value(values)
        phi = f + pairs.barrier(s, self.mu)
        accepted = isfinite(phi) and (self.negligible or self._accepts(self.theta, phi, length))
        return (values, f, s) if accepted else None

    def _accepts(self, theta: float, phi: float, length: float) -> bool:
        search, before, rise = self.search, self.state.theta, phi - self.phi - self.rounding
        if rise > LARGEST_RISE * max(abs(self.phi), self.scale * max(before, 1)) or any(
            theta >= a and phi >= b for a, b in search.filter
        ):
            return False
        armijo = rise <= ARMIJO * length * self.slope
        fall = min(max(-self.slope / self.scale, 0), STEEPEST)
        descends = length * fall**PHI_POWER > before**THETA_POWER
        if descends and before <= SMALL_THETA * search.first_theta:
            return armijo
        wanted = self.phi + self.rounding - PHI_GAIN * before * self.scale
        corner = (1 - THETA_GAIN) * before, wanted
        if theta > corner[0] and phi > corner[1]:
            return False
        if before and not (descends and armijo):
            search.filter.append(corner)
        return True
