from collections.abc import Sequence

from ...model import Array
from ...model.blocks import Limits, Rows

def stack_limits(stated: Limits, kinds: Array, bounds: Limits, blocks: Sequence[Rows]) -> None: ...
def slsqp_multipliers(blocks: Sequence[Rows], multipliers: Array) -> Array: ...
