from collections.abc import Callable

from ..._kernels import Point, Subproblem
from ...model import Array
from .least_violation import LeastViolation
from .objectives import BarrierObjective

class InteriorPointMethod:
    qp: Subproblem
    restoring: LeastViolation | None
    point: Point
    multipliers: Array
    residual: float
    def __init__(
        self,
        qp: Subproblem,
        objective: BarrierObjective,
        restorer: Callable[[Array], LeastViolation],
        constraint_weights: Array,
        point: Point,
        push: float,
    ) -> None: ...
    def begin_restoration(self) -> bool: ...
