"""Smooth constrained optimisation by feasible SQP. Only the names below are public."""

from .interfaces.checking import check_derivatives
from .interfaces.minimax import minimax
from .interfaces.multistart import multistart
from .interfaces.qp import solve_qp
from .interfaces.scipy_style import fsqp, minimize, sl1qp, sqcqp, tsqp
from .interfaces.solver import Solver
from .problem.semi_infinite import SemiInfiniteConstraint
from .run.status import Status

__version__ = "0.1.0"

__all__ = [
    "SemiInfiniteConstraint",
    "Solver",
    "Status",
    "check_derivatives",
    "fsqp",
    "minimax",
    "minimize",
    "multistart",
    "sl1qp",
    "solve_qp",
    "sqcqp",
    "tsqp",
]
