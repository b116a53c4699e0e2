from collections.abc import Callable

from ..._kernels import Limits, Monitor
from ...model import Array
from .method import InteriorPointMethod

class FeasibilityGoal:
    enough: float
    def __init__(
        self, limits: Limits, enough: float, feas_tol: float, strict: bool, linear_equalities: bool
    ) -> None: ...
    def is_met(self, values: Array) -> bool: ...
    def is_near(self, values: Array) -> bool: ...
    def is_in_reach(self, values: Array) -> bool: ...

def descend(
    method: InteriorPointMethod,
    goal: FeasibilityGoal,
    monitor: Monitor,
    steps: int,
    may_restore: bool,
    is_hopeless: Callable[[Array, Array], bool],
) -> tuple[Array, bool]: ...
