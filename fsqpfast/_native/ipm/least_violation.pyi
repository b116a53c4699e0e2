from ..._kernels import Evaluator, Pattern, Progress, Subproblem
from ...model import Array
from .objectives import RowHessian

class LeastViolation:
    progress: Progress
    values: Array
    length: float
    radius: float
    def __init__(
        self,
        evaluator: Evaluator,
        rows: RowHessian,
        qp: Subproblem,
        diagonal_pattern: Pattern,
        values: Array,
        weights: Array,
    ) -> None: ...
    def step(self) -> bool: ...
