"""How points become iterates: they are differentiated, teach the Hessian, and are recorded."""

from collections.abc import Callable
from math import isfinite

import numpy as np

from ..._kernels import Evaluator, largest_product
from ...derivatives.calibration import Slopes, calibrate
from ...derivatives.first_order import Differentiator
from ...derivatives.nearby import KINK_REACH, has_kink
from ...derivatives.quasi_newton import HessianModel
from ...model import Array, Point
from ...model.findings import Cause, Finding
from ...run import Monitor
from ...run.wording import Wording
from ...thresholds import DIFFERENCE_ERROR, EXACT, SHORT_STEP

Differentiate = Callable[[Array, float], Point | None]


class IterateSequence:
    def __init__(
        self, derivatives: Differentiator, hessian: HessianModel, monitor: Monitor
    ) -> None:
        self.derivatives, self.problem, self.hessian = derivatives, derivatives.problem, hessian
        self.monitor, self.iterate, self.clock = monitor, monitor.iterate, monitor.clock
        self.evaluator = Evaluator(derivatives, monitor.clock)
        #: Gives None if the objective or a derivative is not finite at the point.
        self.differentiate: Differentiate = self.evaluator.point_at
        #: The values and the objective at the first start where the derivatives could not be had.
        self.singular_start: tuple[Array, float] | None = None

    def accept(self, values: Array, f: float) -> Point | None:
        """Differentiate at a trial point that passed its test."""
        return self.monitor.on_trial(self.differentiate, values, f)

    def begin(self) -> bool:
        """Make the incumbent an iterate. Returns False if its derivatives are not finite."""
        start = self.monitor.values
        f = self.problem.objective_at(start)
        if not isfinite(f) and self.problem.is_start(start):
            raise Wording(self.problem).undefined(Finding(Cause.UNDEFINED_OBJECTIVE, amount=f))
        self.monitor.start_from(start, f)
        # Differences at a cone's apex stop the run, so the start is suspect until they are done.
        known, self.singular_start = self.singular_start, self.singular_start or (start, f)
        point = self.differentiate(start, f)
        first = point is not None and not self.iterate.started
        if point and first and calibrate(self.derivatives, Slopes(start, point.rows, point)):
            point = self.differentiate(start, f)
        if point is None:
            return False
        self.singular_start = known
        self.monitor.adopt(point, self.iterate.multipliers, 0.0)
        return True

    def is_at_kink(self, reach: float = 0.0) -> bool:
        """False without a feasible iterate, since the trouble is then with the rows."""
        iterate = self.iterate
        if self.monitor.best is None:
            return False
        if self.problem.objective.noise > EXACT * max(abs(iterate.point.f), iterate.span):
            return False  # Noise makes slopes jump too.
        reach = reach or (KINK_REACH if self.derivatives.rules else SHORT_STEP)
        return has_kink(self.derivatives, iterate.point, iterate.multipliers, iterate.scale, reach)

    def advance(self, point: Point, multipliers: Array, step: float) -> None:
        self.clock.enter("update")
        self.hessian.update(self.iterate.point, point, multipliers)
        self.monitor.adopt(point, multipliers, step)

    def restart(self, values: Array, f: float = np.nan, multipliers: Array | None = None) -> None:
        """Drop what was learnt on the way here, before the method begins again."""
        self.monitor.start_from(values.copy(), f)
        self.monitor.forget_progress()
        self.hessian.reset()
        self.iterate.warm = False
        self.iterate.multipliers = np.zeros(values.size) if multipliers is None else multipliers

    def confirm_derivatives(self) -> None:
        """At what forward differences take for a solution, try those of second order."""
        forward, iterate = self.iterate.point, self.iterate
        self._differentiate_again()
        if not self.derivatives.agree(forward, iterate.point, DIFFERENCE_ERROR, iterate.scale):
            self.measure_functions()

    def measure_functions(self) -> bool:
        """Learn what their noise allows. Returns whether the iterate now has other derivatives."""
        if news := self.derivatives.measure(self.iterate.point):
            self._differentiate_again()
        return news

    def _differentiate_again(self) -> None:
        old = self.iterate.point
        self.iterate.allow_for(self.problem.coarsest.precision)
        new = self.differentiate(old.values, old.f) or old
        error = largest_product(new.gradient - old.gradient, new.rows.units)
        if error > self.iterate.scale / 2:  # The scale and the secant model were made of noise.
            self.iterate.forget_scale()
            self.hessian.reset()
        self.monitor.observe(new, self.iterate.multipliers)
