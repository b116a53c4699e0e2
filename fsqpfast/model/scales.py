"""The size of a typical change in each variable, by which every step and test is measured."""

import numpy as np

from .inputs import Array, Mask

OFFSET = 10  # times its typical change, from which a variable's size is taken for an offset


class Scales:
    """A variable's unit is its distance from its origin, or its typical change if that is more.

    By default those are 0 and 1. The kernels read both arrays in place.
    """

    def __init__(self, n: int) -> None:
        self.origin, self.typical = np.zeros(n), np.ones(n)
        #: The variables whose scales came from the user, and are never revised.
        self.given = np.zeros(n, bool)

    def revise(self, chosen: Mask, x: Array, lengths: Array) -> bool:
        """At x, these variables change by such lengths. Returns whether any of them is ours."""
        chosen = chosen & ~self.given
        self.typical[chosen] = lengths[chosen]
        self.origin[chosen] = np.where(np.abs(x) > OFFSET * lengths, x, 0)[chosen]
        return bool(np.count_nonzero(chosen))

    def state(self, x0: Array, x_scale: Array) -> None:
        """Take the user's word. NaN leaves a variable to us."""
        if x_scale.size not in (1, x0.size):
            raise ValueError(
                f"option x_scale must be one number, or one for each of {x0.size} variables, "
                f"but has {x_scale.size}"
            )
        lengths, start = np.full((2, self.origin.size), np.nan)  # `minimax` adds a variable.
        lengths[: x0.size], start[: x0.size] = x_scale, x0
        self.revise(lengths > 0, start, lengths)
        self.given = lengths > 0

    def copy_from(self, other: "Scales") -> None:
        self.origin[:], self.typical[:], self.given = other.origin, other.typical, other.given
