"""The options of a run, validated once."""

import difflib
import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

CHOICES = {
    "hessian": ("auto", "exact", "fd", "bfgs", "sr1", "lbfgs"),
    "linear_solver": ("auto", "dense", "ldl", "cholmod"),
    "variant": ("tuned", "paper"),
    "path": ("auto", "first", "never"),
}

# The options of SciPy's methods that steer what has no counterpart here.
WITHOUT_EFFECT = frozenset(
    {
        "xtol",
        "barrier_tol",
        "sparse_jacobian",
        "factorization_method",
        "initial_constr_penalty",
        "initial_tr_radius",
        "initial_barrier_parameter",
        "initial_barrier_tolerance",
        *("maxcor", "maxls", "norm", "xrtol", "c1", "c2", "hess_inv0", "return_all"),
        *("initial_trust_radius", "max_trust_radius", "eta", "inexact", "subproblem_maxiter"),
        *("scale", "offset", "maxCGit", "stepmx", "accuracy", "minfev", "rescale"),
    }
)
TRANSLATED = frozenset({"ftol", "gtol", "iprint", "verbose", "maxfun"})
TARGET = 1e-8  # the KKT error at which a run aims
ACCEPTABLE = 1e-6  # the one that it accepts when progress ends
FINEST_TARGET = 1e-14  # rounding allows no smaller target
FINEST_ACCEPTABLE = 1e-12  # nor a smaller accepted error


class Errors(NamedTuple):
    """The largest absolute errors in the Lagrangian's gradient and in complementarity."""

    dual: float
    complementarity: float

    def within(self, limits: "Errors") -> bool:
        return not (self.dual > limits.dual or self.complementarity > limits.complementarity)


ANY_ERRORS = Errors(math.inf, math.inf)


