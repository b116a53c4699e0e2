"""The options that can be given as text: as flags, or as AMPL's keywords."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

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
}
KEYWORDS = SETTINGS | {"disp": ("0|1", "print the iterations")}


def read_setting(name: str, text: str) -> Any:
    """The validated value."""
    if name not in KEYWORDS:
        nearest = difflib.get_close_matches(name, KEYWORDS, n=1, cutoff=0)[0]
        raise ValueError(f"unknown option {name}. The nearest known option is {nearest}.")
    if name == "method":
        return method_name(text)
    value: Any
    try:
        value = int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        value = {"true": True, "false": False}.get(text.lower(), text)
    return getattr(read_options({name: value}), name)


def read_keywords(texts: Iterable[str]) -> dict[str, Any]:
    """Read `name=value` and `name value`, as AMPL's solvers do. The last value holds."""
    settings = {}
    for text in texts:
        for name, value in re.findall(r"""([^\s=]+)\s*=?\s*("[^"]*"|'[^']*'|\S*)""", text):
            settings[name.lower()] = read_setting(name.lower(), value.strip("\"'"))
    return settings
