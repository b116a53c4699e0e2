"""How points become iterates: they are differentiated, teach the Hessian, and are recorded."""

from math import isfinite

import numpy as np

from ...derivatives.first_order import Differentiator, is_finite
from ...derivatives.quasi_newton import HessianModel
from ...problem import Array, Point
from ...run import Clock, Ending, Monitor, Status
from .start import first_point


class IterateSequence:
    def __init__(
        self, derivatives: Differentiator, hessian: HessianModel, monitor: Monitor, clock: Clock
    ) -> None:
        self.derivatives, self.problem, self.hessian = derivatives, derivatives.problem, hessian
        self.monitor, self.iterate, self.clock, self.gradients = monitor, monitor.iterate, clock, 0

    def differentiate(self, values: Array, f: float) -> Point | None:
        """None if the objective or a derivative is not finite there."""
        if not isfinite(f):
            return None
        self.clock.enter("derivatives")
        self.gradients += 1
        point = self.derivatives.point_at(values, f)
        return point if is_finite(point) else None

    def accept(self, values: Array, f: float) -> Point | None:
        """The same, for a trial point that passed its test."""
        return self.monitor.on_trial(self.differentiate, values, f)

    def begin(self, start: Array | Ending) -> Ending | None:
        """Make the first iterate, unless the search for it has ended the run."""
        if isinstance(start, Ending):
            return start
        f = self.problem.objective_at(start)
        if not isfinite(f) and self.problem.is_start(start):
            raise ValueError(f"the value of fun at x0 is not finite: {f}")
        self.monitor.start_from(start, f)
        if (point := first_point(self.derivatives, self.differentiate, start, f)) is None:
            return Ending(Status.EVALUATION_ERROR)
        self.monitor.adopt(point, self.iterate.multipliers, 0.0)
        return None

    def advance(self, point: Point, multipliers: Array, step: float) -> None:
        self.clock.enter("update")
        self.hessian.update(self.iterate.point, point, multipliers)
        self.monitor.adopt(point, multipliers, step)

    def restart(self, values: Array, f: float = np.nan) -> None:
        """Drop what was learnt on the way here, before a start from another point."""
        self.monitor.start_from(values, f)
        self.hessian.reset()
        self.iterate.multipliers, self.iterate.warm = np.zeros(self.problem.size), False

    def refine_derivatives(self) -> bool:
        """Returns whether the current iterate now has better differences."""
        if not self.derivatives.refine(self.iterate.point):
            return False
        self._differentiate_again()
        if self.derivatives.shorten_units(self.iterate.point):
            self.hessian.reset()
            self._differentiate_again()
        return True

    def measure_functions(self) -> bool:
        """After a failure, learn what their values allow. Returns whether there is news."""
        if single := self.derivatives.notice_single_precision(self.iterate.point):
            self._differentiate_again()
        return self.refine_derivatives() or single

    def _differentiate_again(self) -> None:
        old = self.iterate.point
        self.iterate.allow_for(self.problem.coarsest.precision)
        self.monitor.observe(self.differentiate(old.values, old.f) or old, self.iterate.multipliers)