@dataclass(frozen=True)
class Options:
    #: Iterations of the method. The search for a first feasible point is counted apart.
    maxiter: int = 1000
    #: Calls of the objective, finite differences included.
    maxfev: int | None = None
    #: Seconds. The run ends when its next piece of work would overrun them.
    max_time: float | None = None
    #: The relative KKT error of a solution. None aims at 1e-8, and accepts 1e-6 at a stall.
    tol: float | None = None
    #: The violation that a solution's nonlinear equalities may have.
    feas_tol: float = 1e-8
    #: Where second derivatives come from: see `CHOICES`.
    hessian: str = "auto"
    #: A matrix that is non-zero wherever the Lagrangian's Hessian may be. None detects it.
    hess_sparsity: Any = None
    #: How KKT matrices are factored: see `CHOICES`.
    linear_solver: str = "auto"
    #: Feasible SQP as tuned for large problems, or as Lawrence and Tits published it.
    variant: str = "tuned"
    #: When feasible SQP hands over to the interior-point path phase: see `CHOICES`.
    path: str = "auto"
    #: An earlier result, whose point, multipliers and Hessian model start this run.
    warm_start: Any = None
    #: A process count, a map-like callable, an executor or a Dask client, for differences.
    workers: Any = None
    #: Print a table of the iterations.
    disp: bool = False
    #: Keep each iteration's figures in `result.history`.
    history: bool = False
    #: The absolute step of finite differences. None chooses and adapts it.
    eps: Any = None
    #: The same, relative to each variable's size.
    finite_diff_rel_step: Any = None
    #: The size of a typical change in each variable. NaN or None leaves it to be found.
    x_scale: Any = None
    #: Whether rows that say nothing new are merged into others, or into bounds.
    presolve: bool = True
    #: Whether functions without derivatives are traced: "auto", True or False.
    trace: bool | str = "auto"
    #: The error accepted at a stall. It follows `tol`, and is not an option of its own.
    acceptable: float = ACCEPTABLE
    #: Whether an acceptable point ends the run as soon as its objective is accurate to the target.
    settles_early: bool = False
    #: The most steps of all phases together.
    total_steps: float = math.inf
    #: The absolute errors that a solution must meet beside `tol`, and those that are accepted.
    wanted_errors: Errors = ANY_ERRORS
    accepted_errors: Errors = ANY_ERRORS

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Version 0.2.0 pickled `settles_early` as thrifty."""
        vars(self).update(state)
        if "thrifty" in state:
            vars(self)["settles_early"] = vars(self).pop("thrifty")

    @property
    def target(self) -> float:
        return TARGET if self.tol is None else self.tol


#: The fields that only our own front ends set.
INNER = {"acceptable", "settles_early", "total_steps", "wanted_errors", "accepted_errors"}
NAMES = frozenset(field.name for field in fields(Options)) - INNER
_DEFAULTS = Options()


def _count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Real)
        and float(value) >= 0
        and (value == math.inf or value % 1 == 0)
    ):
        raise ValueError(f"option {name} must be a whole number, at least 0, not {value!r}")
    return int(min(float(value), 2.0**62))


def _positive(name: str, value: Any) -> float:
    if type(value) is float and 0 < value < math.inf:
        return value
    zero_allowed = name in ("max_time", "tol", "ftol", "gtol")
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not (float(value) > 0 or (value == 0 and zero_allowed))
        or (value == math.inf and name != "max_time")
    ):
        raise ValueError(f"option {name} must be a positive number, not {value!r}")
    return float(value)


def _choice(name: str, value: Any) -> str:
    if not isinstance(value, str) or value.lower() not in CHOICES[name]:
        raise ValueError(f"option {name} must be one of {', '.join(CHOICES[name])}, not {value!r}")
    return value.lower()


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, numbers.Integral | np.bool_):
        raise ValueError(f"option {name} must be True or False, not {value!r}")
    return bool(value)


def _trace(name: str, value: Any) -> bool | str:
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"option {name} must be 'auto', True or False, not {value!r}")
    return bool(value)


def _steps(name: str, value: Any) -> Any:
    steps = np.asarray(value)
    if steps.dtype.kind not in "fiu" or not (np.isfinite(steps) & (steps != 0)).all():
        raise ValueError(f"option {name} must be finite and not zero, not {value!r}")
    return np.abs(steps, dtype=float)


def _scales(name: str, value: Any) -> Any:
    if isinstance(value, str) and value == "jac":  # SciPy's word for what is our default
        return None
    scales = np.asarray(value)
    if (
        scales.dtype.kind not in "fiu"
        or scales.ndim > 1
        or ((scales <= 0) | np.isinf(scales)).any()
    ):
        raise ValueError(f"option {name} must be positive and finite numbers, not {value!r}")
    return np.array(scales, float, ndmin=1)


def _workers(name: str, value: Any) -> Any:
    counted = isinstance(value, numbers.Integral) and (int(value) > 0 or value == -1)
    if not (counted or callable(value) or hasattr(value, "map")):
        raise ValueError(
            f"option {name} must be a positive count, -1, a map-like callable, an executor or a "
            f"Dask client, not {value!r}"
        )
    return value


def _result(name: str, value: Any) -> Any:
    if not isinstance(value, Mapping) or "x" not in value:
        raise ValueError(f"option {name} must be the result of an earlier run")
    return value


_CHECKS: dict[str, Any] = {
    **dict.fromkeys(("maxiter", "maxfev", "maxfun"), _count),
    **dict.fromkeys(("max_time", "tol", "feas_tol", "ftol", "gtol"), _positive),
    **dict.fromkeys(CHOICES, _choice),
    **dict.fromkeys(("disp", "history", "presolve"), _flag),
    **dict.fromkeys(("eps", "finite_diff_rel_step"), _steps),
    "trace": _trace,
    "workers": _workers,
    "x_scale": _scales,
    "warm_start": _result,
}


def _warn_unknown(name: Any, known: frozenset[str]) -> None:
    nearest = difflib.get_close_matches(str(name), sorted(known), n=1, cutoff=0)[0]
    message = f"Unknown solver options: {name}. The nearest known option is {nearest}."
    warnings.warn(message, OptimizeWarning, stacklevel=5)


def read_options(
    given: Mapping[str, Any] | None,
    tol: Any = None,
    known: frozenset[str] = NAMES | TRANSLATED | WITHOUT_EFFECT,
) -> Options:
    """An option of None keeps its default. `tol` applies unless the options have their own."""
    if given is None and tol is None:
        return _DEFAULTS
    if given is not None and type(given) is not dict and not isinstance(given, Mapping):
        raise ValueError(f"options must be a dict, not {type(given).__name__}")
    values: dict[str, Any] = {}
    for name, value in {"tol": tol, **(given or {})}.items():
        if name not in known:
            _warn_unknown(name, known)
        elif value is not None and name not in WITHOUT_EFFECT:
            values[name] = _CHECKS[name](name, value) if name in _CHECKS else value
    # SciPy's tolerances are often set far below rounding, to mean "as far as you can".
    theirs = [values.pop(name) for name in ("ftol", "gtol") if name in values]
    if values.get("tol") == 0:
        theirs.append(values.pop("tol"))
    if "tol" in values:
        values["acceptable"] = max(values["tol"], FINEST_ACCEPTABLE)
    elif theirs:
        values["tol"] = min(max(min(theirs), FINEST_TARGET), ACCEPTABLE)
    if "maxfun" in values:
        values.setdefault("maxfev", values.pop("maxfun"))
    if values.pop("iprint", 1) == 0:
        values["disp"] = False
    if values.pop("verbose", 0):
        values["disp"] = True
    return Options(**values)
