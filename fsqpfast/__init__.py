"""Smooth constrained optimisation by feasible SQP. Only the names below are public."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from . import _compiled  # noqa: F401  (first, so that the kernels can be imported)
from ._import_hooks import when_imported as _when_imported
from ._lazy import on_first_use
from ._native import threads as _threads  # noqa: F401  (threadpoolctl limits only what is loaded)

if TYPE_CHECKING:
    from . import adapters as adapters
    from .adapters._replacement import replace_ipopt
    from .adapters.ampl.problem import from_nl
    from .adapters.casadi._problem import from_casadi
    from .api.checking import check_derivatives
    from .api.curve_fit import curve_fit
    from .api.least_squares import least_squares
    from .api.minimax import minimax
    from .api.minimize import fsqp, minimize, sl1qp, sqcqp, tsqp
    from .api.multistart import multistart
    from .api.plots import plot
    from .api.qp import solve_qp
    from .api.sensitivity import sensitivity
    from .api.solver import Solver
    from .model.semi_infinite import SemiInfiniteConstraint
    from .run import Status
else:
    __getattr__, __dir__ = on_first_use(
        globals(),
        {
            "from_casadi": ".adapters.casadi._problem",
            "from_nl": ".adapters.ampl.problem",
            "replace_ipopt": ".adapters._replacement",
            "check_derivatives": ".api.checking",
            "curve_fit": ".api.curve_fit",
            "least_squares": ".api.least_squares",
            "minimax": ".api.minimax",
            "multistart": ".api.multistart",
            "plot": ".api.plots",
            "solve_qp": ".api.qp",
            **dict.fromkeys(("fsqp", "minimize", "sl1qp", "sqcqp", "tsqp"), ".api.minimize"),
            "sensitivity": ".api.sensitivity",
            "Solver": ".api.solver",
            "SemiInfiniteConstraint": ".model.semi_infinite",
            "Status": ".run.status",
            # Not public, but pickles name them here.
            "Covariance": ".sensitivities.covariance",
            "InverseHessian": ".sensitivities.inverse_hessian",
            "Result": ".run.printing",
            "ReturnStatus": ".adapters._ipopt.statuses",
        },
    )

__version__ = "0.3.0"

__all__ = [
    "SemiInfiniteConstraint",
    "Solver",
    "Status",
    "check_derivatives",
    "curve_fit",
    "from_casadi",
    "from_nl",
    "fsqp",
    "least_squares",
    "minimax",
    "minimize",
    "multistart",
    "plot",
    "replace_ipopt",
    "sensitivity",
    "sl1qp",
    "solve_qp",
    "sqcqp",
    "tsqp",
]

# Pyomo does not look for other packages' solvers, so they must tell it of themselves.
_when_imported(
    "pyomo.environ", lambda _: _import_module(".adapters.pyomo._solvers", __name__).register()
)
