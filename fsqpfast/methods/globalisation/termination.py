"""Whether a run is over, once better differences and a fresh model have had their chance."""

from math import inf

from ...derivatives.first_order import Differentiator
from ...derivatives.nearby import has_kink
from ...run import Clock, Monitor
from ...run.stagnation import IDLE
from ...run.status import NON_SMOOTH, Ending, Status
from ..shared.sequence import IterateSequence

REFINE_BELOW = 1e-4  # the optimality at which forward differences give way to central ones
#: Factors on the wait for progress. A smooth run may creep for long and still end solved; past a
#: kink, a model that starts afresh gains at once or not at all.
SMOOTH_PATIENCE, KINK_PATIENCE = 4.0, 0.5
KINK_GAIN = 10 * IDLE  # over the objective's scale, for which a fresh model was worth its steps


class Termination:
    def __init__(
        self, derivatives: Differentiator, sequence: IterateSequence, monitor: Monitor, clock: Clock
    ) -> None:
        self.derivatives, self.sequence, self.monitor = derivatives, sequence, monitor
        self.iterate, self.stagnation, self.clock = monitor.iterate, monitor.stagnation, clock
        self._last_kink = inf

    def verdict(self) -> Ending | None:
        iterate, monitor = self.iterate, self.monitor
        if self.derivatives.coarse and iterate.error <= max(REFINE_BELOW, iterate.tolerable):
            self.sequence.refine_derivatives()
        if self.stagnation.reached and monitor.status() is None and not self._may_go_on():
            monitor.return_to_best()
            return Ending(Status.STALLED, NON_SMOOTH)
        if (status := monitor.status()) is None:
            self.clock.check()
        return None if status is None else Ending(status)

    def is_at_kink(self) -> bool:
        """Without a feasible iterate, the trouble is with the rows."""
        iterate, feasible = self.iterate, self.stagnation.best is not None
        point, y = iterate.point, iterate.multipliers
        return feasible and has_kink(self.derivatives, point, y, iterate.scale)

    def _may_go_on(self) -> bool:
        """Progress has ended short of a solution. At a kink, no more is to be had."""
        iterate = self.iterate
        if self.sequence.measure_functions():
            self.stagnation.go_on()
        elif iterate.acceptable or not (self._last_kink < inf or self.is_at_kink()):
            self.stagnation.go_on(SMOOTH_PATIENCE)
        else:
            gained = iterate.point.f < self._last_kink - KINK_GAIN * iterate.scale
            if not (gained and self.sequence.hessian.reset()):
                return False
            self._last_kink = iterate.point.f
            self.stagnation.go_on(KINK_PATIENCE)
        return True
