"""A diagonal that makes the QP's Hessian positive definite, and no larger than it must be."""

from ...model import Array
from ...subproblems.quadratic import Subproblem

GROWTH = 4  # between the shares that are tried
LEAST_SHARE = GROWTH**-24  # a smaller one is lost in rounding
SMALL_SHARE = GROWTH**-3  # after a share below this, no shift at all is tried first
FIRST_CUTS = 4  # of a share that has no predecessor to start from
FULL_SHARE = 1.1  # makes H strictly dominant, and so definite


class Convexifier:
    """Finds a share of Gershgorin's diagonal, starting from the share that last sufficed."""

    def __init__(self) -> None:
        self.share = 0.0

    def apply(self, qp: Subproblem, floor: Array, deficit: Array) -> float:
        """Shift the posed QP by floor + share * deficit, and return that share."""

        def suffices(share: float) -> bool:
            qp.shift(floor + share * deficit)
            return qp.is_convex()

        if self.share < SMALL_SHARE and suffices(0.0):
            self.share = 0.0
            return 0.0
        share = self.share or 1 / GROWTH
        if share > LEAST_SHARE and suffices(share / GROWTH):
            share /= GROWTH
            for _ in range(1 if self.share else FIRST_CUTS):
                if share <= LEAST_SHARE or not suffices(share / GROWTH):
                    break
                share /= GROWTH
        else:
            while share < 1 and not suffices(share):
                share *= GROWTH
        self.share = share
        share = min(2 * share, FULL_SHARE)  # a margin keeps the steps of moderate length
        qp.shift(floor + share * deficit)
        return share
