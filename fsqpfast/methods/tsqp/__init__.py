"""Truncated SQP (Boggs, Kearsley and Tolle, SIAM J. Optim. 9, 1999)."""

from ...run import Event
from ..globalisation.stalls import StallWatch
from ..ingredients import Ingredients
from .merit import Merit
from .steps import TruncatedSteps


class TruncatedSqp:
    def __init__(
        self, parts: Ingredients, steps_type: type[TruncatedSteps] = TruncatedSteps
    ) -> None:
        self.iterate, self.monitor, self.sequence = parts.iterate, parts.monitor, parts.sequence
        self.merit = Merit(parts.iterate, parts.subproblems.of("merit", whole=True))
        self.steps = steps_type(parts.iterate, parts.quadratic, self.merit)
        self.restart = self.steps.restart
        self.stalls = StallWatch(parts.sequence, self.restart)

    def run(self) -> Event:
        steps, merit = self.steps, self.merit
        while not (event := self.monitor.check()):
            direction, found = steps.direction(), None
            if direction is not None:
                if self.iterate.reconsider(direction.multipliers):
                    continue
                merit.ensure_descent(direction)
                self.monitor.clock.enter("search")
                found = steps.search(direction, self.sequence.accept)
            if direction is None or found is None:
                if steps.retreat(direction):
                    continue
                return Event.NO_STEP
            point, alpha = found
            steps.adjust_radius(direction, point, alpha)
            merit.move_to(point, direction, alpha)
            self.sequence.advance(point, steps.multipliers_after(direction), alpha)
            if event := self.stalls.after_step(alpha, alpha * direction.size):
                break
        return event
