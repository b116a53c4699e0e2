"""The barrier parameter: free while the error falls, and monotone otherwise."""

from collections import deque
from math import inf

from .state import PrimalDual

MEMORY = 4  # steps, within which a free parameter must bring progress
PROGRESS = 0.9  # the share of the error that such progress leaves
CENTRED = 10.0  # a barrier problem is solved once its error is this many times its parameter
LEAST_SHARE = 1e-2  # of the other errors, below which a free parameter does not fall
FIRST_SHARE = 0.8  # of the mean product, at which a monotone parameter starts
FALL = 0.2  # the largest share that is left of a monotone parameter when it falls


class BarrierParameter:
    """After Nocedal, Wächter and Waltz (2009). `mu` is in the objective's units."""

    def __init__(self, mu: float, scale: float, floor: float, highest: float) -> None:
        self.mu, self.scale, self.floor, self.highest, self.free = mu, scale, floor, highest, True
        self.errors: deque[float] = deque(maxlen=MEMORY)

    def review(self, state: PrimalDual, decrement: float) -> bool:
        """Choose the mode at a new point. Returns whether the barrier problem changes.

        `decrement` is the fall in the barrier function that the last Newton step promised.
        """
        error, before = state.dual + state.primal + state.mean_product / self.scale, self.mu
        if len(self.errors) == MEMORY and error > PROGRESS * max(self.errors):
            if self.free:
                self.fix(state)
        elif self.free or self._is_solved(state, decrement):
            self.free = True
            self.errors.append(error)
        while not self.free and self.mu > self.floor and self._is_solved(state, decrement):
            self._set(self.mu * min(FALL, (self.mu / self.scale) ** 0.5))
            decrement = inf
        return (self.free and state.s.size > 0) or self.mu != before

    def adapt(self, state: PrimalDual, centring: float) -> None:
        """Take this share of the mean product, but do not run ahead of the other errors."""
        behind = LEAST_SHARE * self.scale * max(state.primal, min(state.dual, 1))
        self._set(max(centring * state.mean_product, min(self.mu, behind)))

    def fix(self, state: PrimalDual, least: float = 0.0) -> None:
        self.free = False
        self._set(max(FIRST_SHARE * state.mean_product, least))

    def _set(self, mu: float) -> None:
        self.mu = min(max(mu, self.floor), self.highest * self.scale)

    def _is_solved(self, state: PrimalDual, decrement: float) -> bool:
        error = state.primal if decrement <= self.mu else state.error(self.mu)
        return error <= CENTRED * self.mu / self.scale
