"""Fletcher's Sl1QP, with the penalty steered as by Byrd, Nocedal and Waltz."""

from dataclasses import dataclass

import numpy as np

from ..problem.inputs import Array
from ..run.status import Status
from ..subproblems.quadratic import Curvature, Solution
from .globalisation.recovery import Rescue
from .globalisation.trust_region import ACCEPT, TrustRegion
from .run import Run
from .shared.newton_qp import NewtonQp, Room

FEASIBILITY_SHARE = 0.1  # epsilon_1: of the fall in violation that the region allows
MERIT_SHARE = 0.1  # epsilon_2: of the penalty's fall that the model must keep


def solve(run: Run) -> Status:
    run.begin(run.monitor.fallback[0])
    region = TrustRegion(run)
    steering, rescue = Steering(run, region), Rescue(run, region)
    while (status := run.verdict()) is None:
        step = steering.step()
        if step is None or step.size < 1e-15:
            if step is None or not run.monitor.reconsider(step.multipliers):
                rescue.after_failure()
            continue
        if run.monitor.reconsider(step.multipliers):
            continue
        values, f, ratio = corrected_trial(run, region, step)
        point = run.accept(values, f) if ratio >= ACCEPT else None
        region.resize(ratio if point else -np.inf, step.size)
        steering.newton.learn(1.0 if point and ratio > 0.25 else 0.25)
        if point:
            run.advance(point, step.multipliers, step.size)
            region.reweigh()
            rescue.watch(1.0 if step.hopeful else 0.0, step.size)
    return status


@dataclass
class Step:
    solution: Solution
    multipliers: Array
    size: float
    predicted: float
    #: Whether the linearised violation falls by a fair share.
    hopeful: bool


class Steering:
    """Solves min g'p + p'Hp / 2 + mu m(p) in the region, where m is the linearised violation."""

    def __init__(self, run: Run, region: TrustRegion) -> None:
        self.run, self.region, self.newton = run, region, NewtonQp(run)
        self.loaded: object = None

    def _solve(self, room: Room) -> tuple[Solution, float]:
        region = self.region
        solution = self.newton.solve(
            room, np.where(region.general, region.mu * region.weights, np.inf)
        )
        return solution, region.violation(self.run.point.values, solution.step)

    def _least_violation(self, room: Room) -> float:
        """The LP: min m(p) in the region."""
        run, region, rows = self.run, self.region, self.run.point.rows
        qp, n = run.subproblems.of("feasibility"), run.problem.n
        metric = Curvature(run.problem.diagonal, 1e-8 / (region.radius * rows.units**2))
        qp.load(metric, (rows.pattern, rows.entries), rows.units, 1 / rows.units, rows.noise)
        qp.pose(np.zeros(n), *room, np.where(region.general, region.weights, np.inf))
        solution = qp.interior(0.0, np.zeros(run.problem.size, np.int8), accuracy=1e-2)
        return region.violation(run.point.values, solution.step if solution.solved else None)

    def step(self) -> Step | None:
        run, region, point = self.run, self.region, self.run.point
        run.clock.enter("direction")
        if self.loaded is not point:
            self.newton.load(run.monitor.multipliers, damping=1e-6)
            self.loaded = point
        room, before = region.step_bounds(), region.violation(point.values)
        self.newton.keep_off_poles(room)
        met = 1e-9 * before + 100 * float(region.weights @ point.rows.noise)
        solution, after = self._solve(room)
        if solution.solved and after > met:
            least = self._least_violation(room)
            goal = met if least <= met else before - FEASIBILITY_SHARE * max(before - least, 0)
            for _ in range(6):
                if not solution.solved or after <= goal + met:
                    break
                region.mu *= 10
                solution, after = self._solve(room)
        if not solution.solved:
            return None
        d, gain = solution.step[: run.problem.n], before - after
        cost = float(point.gradient @ d) + self.newton.curvature.along(d) / 2
        if gain > met:
            region.mu = max(region.mu, cost / ((1 - MERIT_SHARE) * gain))
        size, multipliers = point.rows.size_of(d), region.without_box(solution.multipliers)
        return Step(solution, multipliers, size, region.mu * gain - cost, gain >= 0.02 * before)


def corrected_trial(run: Run, region: TrustRegion, step: Step) -> tuple[Array, float, float]:
    """The step, or its second-order correction if that fares better: values, f and ratio."""
    run.clock.enter("search")
    problem, point, solution = run.problem, run.point, step.solution
    values = problem.values_at(point.values, solution.step)
    f, ratio = region.judge(values, step.predicted)
    if ratio > 0.75 or not (problem.nonlinear and np.isfinite(values).all()):
        return values, f, ratio
    # Solve the QP again, with the rows as they really are at the end of the step.
    error = (values - point.values - solution.step) * region.general
    down, up = region.step_bounds()
    prices = np.where(region.general, region.mu * region.weights, np.inf)
    run.qp.pose(point.gradient, down - error, up - error, prices)
    bent = run.qp.exchange(solution.multipliers, solution.sides)
    if not bent.solved:
        sides = solution.sides * (np.abs(solution.sides) == 1)
        run.qp.pose(np.zeros(problem.n), -error, np.nextafter(-error, np.inf))
        bent = run.qp.least_squares(0.0, sides)
        bent.step += solution.step
    if 0 < point.rows.size_of(bent.step - solution.step) <= step.size:
        second = problem.values_at(point.values, bent.step)
        second_f, second_ratio = region.judge(second, step.predicted)
        if second_ratio > ratio:
            return second, second_f, second_ratio
    return values, f, ratio
