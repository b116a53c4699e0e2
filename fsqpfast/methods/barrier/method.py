"""A primal-dual barrier method, which takes one step on each linearisation."""

from collections import deque
from enum import Enum, auto
from math import inf

import numpy as np

from ..._kernels import Pairs, PathSystem
from ...problem import Array, Point, Problem
from ...problem.tolerances import LOST_STEP, TINY
from ...subproblems.quadratic import Curvature, Subproblem
from ..shared.damping import Damping
from .inertia import InertiaCorrection
from .objectives import BarrierObjective
from .parameter import BarrierParameter
from .search import Arrival, Direction, FilterSearch
from .state import PrimalDual

TO_BOUNDARY = 0.99  # the fraction to the boundary; it nears 1 as mu falls
TRUSTED_PROBE = 0.5  # the length from which the affine step's second-order term is used
FEASIBLE = 1e-6  # the residual below which a failure is not blamed on infeasibility
JAM_RESIDUAL = 1e-3  # the residual below which short steps do not call for a restoration
JAM_STEPS = 6  # in which theta must fall, or the steps have jammed against their bounds
JAM_SHARE = 0.7  # the share of theta that such a fall leaves
JAM_LENGTH = 0.1  # a longer last step shows that there is no jam
WILD = 10  # units: a longer step that the bounds cut short is damped, as if the search had cut it
RESCALE_EVERY = 4  # linearisations; the KKT matrix keeps its scaling in between


class Outcome(Enum):
    GOING = auto()
    JAMMED = auto()  # it needs a restoration
    STALLED = auto()


class BarrierMethod:
    def __init__(
        self,
        problem: Problem,
        qp: Subproblem,
        objective: BarrierObjective,
        pairs: Pairs,
        start: tuple[Point, Array, Array],
        parameter: BarrierParameter,
    ) -> None:
        self.qp, self.objective, self.pairs, self.parameter = qp, objective, pairs, parameter
        zero = np.zeros(pairs.size)
        y = pairs.multipliers(start[2], zero, zero, 0.0)
        self.state = PrimalDual(pairs, parameter.scale, *start, y)
        self.search = FilterSearch(problem, objective, self.state.theta)
        self.inertia, self.damping = InertiaCorrection(), Damping()
        #: The length of the last step, or 0 if it failed.
        self.length = 0.0
        self._thetas: deque[float] = deque(maxlen=JAM_STEPS)
        self._loaded: Point | None = None
        self._decrement, self._loads = inf, 0

    def step(self) -> Outcome:
        if self.parameter.review(self.state, self._decrement):
            self.search.filter.clear()
        arrival = None
        if (system := self._factor()) is not None:
            d = self._direction(system)
            arrival = self.search.along(system, self.state, d, self.parameter)
        if arrival is None:
            return self._after_failure()
        self._move(arrival, d)
        lost = self.state.point.rows.size_of(d.step) < LOST_STEP
        return Outcome.JAMMED if self._is_jammed(lost) else Outcome.GOING

    def linearise(self) -> None:
        """Put the current point's matrices into the QP's kernel."""
        point = self.state.point
        if point is not self._loaded:
            self.load(point, self.objective.curvature(point, self.state.y))

    def load(self, point: Point, curvature: Curvature) -> None:
        rows, self._loaded = point.rows, point
        rescale, self._loads = self._loads % RESCALE_EVERY == 0, self._loads + 1
        self.qp.load(curvature, rows, point.gradient, rescale)

    def restate(self, pairs: Pairs, scale: float) -> None:
        """Go on from the same point with other limits, weights or scale."""
        old, self.pairs, self.parameter.scale = self.state, pairs, scale
        self.state = PrimalDual(pairs, scale, old.point, old.s, old.z, old.y)
        self.search.first_theta = max(self.state.theta, 1.0)
        self.forget()

    def forget(self) -> None:
        """Clear the records of earlier steps, whose values cannot be compared with later ones."""
        for record in (self.search.filter, self.parameter.errors, self._thetas):
            record.clear()

    def _factor(self) -> PathSystem | None:
        self.linearise()
        self.qp.check_time()
        state, scale, system = self.state, self.parameter.scale, self.qp.path_system()
        values, noise = state.point.values, state.point.rows.noise
        system.pose(self.pairs, values, noise, state.s, state.z, state.lagrangian_gradient)
        return system if self.inertia.factor(system, self.damping.value, scale) else None

    def _direction(self, system: PathSystem) -> Direction:
        parameter, second_order = self.parameter, False
        if parameter.free and self.pairs.count:
            left, primal, dual = system.probe()
            parameter.adapt(self.state, min(left, 1) ** 3)
            second_order = min(primal, dual) > TRUSTED_PROBE
        system.aim(parameter.mu, second_order)
        self.inertia.review(system)
        share = max(TO_BOUNDARY, 1 - parameter.mu / parameter.scale)
        system.recentre(parameter.mu, share)
        return Direction(*system.step(share))

    def _move(self, arrival: Arrival, d: Direction) -> None:
        pairs, old, parameter = self.pairs, self.state, self.parameter
        z = pairs.dual_step(old.z, d.z_move, d.dual, arrival.s, parameter.mu)
        y = pairs.multipliers(z, old.y, d.step, d.dual * arrival.length / d.primal)
        self.length, self._decrement = arrival.length, abs(arrival.slope)
        self.state = PrimalDual(pairs, parameter.scale, arrival.point, arrival.s, z, y)
        self._thetas.append(self.state.theta)
        share = 0.5**arrival.cuts
        if d.primal < JAM_LENGTH:
            share = min(share, WILD / max(old.point.rows.size_of(d.step), WILD))
        size = np.square((d.step * pairs.weights)[: pairs.n]).sum() if share < 1 else 1.0
        self.damping.after_step(share, self._decrement / (parameter.scale * size + TINY))

    def _is_jammed(self, lost: bool) -> bool:
        thetas = self._thetas
        short = len(thetas) == JAM_STEPS and (lost or self.length < JAM_LENGTH)
        return short and self.state.primal > JAM_RESIDUAL and min(thetas) > JAM_SHARE * max(thetas)

    def _after_failure(self) -> Outcome:
        """First hold mu fixed. If that fails too, restore feasibility, or take shorter steps."""
        parameter, self.length, self._decrement = self.parameter, 0.0, inf
        self.search.filter.clear()
        if parameter.free and self.pairs.count:
            parameter.fix(self.state, parameter.mu)
        elif self.state.primal > FEASIBLE:
            return Outcome.JAMMED
        elif not self.damping.after_failure():
            return Outcome.STALLED
        return Outcome.GOING
