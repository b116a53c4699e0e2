from typing import Any

from ..._kernels import Evaluator, Model, Point
from ...model import Array

class RowHessian:
    exact: bool
    def __init__(self, model: Model, approximation: Any, exact: bool) -> None: ...

class BarrierObjective:
    def point_at(self, values: Array) -> Point | None: ...

class Distance(BarrierObjective):
    def __init__(
        self, evaluator: Evaluator, rows: RowHessian, centre: Array, metric: Array
    ) -> None: ...

class GuardedObjective(BarrierObjective):
    def __init__(self, evaluator: Evaluator, hessians: Any, anchor: Point) -> None: ...
