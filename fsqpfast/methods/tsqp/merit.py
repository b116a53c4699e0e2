"""The merit function psi = f + l'c + c'A^-1 c / d, with slacks, and its working form."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ..._kernels import inner
from ..._native.nlp.merit import lagging
from ...model import Array, Point
from ...model.matrices import empty_pattern
from ...run import Iterate
from ...subproblems.quadratic import Curvature, Sides, Subproblem
from ...thresholds import HUGE, ROUNDINGS

A_REGULARISATION = 1e-10  # of A, so that dependent rows leave it invertible
REMEMBERED = 5  # iterates to which the merit parameter must bar a return
SCALE_LAG = np.array([0.1, 10])  # the factors by which its scale may differ from the objective's
MOST_D = 1e6  # a weaker penalty would no longer hold the iterates near the rows
D_MARGIN = 1.5  # keeps 1 / d clear of a cycle
TUBE_FALL = 1e-4  # the share of eta that one narrowing leaves at least


@dataclass
class Direction:
    """`step` stacks J delta under delta; `slack_step` is q. `theta` is the violation it leaves."""

    step: Array
    slack_step: Array
    multipliers: Array
    sides: Sides
    size: float
    length: float
    theta: float
    truncated: bool
    #: The change in c that the step predicts, and delta'H delta.
    change: Array
    bend: float


class Merit:
    """A row's slack is a value s within its limits, so c = row - s, and z is its distance to them.

    With A = J J' + diag(z) and l = -A^-1 J g, all in the scales of `restart`, the working merit
    function keeps A and l as they are at the iterate. Bounds always hold, so they enter A alone.
    """

    def __init__(self, iterate: Iterate, qp: Subproblem) -> None:
        self.iterate, self.problem, self.qp = iterate, iterate.problem, qp
        self.n = self.problem.n
        self.no_hessian = Curvature(empty_pattern(self.n, self.n), np.zeros(0))
        self.restart()

    def restart(self) -> None:
        point = self.iterate.point
        self.scale, self.d = self.iterate.scale, 1.0
        self.slacks = np.clip(point.values, self.problem.lower, self.problem.upper)
        self.past: deque[tuple[float, Array]] = deque(maxlen=REMEMBERED)
        self.norms = point.rows.norms
        self.freeze(point)
        #: Outside the tube r <= eta, a step must also lower r = |c|^2.
        self.eta = max(self.infeasibility(self.c), 1.0)

    def freeze(self, point: Point) -> None:
        rows, problem, n = point.rows, self.problem, self.n
        self.point, self.slacks[:n] = point, point.x
        self.c = point.values - self.slacks
        self.norms = lagging(self.norms, rows.norms)
        self.scale = float(np.clip(self.scale, *self.iterate.scale * SCALE_LAG))
        with np.errstate(divide="ignore"):
            closeness = rows.norms / (self.slacks - problem.lower)
            closeness += rows.norms / (problem.upper - self.slacks)
            diagonal = -(self.norms**2) * (1 / closeness + A_REGULARISATION)
        diagonal[:n] = (1 + closeness[:n]) / rows.units**2
        self.qp.load(self.no_hessian, rows, 1 / rows.units)
        self.qp.kernel.factor_with(diagonal)
        rhs = np.append(-point.gradient, np.zeros(problem.size - n))
        self.estimate = self.qp.kernel.solve_factored(rhs)  # l
        self.estimate[:n] = 0
        self.pull = self._inverse_times(self.c)

    def _inverse_times(self, c: Array) -> Array:
        """A^-1 c, in units of the objective."""
        if not c.any():
            return c
        result = -self.scale * self.qp.kernel.solve_factored(c)
        result[: self.n] = 0
        return result

    def residual(self, values: Array, direction: Direction, alpha: float) -> Array:
        c = values - self.slacks - alpha * direction.slack_step
        c[: self.n] = 0
        return c

    def infeasibility(self, c: Array) -> float:
        return float(np.square(c / self.norms).sum())

    def parts(self, f: float, c: Array) -> tuple[float, float]:
        """The Lagrangian and the penalty of the working merit function."""
        pull = self.pull if c is self.c else self._inverse_times(c)
        return f + inner(self.estimate, c), inner(c, pull)

    def value(self, f: float, c: Array) -> float:
        lagrangian, penalty = self.parts(f, c)
        return lagrangian + penalty / self.d

    def slopes(self, direction: Direction) -> tuple[float, float]:
        slope, change = inner(self.point.gradient, direction.step), direction.change
        return slope + inner(self.estimate, change), 2 * inner(self.pull, change)

    def slope(self, direction: Direction) -> float:
        lagrangian, penalty = self.slopes(direction)
        return lagrangian + penalty / self.d

    def predicted(self, direction: Direction, alpha: float) -> float:
        """The change in the working merit function: quadratic Lagrangian, linearised rows."""
        c = self.c + alpha * direction.change
        penalty = inner(c, self._inverse_times(c)) - inner(self.c, self.pull)
        return alpha * self.slopes(direction)[0] + alpha**2 * direction.bend / 2 + penalty / self.d

    def rounding(self) -> float:
        noise = self.point.rows.noise
        forces = np.abs(self.estimate) + 2 * np.abs(self.pull) / self.d
        return ROUNDINGS * (self.point.rounding() + inner(forces, noise))

    def ensure_descent(self, direction: Direction) -> None:
        """The first adjustment: lower d while the step is nearly across the merit's gradient."""
        lagrangian, penalty = self.slopes(direction)
        wanted = lagrangian + max(direction.bend, 0) / 2
        if penalty < 0 and wanted + penalty / (2 * self.d) > 0:
            self.d = max(-penalty / (2 * wanted), 1 / HUGE)

    def move_to(self, point: Point, direction: Direction, alpha: float) -> None:
        """Update the slacks, the tube and d, and freeze the working merit function anew."""
        before, r = self.value(self.point.f, self.c), self.infeasibility(self.c)
        mostly_objective = self.slopes(direction)[0] < self.slopes(direction)[1] / self.d
        self.past.append((self.point.f, self.c))
        slacks = self.slacks + alpha * direction.slack_step
        # Closing the constraints: a violated row's slack goes to its limit.
        problem, values = self.problem, point.values
        outside = (values < problem.lower) | (values > problem.upper)
        self.slacks = np.clip(np.where(outside, values, slacks), problem.lower, problem.upper)
        self.freeze(point)
        if self.value(point.f, self.c) > before + self.rounding() and r > 0:
            self.eta = max(
                min(self.eta, max(r, self.infeasibility(self.c))) / 2, TUBE_FALL * self.eta
            )
        self._avoid_cycles(mostly_objective or alpha < 1)

    def _avoid_cycles(self, may_grow: bool) -> None:
        """The second adjustment: raise d as far as keeps the last iterates worse than this one."""
        least, most = 0.0, np.inf  # the interval for 1 / d
        lagrangian, penalty = self.parts(self.point.f, self.c)
        for f, c in self.past:
            old_lagrangian, old_penalty = self.parts(f, c)
            gap, rate = old_lagrangian - lagrangian, old_penalty - penalty
            if rate > 0:
                least = max(least, -gap / rate)
            elif rate < 0:
                most = min(most, -gap / rate)
        if least < most:
            wanted = min(
                max((0.5 if may_grow else 1) / self.d, D_MARGIN * least), (least + most) / 2
            )
            self.d = min(max(1 / wanted, self.d / 2), 2 * self.d, MOST_D)
