"""What the quadratic subproblems of a run take, and what they share."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import Curvature, Linearisation, Pattern, QuadraticKernel, Subproblem
from ..model import Array
from ..run import Status, Stop
from .backends import make_kernel

__all__ = ["Curvature", "OtherRows", "QpRows", "Shared", "Sides", "Subproblem"]

Sides = NDArray[np.int8]


class OtherRows(NamedTuple):
    """Rows in place of a point's own. `noise` is each stacked row's rounding error."""

    pattern: Pattern
    entries: Array
    units: Array
    noise: Array | None = None


QpRows = Linearisation | OtherRows


class Shared:
    """The choice of linear solver, the deadline, and the tally of the kernels' work."""

    def __init__(self, linear_solver: str = "auto") -> None:
        self.linear_solver, self.deadline = linear_solver, inf
        self.tally: dict[str, float] = {}

    def kernel_for(self, hessian: Curvature, jacobian: Pattern) -> QuadraticKernel:
        kernel = make_kernel(
            hessian.pattern, jacobian, self.linear_solver, hessian.rank, hessian.factored
        )
        kernel.deadline = self.deadline
        return kernel

    def expire(self) -> None:
        raise Stop(Status.TIME_LIMIT)
