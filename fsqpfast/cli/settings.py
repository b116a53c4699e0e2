"""The options that can be given as text: as flags, or as AMPL's keywords."""

from typing import Any

from ..adapters._ipopt.names import MAPPED
from ..adapters._ipopt.text import typed
from ..methods import METHODS, method_name
from ..run.options import CHOICES, read_options

#: Name -> what its value looks like, and what it does.
SETTINGS = {
    "method": ("|".join(METHODS), "the method"),
    "maxiter": ("N", "the most iterations"),
    "maxfev": ("N", "the most evaluations of the objective"),
    "max_time": ("SECONDS", "the time limit of the solve"),
    "tol": ("X", "the relative KKT error of a solution"),
    "feas_tol": ("X", "the violation allowed in nonlinear equalities"),
    "hessian": ("|".join(CHOICES["hessian"]), "where second derivatives come from"),
    "linear_solver": ("|".join(CHOICES["linear_solver"]), "how KKT matrices are factored"),
    "variant": ("|".join(CHOICES["variant"]), "fsqp as tuned, or as published"),
    "path": ("|".join(CHOICES["path"]), "when fsqp takes interior-point steps"),
}
KEYWORDS = {
    **SETTINGS,
    "disp": ("0|1", "print the iterations"),
    "wantsol": ("N", "a sum: 1 writes the .sol file, 2 and 4 print x and the duals, 8 no outcome"),
    **MAPPED,
}


def read_setting(name: str, text: str) -> Any:
    """The validated value of one of `SETTINGS`."""
    if name == "method":
        return method_name(text)
    return getattr(read_options({name: typed(text)}), name)
