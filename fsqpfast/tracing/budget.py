"""How large a trace may grow."""

from typing import NamedTuple

MOST_NODES = 20_000_000  # each of which takes 17 bytes
#: With fewer variables, NumPy's loops give all the differences sooner than a graph is set up.
FEW_VARIABLES = 13
FREE_NODES = 8000  # which cost no more than the steps that exact derivatives save
NODES_A_CALL = 40  # cost what the differences for one variable spend on one call of NumPy


class Budget(NamedTuple):
    """If `only_if_quicker`, a function of a few variables may not grow by long arrays alone."""

    most: int = MOST_NODES
    only_if_quicker: bool = False

    def allowance(self, n: int, scalars: int, calls: int) -> tuple[int, str]:
        """The most nodes after so many operations on scalars and on arrays, and why no more."""
        if self.only_if_quicker and n + 1 < FEW_VARIABLES:
            earned = FREE_NODES + (n + 1) * (5 * scalars + NODES_A_CALL * calls)
            if (paying := int(earned / (1 - (n + 1) / FEW_VARIABLES))) < self.most:
                return paying, "they are quicker for so few variables and so many operations"
        return self.most, f"the trace would take more than {self.most:,} operations"
