"""The l1 merit function f + rho * sum(w |h|) over the nonlinear equalities h."""

from collections.abc import Callable

from ..._kernels import Solution, inner, largest_product
from ...model import Array, Point
from ...run import Iterate
from ...thresholds import NEGLIGIBLE, ROUNDINGS, ROUNDOFF, TINY
from ..globalisation.weights import lagging

BEARABLE = 0.3  # the share of a step's descent that the equations' curvature may take back
CEILING = 10  # times the start's violation, or one for each equation, which no trial may pass


class Merit:
    """Without nonlinear equalities it is the objective. Weights undo the rows' own scales."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.limits = iterate, iterate.problem.limits
        self.active, self.equations = iterate.problem.has_equations, iterate.problem.equations
        self._ones = self.equations.astype(float)
        self.restart()

    def restart(self) -> None:
        self.rho, point = 0.0, self.iterate.point
        if self.active:
            self._weigh(point.rows.norms)
            self.ceiling = CEILING * max(self.violation(point.values), float(self.equations.sum()))

    def reweigh(self, point: Point) -> None:
        if self.active:
            self._weigh(lagging(self.norms, point.rows.norms))
            self.ceiling = max(self.ceiling, 2 * self.violation(point.values))

    def _weigh(self, norms: Array) -> None:
        self.norms, self.weights, self._sizes = norms, self._ones / norms, self._ones * norms

    def violation(self, values: Array, step: Array | None = None) -> float:
        return self.limits.penalty(self.weights, values, step) if self.active else 0.0

    def gain(self, point: Point, step: Array) -> float:
        """The fall in the linearised violation."""
        return self.violation(point.values) - self.violation(point.values, step)

    def slope(self, point: Point, step: Array) -> float:
        slope = inner(point.gradient, step)
        return slope - self.rho * self.gain(point, step) if self.active else slope

    def largest(self, multipliers: Array) -> float:
        """The least rho at which the penalty is exact for these multipliers."""
        return largest_product(multipliers, self._sizes)

    def adapt(self, point: Point, direction: Solution) -> None:
        """Raise rho until the direction is one of descent, or let it fall towards that need."""
        if not self.active:
            return
        gain = self.gain(point, direction.step)
        slope = inner(point.gradient, direction.step)
        descending = slope / gain if gain > ROUNDOFF else 0.0
        need = 2 * max(self.largest(direction.multipliers), descending)
        self.rho = max(need, (self.rho + need) / 4, NEGLIGIBLE * self.iterate.scale)

    def shortfall(
        self, point: Point, step: Array, t: float, descent: float
    ) -> Callable[[Array], float] | None:
        """What the equations' curvature adds to a trial's merit, over what is bearable."""
        if not self.active:
            return None
        predicted = self.violation(point.values, t * step)
        bearable = -BEARABLE * t * descent + self.rounding(point) + TINY
        return lambda values: self.rho * (self.violation(values) - predicted) / bearable

    def allows(self, values: Array) -> bool:
        """Far from the equations, the merit function may be unbounded below."""
        return not self.active or self.violation(values) <= self.ceiling

    def change(self, point: Point, values: Array, f: float) -> float:
        if not self.active:
            return f - point.f
        return f - point.f + self.rho * (self.violation(values) - self.violation(point.values))

    def rounding(self, point: Point) -> float:
        """The error in the merit function's value."""
        error = self.rho * inner(self.weights, point.rows.noise) if self.active else 0.0
        return ROUNDINGS * (point.rounding() + error)
