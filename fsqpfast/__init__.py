"""Smooth constrained optimisation by feasible SQP. Only the names below are public."""

from typing import TYPE_CHECKING

from . import _compiled  # noqa: F401  (first, so that the kernels can be imported)
from ._lazy import on_first_use

if TYPE_CHECKING:
    from . import adapters as adapters
    from .interfaces.casadi_problem import from_casadi
    from .interfaces.checking import check_derivatives
    from .interfaces.minimax import minimax
    from .interfaces.multistart import multistart
    from .interfaces.plots import plot
    from .interfaces.qp import solve_qp
    from .interfaces.scipy_style import fsqp, minimize, sl1qp, sqcqp, tsqp
    from .interfaces.sensitivity import sensitivity
    from .interfaces.solver import Solver
    from .problem.semi_infinite import SemiInfiniteConstraint
    from .run.status import Status
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        {
            "from_casadi": ".interfaces.casadi_problem",
            "check_derivatives": ".interfaces.checking",
            "minimax": ".interfaces.minimax",
            "multistart": ".interfaces.multistart",
            "plot": ".interfaces.plots",
            "solve_qp": ".interfaces.qp",
            **dict.fromkeys(
                ("fsqp", "minimize", "sl1qp", "sqcqp", "tsqp"), ".interfaces.scipy_style"
            ),
            "sensitivity": ".interfaces.sensitivity",
            "Solver": ".interfaces.solver",
            "SemiInfiniteConstraint": ".problem.semi_infinite",
            "Status": ".run.status",
        },
    )

__version__ = "0.1.0"

__all__ = [
    "SemiInfiniteConstraint",
    "Solver",
    "Status",
    "check_derivatives",
    "from_casadi",
    "fsqp",
    "minimax",
    "minimize",
    "multistart",
    "plot",
    "sensitivity",
    "sl1qp",
    "solve_qp",
    "sqcqp",
    "tsqp",
]
