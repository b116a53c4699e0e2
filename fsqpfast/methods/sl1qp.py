"""Fletcher's Sl1QP, with the penalty steered as by Byrd, Nocedal and Waltz."""

from typing import Protocol

import numpy as np

from .._kernels import Solution, inner
from ..run import Event, Iterate
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Curvature
from ..thresholds import (
    EXACT,
    FAIR_SHARE,
    FAR,
    LEAST_PROXIMAL,
    NEGLIGIBLE,
    NULL_STEP,
    PENALTY_GROWTH,
    POOR_CUT,
    RETRIES,
)
from .globalisation.stalls import StallWatch
from .globalisation.trust_region import ACCEPT, GOOD, POOR, Step, Trial, TrustRegion
from .ingredients import Ingredients
from .shared.newton_qp import NewtonQp, QuadraticModel, StepBounds


class Subproblems(Protocol):
    def step(self) -> Step | None: ...

    def trial(self, step: Step) -> Trial: ...

    def learn(self, ratio: float) -> None: ...


class Sl1qp:
    def __init__(self, parts: Ingredients) -> None:
        self.iterate, self.monitor, self.sequence = parts.iterate, parts.monitor, parts.sequence
        self.region = TrustRegion(parts.iterate)
        self.subproblems = self._subproblems(parts)
        self.restart = self.region.restart
        self.stalls = StallWatch(parts.sequence, self.restart)

    def _subproblems(self, parts: Ingredients) -> Subproblems:
        return Steering(parts.iterate, parts.quadratic, parts.subproblems, self.region)

    def run(self) -> Event:
        subproblems, region, clock = self.subproblems, self.region, self.monitor.clock
        while not (event := self.monitor.check()):
            clock.enter("direction")
            step = subproblems.step()
            if step is not None and self.iterate.reconsider(step.multipliers):
                continue
            if step is None or step.size < NULL_STEP:
                return Event.NO_STEP
            clock.enter("search")
            values, f, ratio = subproblems.trial(step)
            point = self.sequence.accept(values, f) if ratio >= ACCEPT else None
            region.resize(ratio if point else -np.inf, step.size)
            subproblems.learn(ratio if point else -np.inf)
            if point:
                self.sequence.advance(point, step.multipliers, step.size)
                region.reweigh()
                if event := self.stalls.after_step(float(step.hopeful), step.size):
                    break
        return event


class Steering:
    """Solves min g'p + p'Hp / 2 + mu m(p) in the region, where m is the linearised violation."""

    def __init__(
        self, iterate: Iterate, model: QuadraticModel, pool: SubproblemPool, region: TrustRegion
    ) -> None:
        self.iterate, self.problem, self.region = iterate, iterate.problem, region
        self.newton, self.qp, self.lp = NewtonQp(iterate, model), model.qp, pool.of("feasibility")
        self.loaded: object = None

    def _solve(self, bounds: StepBounds) -> tuple[Solution, float]:
        solution = self.newton.solve(bounds, self.region.prices(self.region.mu))
        return solution, self.region.violation(solution.step)

    def _least_violation(self, bounds: StepBounds) -> float:
        """The LP: min m(p) in the region."""
        problem, region, rows = self.problem, self.region, self.iterate.point.rows
        metric = Curvature(problem.diagonal, LEAST_PROXIMAL / (region.radius * rows.units**2))
        self.lp.load(metric, rows, 1 / rows.units)
        self.lp.pose(np.zeros(problem.n), *bounds, region.prices(1.0))
        solution = self.lp.interior(0.0, np.zeros(problem.size, np.int8), FAR)
        return region.violation(solution.step if solution.solved else None)

    def step(self) -> Step | None:
        region, point = self.region, self.iterate.point
        if self.loaded is not point:
            self.newton.load(self.iterate.multipliers, NEGLIGIBLE)
            self.loaded = point
        bounds, before = region.step_bounds(), region.violation()
        self.newton.keep_off_poles(bounds)
        met = EXACT * before + region.rounding()
        solution, after = self._solve(bounds)
        if solution.solved and after > met:
            least = self._least_violation(bounds)
            goal = met if least <= met else before - FAIR_SHARE * max(before - least, 0)
            for _ in range(RETRIES):
                if not solution.solved or after <= goal + met:
                    break
                region.mu *= PENALTY_GROWTH
                solution, after = self._solve(bounds)
        if not solution.solved:
            return None
        d, gain = solution.step[: self.problem.n], before - after
        cost = inner(point.gradient, d) + self.newton.curvature.along(d) / 2
        if gain > met:
            region.mu = max(region.mu, cost / ((1 - FAIR_SHARE) * gain))
        return region.step(solution, gain, cost)

    def trial(self, step: Step) -> Trial:
        """The step, or its second-order correction if that fares better."""
        region, qp, point, solution = self.region, self.qp, self.iterate.point, step.solution
        values, _, ratio = first = region.trial(solution.step, step.predicted)
        if ratio > GOOD or not (self.problem.nonlinear and np.isfinite(values).all()):
            return first
        # Solve the QP again, with the rows as they really are at the end of the step.
        error = (values - point.values - solution.step) * region.general
        down, up = region.step_bounds()
        qp.pose(point.gradient, down - error, up - error, region.prices(region.mu))
        bent = qp.exchange(solution.multipliers, solution.sides)
        if not bent.solved:
            qp.pose(np.zeros(self.problem.n), -error, np.nextafter(-error, np.inf))
            bent = qp.least_squares(0.0, solution.sides * (np.abs(solution.sides) == 1))
            bent.step += solution.step
        if not 0 < point.rows.size_of(bent.step - solution.step) <= step.size:
            return first
        return max(first, region.trial(bent.step, step.predicted), key=lambda trial: trial[2])

    def learn(self, ratio: float) -> None:
        self.newton.learn(1.0 if ratio > POOR else POOR_CUT)
