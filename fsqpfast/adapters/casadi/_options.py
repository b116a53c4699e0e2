"""The options of `nlpsol`: CasADi's own, around those of the solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from ...api.extras import require
from ...methods import METHODS
from .._ipopt.options import Settings, ignored, read_settings
from ._supplied import OPTIONS, PARTS

#: Name -> the value at which it asks for what fsqpfast does anyway.
MET = {
    **dict.fromkeys(("print_time", "verbose", "show_eval_warnings"), False),
    **dict.fromkeys(("bound_consistency", "record_time"), True),
    **dict.fromkeys(("calc_f", "calc_g", "calc_lam_x"), True),
}
#: These save Ipopt's interface some work, or tell it what the solver finds out by itself.
HINTS = ("no_nlp_grad", "equality")
JIT = ("jit", "compiler", "jit_options", "jit_cleanup", "jit_serialize")


@dataclass(frozen=True)
class CasadiOptions:
    """The options of CasADi's that are honoured."""

    expand: bool = True
    error_on_fail: bool = False
    calc_lam_p: bool = True
    #: Rows of one variable always become bounds. This only adds their list to the stats.
    detect_simple_bounds: bool = False
    iteration_callback: Any = None
    iteration_callback_step: int = 1
    iteration_callback_ignore_errors: bool = False
    #: The functions that came as `OPTIONS` or in `cache`, by their names in `PARTS`.
    supplied: dict[str, Any] = field(default_factory=dict)
    #: The options in `JIT`, if `jit` is on.
    compiling: dict[str, Any] = field(default_factory=dict)


def _supplied(options: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(cache := options.get("cache", {}), Mapping):
        raise TypeError(f"option cache must be a dict, not {type(cache).__name__}")
    given = [("cache", name, cache[name]) for name in PARTS if name in cache]
    given += [(key, name, options[key]) for key, name in OPTIONS.items() if key in options]
    for key, _, value in given:
        if not isinstance(value, require("casadi", "nlpsol").Function):
            raise TypeError(f"option {key} needs a casadi.Function, not {type(value).__name__}")
    return {name: value for _, name, value in given}


def read_nlpsol_options(solver: Any, options: Any) -> tuple[Settings, CasadiOptions]:
    """The solver's options are under "ipopt" or its own name, as a dict or with a dot."""
    if not isinstance(solver, str) or solver not in ("ipopt", *METHODS):
        raise ValueError(f"solver must be ipopt or one of {', '.join(METHODS)}, not {solver!r}")
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}")
    inner: dict[str, Any] = {} if solver == "ipopt" else {"method": solver}
    casadi_options, notes = {}, []
    for key, value in (options or {}).items():
        group, _, name = str(key).partition(".")
        if group in ("ipopt", solver):
            if not name and not isinstance(value, Mapping):
                raise TypeError(f"option {key} must be a dict, not {type(value).__name__}")
            inner |= {name: value} if name else value
        elif key in (*OPTIONS, *HINTS, *JIT, "cache"):
            continue
        elif key in CasadiOptions.__dataclass_fields__ and key not in ("supplied", "compiling"):
            casadi_options[key] = value
        elif key == "discrete":
            if np.any(value):
                raise ValueError("option discrete marks integer variables; all must be continuous")
        elif key not in MET or value != MET[key]:
            notes.append(ignored(key, value if np.isscalar(value) else "..."))
    if solver == "ipopt":  # There, False only spares CasADi's slow expansion, which we do not use.
        casadi_options.pop("expand", None)
    step = casadi_options.get("iteration_callback_step", 1)
    if not isinstance(step, Real) or float(step) < 1 or float(step) % 1:
        raise ValueError(f"option iteration_callback_step must be a positive integer, not {step!r}")
    settings, casadi_options["supplied"] = read_settings(inner), _supplied(options or {})
    if options and options.get("jit"):
        casadi_options["compiling"] = {key: options[key] for key in JIT if key in options}
    return replace(settings, notes=(*notes, *settings.notes)), CasadiOptions(**casadi_options)
