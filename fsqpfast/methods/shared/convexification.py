"""A diagonal that makes the QP's Hessian positive definite, and no larger than it must be."""

from ...problem.inputs import Array
from ...subproblems.quadratic import Subproblem

LEAST_SHARE = 4.0**-10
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

        if self.share < 1 / 64 and suffices(0.0):
            self.share = 0.0
            return 0.0
        share = self.share or 1 / 4
        if share > LEAST_SHARE and suffices(share / 4):
            share /= 4
            for _ in range(1 if self.share else 4):
                if share <= LEAST_SHARE or not suffices(share / 4):
                    break
                share /= 4
        else:
            while share < 1 and not suffices(share):
                share *= 4
        self.share = share
        share = min(2 * share, FULL_SHARE)  # a margin keeps the steps of moderate length
        qp.shift(floor + share * deficit)
        return share
