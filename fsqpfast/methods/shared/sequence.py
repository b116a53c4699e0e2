"""How points become iterates: they are differentiated, teach the Hessian, and are recorded."""

from collections.abc import Callable
from math import isfinite

import numpy as np

from ..._kernels import largest_product
from ...derivatives.calibration import Slopes, calibrate
from ...derivatives.first_order import Differentiator, is_finite
from ...derivatives.quasi_newton import HessianModel
from ...problem import Array, Point
from ...problem.presolve import Presolve
from ...run import Clock, Ending, Monitor, Status
from ...run.monitor import Incumbent

Differentiate = Callable[[Array, float], Point | None]

AGREEMENT = 1e-5  # relative: a forward difference that errs by less shows no noise that matters


class IterateSequence:
    def __init__(
        self, derivatives: Differentiator, hessian: HessianModel, monitor: Monitor, clock: Clock
    ) -> None:
        self.derivatives, self.problem, self.hessian = derivatives, derivatives.problem, hessian
        self.monitor, self.iterate, self.clock, self.gradients = monitor, monitor.iterate, clock, 0
        self.presolve = Presolve(self.problem, derivatives.options.feas_tol)
        #: The first start at which the derivatives could not be had.
        self.singular_start: Incumbent | None = None

    def prepare_start(self) -> None:
        """Presolve, and learn the scales that the rows show."""
        problem, derivatives, values = self.problem, self.derivatives, self.monitor.incumbent.values
        if problem.size == problem.n or problem.reported is not problem.objective:
            return
        self.clock.enter("presolve")
        if derivatives.options.presolve:
            self.monitor.start_from(values := self.presolve.apply(values, derivatives))
            self.iterate.multipliers = self.presolve.merged_multipliers(self.iterate.multipliers)
        if problem.nonlinear and (rows := derivatives.rows_at(values)).finite:
            calibrate(derivatives, Slopes(values, rows))

    def differentiate(self, values: Array, f: float) -> Point | None:
        """None if the objective or a derivative is not finite there."""
        if not isfinite(f):
            return None
        self.clock.enter("derivatives")
        self.gradients += 1
        point = self.derivatives.point_at(values, f)
        return point if is_finite(point) else None

    def accept(self, values: Array, f: float) -> Point | None:
        """Differentiate at a trial point that passed its test."""
        return self.monitor.on_trial(self.differentiate, values, f)

    def begin(self, start: Array | Ending) -> Ending | None:
        """Make the first iterate, unless the search for it has ended the run."""
        if isinstance(start, Ending):
            return start
        f = self.problem.objective_at(start)
        if not isfinite(f) and self.problem.is_start(start):
            raise ValueError(f"the value of fun at x0 is not finite: {f}")
        self.monitor.start_from(start, f)
        # Differences at a cone's apex stop the run, so the start is suspect until they are done.
        known, self.singular_start = self.singular_start, self.singular_start or Incumbent(start, f)
        point = self.differentiate(start, f)
        first = point is not None and not self.iterate.started
        if point and first and calibrate(self.derivatives, Slopes(start, point.rows, point)):
            point = self.differentiate(start, f)
        if point is None:
            return Ending(Status.EVALUATION_ERROR)
        self.singular_start = known
        self.monitor.adopt(point, self.iterate.multipliers, 0.0)
        return None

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
        if not self.derivatives.agree(forward, iterate.point, AGREEMENT, iterate.scale):
            self.refine_derivatives()

    def refine_derivatives(self) -> bool:
        """Returns whether the current iterate now has better differences."""
        if not self.derivatives.refine(self.iterate.point):
            return False
        self._differentiate_again()
        return True

    def measure_functions(self) -> bool:
        """After a failure, learn what their values allow. Returns whether there is news."""
        if coarser := self.derivatives.measure_rounding(self.iterate.point):
            self._differentiate_again()
        return self.refine_derivatives() or coarser

    def _differentiate_again(self) -> None:
        old = self.iterate.point
        self.iterate.allow_for(self.problem.coarsest.precision)
        new = self.differentiate(old.values, old.f) or old
        error = largest_product(new.gradient - old.gradient, new.rows.units)
        if error > self.iterate.scale / 2:  # The scale and the secant model were made of noise.
            self.iterate.forget_scale()
            self.hessian.reset()
        self.monitor.observe(new, self.iterate.multipliers)
