"""The Hessian model of a problem with traced functions."""

from collections.abc import Callable
from typing import Any

from .._kernels import inner
from ..model import Array, Point
from ..subproblems.quadratic import Curvature
from .first_order import Differentiator
from .quasi_newton import MOST_BFGS, Bfgs, HessianModel, LimitedBfgs, secant_pair

JUMP = 10  # times the curvature at a step's two ends: a slope that changes by more has met a kink
MOST_JUMPS = 2  # after which the kinks are taken to matter


class WhileTraced(HessianModel):
    """The model that suits the derivatives, which `choose` picks again if a trace is given up.

    An exact Hessian knows nothing of a kink, and its steps jam there, whereas a secant model learns
    to follow the kink. So where the graphs have kinks and those matter, a secant model takes over.
    """

    def __init__(
        self, derivatives: Differentiator, choose: Callable[[Differentiator], HessianModel]
    ) -> None:
        self.derivatives, self._choose, self._model = derivatives, choose, choose(derivatives)
        self._sources, self._jumps = self._present_sources(), 0
        self._last: Curvature | None = None
        #: The last step, and the part of the slope's change that the curvature at its start leaves.
        self._unexplained: tuple[Array, float] | None = None

    def _present_sources(self) -> tuple[object, ...]:
        groups = dict.fromkeys(self.derivatives.traced.values())
        return *[group.has_hessian for group in groups], len(self.derivatives.traced)

    @property
    def model(self) -> HessianModel:
        if (sources := self._present_sources()) != self._sources:
            self._sources, self._model = sources, self._choose(self.derivatives)
        return self._model

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.model.name

    def _may_jam(self) -> bool:
        groups = dict.fromkeys(self.derivatives.traced.values())
        return self._model.name in ("exact", "fd") and any([group.has_kinks for group in groups])

    def at(self, point: Point, y: Array) -> Curvature:
        self._last = curvature = self.model.at(point, y)
        if self._unexplained is not None:
            (step, change), self._unexplained = self._unexplained, None
            self._jumps += change > JUMP * abs(curvature.along(step))
            if self._jumps >= MOST_JUMPS and self.give_way():
                return self._model.at(point, y)
        return curvature

    def update(self, old: Point, new: Point, y: Array) -> None:
        self._model.update(old, new, y)
        if self._last is not None and old.x.size <= MOST_BFGS and self._may_jam():
            step, change = secant_pair(old, new, y)
            left = inner(step, change) - JUMP * (abs(self._last.along(step)) + old.rounding())
            self._unexplained = (step, left) if left > 0 else None

    def give_way(self) -> bool:
        if not self._may_jam():
            return self.reset()
        n, self._jumps = self.derivatives.problem.n, MOST_JUMPS
        self._model = Bfgs(n) if n <= MOST_BFGS else LimitedBfgs(n)
        return True

    def of_objective(self, point: Point) -> Curvature | None:
        return self.model.of_objective(point)

    def of_rows(self, point: Point, y: Array, plus: Curvature) -> Curvature:
        return self.model.of_rows(point, y, plus)

    def reset(self) -> bool:
        return self.model.reset()

    def rebind(self, derivatives: Differentiator) -> None:
        self.derivatives, self._last, self._unexplained = derivatives, None, None
        self._model.rebind(derivatives)
        if self._jumps >= MOST_JUMPS:
            self._sources = ()
        self._jumps = 0

    def state(self) -> Any:
        return self._model.state()

    def restore(self, state: Any) -> None:
        self._model.restore(state)
