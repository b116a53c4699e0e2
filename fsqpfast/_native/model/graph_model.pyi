from collections.abc import Sequence

from ..._kernels import CachedCall, Limits, Model, Pattern
from ...model import Array
from ..expressions.outputs import Outputs

class HessianLayout:
    pattern: Pattern
    def __init__(
        self, whole: Pattern, of_objective: Pattern, of_rows: Pattern, diagonal: Pattern
    ) -> None: ...

class GraphModel(Model):
    def __init__(
        self,
        limits: Limits,
        cost: Outputs,
        rows: Outputs,
        p: Array,
        sign: float,
        first: int,
        jacobian: Pattern,
        layout: HessianLayout | None,
        tallies: Sequence[CachedCall | None],
    ) -> None: ...
