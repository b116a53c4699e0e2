"""Ipopt's options and our own, in any mixture, as the settings of a solve."""

import difflib
import math
import numbers
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeWarning

from ...methods import method_name
from ...model import Array
from ...run.options import CHOICES, FINEST_TARGET, NAMES, TARGET, Errors, Options, read_options
from .names import ALIASES, IGNORED, MAPPED, REFUSED
from .text import decoded, typed, words_of

OURS = (NAMES - {"warm_start"}) | {"method", "ftol", "gtol"}
DEFAULT_FILE = "ipopt.opt"
PRINTS_ITERATIONS = 5  # the print_level, which is also the default
PRINTS_SUMMARY = 3
INFINITE = 1e19
NO_BARRIER = ("mu_target", 0)


class LogFile(NamedTuple):
    path: str
    mode: str
    iterations: bool


@dataclass(frozen=True)
class Settings:
    method: str
    options: Options
    #: Whether the model's own second derivatives are wanted.
    hessians: bool
    #: The value of warm_start_init_point, or None.
    warm: bool | None
    #: -1 to maximise.
    sense: int
    #: Whether the user declared the equalities, and the inequalities, to be linear.
    linear: tuple[bool, bool]
    #: Whether the gradient, and the Jacobian, are to be differenced though the model has them.
    differences: tuple[bool, bool]
    #: Whether the model's own scaling factors count. A negative one maximises.
    user_scaling: bool
    log_file: LogFile | None
    #: Whether a log in Ipopt's layout has its closing figures, even without the iterations.
    prints_summary: bool
    derivative_test: str
    #: Whether the time limit came as max_cpu_time.
    cpu_time: bool
    #: The lower and the upper limit that count as infinite.
    infinite: tuple[float, float]
    #: A line for each option that has no effect, and for a file that was read unasked.
    notes: tuple[str, ...]

    def limits(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        free = lower < upper
        return (
            np.where(free & (lower <= self.infinite[0]), -np.inf, lower),
            np.where(free & (upper >= self.infinite[1]), np.inf, upper),
        )

    def with_factors(self, factors: Array) -> "Settings":
        """With the scales that a model's own factors give, if they count. Ipopt multiplies each
        variable by its factor. One that is 0 or not finite says nothing."""
        known = np.isfinite(factors) & (factors != 0)
        if not (self.user_scaling and known.any()) or self.options.x_scale is not None:
            return self
        x_scale = 1 / np.abs(np.where(known, factors, np.nan))
        return replace(self, options=replace(self.options, x_scale=x_scale))

    def warn(self) -> None:
        """At the line that called the caller."""
        for note in self.notes:
            warnings.warn(note, OptimizeWarning, stacklevel=3)


def ignored(name: str, value: Any) -> str:
    return f"fsqpfast ignores the option {name}={value}, which has no meaning here."


def _text(value: Any) -> Any:
    return value.decode() if isinstance(value, bytes) else value


def _checked(name: str, value: Any) -> Any:
    """The value of an option in `MAPPED`."""
    form = MAPPED[name][0]
    if form == "FILE":
        return str(value)
    if "|" in form:
        word = str({True: "yes", False: "no"}[value] if isinstance(value, bool) else value).lower()
        if word not in form.split("|"):
            raise ValueError(f"option {name} must be {form.replace('|', ' or ')}, not {value!r}")
        return word
    given = typed(value) if isinstance(value, str) else value
    number = float(given) if isinstance(given, numbers.Real) else math.nan
    signed = name in ("obj_scaling_factor", "nlp_lower_bound_inf", "nlp_upper_bound_inf")
    if form == "N" and number >= 0 and number % 1 == 0:
        return int(number)
    if form != "N" and (number > 0 or (signed and number < 0) or (name, number) == NO_BARRIER):
        return number
    wanted = "a number other than 0" if signed else "a positive number"
    wanted = "a whole number, at least 0" if form == "N" else wanted
    raise ValueError(f"option {name} must be {wanted}, not {value!r}")


def _file_options(path: Path) -> dict[str, Any]:
    words = words_of(decoded(path.read_bytes()))
    if len(words) % 2:
        raise ValueError(f"{path} must hold pairs of a name and a value, but ends in {words[-1]!r}")
    pairs = list(zip(words[::2], words[1::2], strict=True))
    return {name.lower(): typed(value) for name, value in reversed(pairs)}  # the first one holds


def _unknown(name: str) -> str:
    nearest = difflib.get_close_matches(name, sorted({*OURS, *MAPPED}), n=1, cutoff=0)[0]
    return f"unknown option {name}. The nearest known option is {nearest}."


def _sorted_out(
    given: Mapping[str, Any], strict: bool
) -> tuple[dict[str, Any], dict[str, Any], list[str]]:
    """Our options, Ipopt's mapped ones, and a note for each of the others."""
    ours, theirs, notes = {}, {}, []
    for name, value in given.items():
        foreign_solver = name == "linear_solver" and str(value).lower() not in CHOICES[name]
        if name in MAPPED:
            theirs[name] = _checked(name, value)
        elif name in OURS and not foreign_solver:
            ours[name] = value
        elif name in REFUSED:
            harmless, feature = REFUSED[name]
            if typed(str(value).lower()) != harmless:
                raise ValueError(f"option {name} asks for {feature}, which fsqpfast does not give")
        elif IGNORED.fullmatch(name):
            notes.append(ignored(name, value))
        elif strict:
            raise ValueError(_unknown(name))
        else:
            notes.append(f"fsqpfast ignores the {_unknown(name)}")
    return ours, theirs, notes


def _errors(theirs: dict[str, Any], prefix: str) -> Errors:
    return Errors(*(theirs.get(f"{prefix}{kind}_inf_tol", math.inf) for kind in ("dual", "compl")))


def _log_file(theirs: dict[str, Any]) -> LogFile | None:
    if not theirs.get("output_file"):
        return None
    mode = "a" if theirs.get("file_append") == "yes" else "w"
    iterations = theirs.get("file_print_level", PRINTS_ITERATIONS) >= PRINTS_ITERATIONS
    return LogFile(theirs["output_file"], mode, iterations)


def _options(ours: dict[str, Any], theirs: dict[str, Any]) -> Options:
    """Where an option comes under both names, ours holds."""
    mapped = {
        "maxiter": theirs.get("max_iter"),
        "max_time": min((theirs[name] for name in theirs if name.endswith("_time")), default=None),
        "tol": theirs.get("tol"),
        "disp": theirs.get("print_level", PRINTS_ITERATIONS) >= PRINTS_ITERATIONS
        and theirs.get("suppress_all_output") != "yes",
    }
    if theirs.get("mu_target", 0) > (mapped["tol"] or TARGET):
        raise ValueError(
            "option mu_target asks for the solution of a barrier problem, which fsqpfast does not "
            "give; leave it out, or set it to no more than tol"
        )
    if (tightest := min(_errors(theirs, ""))) < (mapped["tol"] or TARGET):
        mapped["tol"] = max(tightest, FINEST_TARGET)
    if "constr_viol_tol" in theirs:  # in Ipopt, it is a test beside tol and not in place of it
        loosest = max(theirs.get("tol", 0), Options.feas_tol)
        mapped["feas_tol"] = min(theirs["constr_viol_tol"], loosest)
    if theirs.get("acceptable_constr_viol_tol", math.inf) < mapped.get(
        "feas_tol", Options.feas_tol
    ):
        mapped["feas_tol"] = theirs["acceptable_constr_viol_tol"]
    options = read_options(mapped | ours)
    if strict := theirs.get("acceptable_iter") == 0:
        options = read_options(mapped | ours | {"tol": options.target})
    acceptable = max(theirs.get("acceptable_tol", Options.acceptable), options.target)
    return replace(
        options,
        acceptable=options.acceptable if strict else acceptable,
        total_steps=math.inf if "maxiter" in ours else theirs.get("max_iter", math.inf),
        wanted_errors=_errors(theirs, ""),
        accepted_errors=_errors(theirs, "" if strict else "acceptable_"),
    )


def check_option(name: Any, value: Any) -> str:
    """Raise if the value is wrong, when it is set and not at the solve. Returns the name."""
    name = str(_text(name)).lower()
    if name == "mu_target":  # it is judged by tol, which may be set later
        _checked(name, _text(value))
    elif name != "option_file_name":
        read_settings({name: value}, files=False)
    return name


def read_settings(given: Mapping[Any, Any], strict: bool = False, files: bool = True) -> Settings:
    """With `strict`, a name that is neither ours nor Ipopt's is an error.

    As in Ipopt, a file of options overrides the others. Without `files`, only a named one is read.
    """
    named = {str(_text(name)).lower(): _text(value) for name, value in given.items()}
    path, notes = named.get("option_file_name"), []
    if path is None and files and Path(DEFAULT_FILE).is_file():
        path = DEFAULT_FILE
        notes.append(f"fsqpfast reads options from {DEFAULT_FILE} in the working folder.")
    if path and Path(str(path)).is_file():
        named |= _file_options(Path(str(path)))
    elif path:
        notes.append(f"fsqpfast ignores the option option_file_name: there is no file {path}.")
    named = {ALIASES.get(name, name): value for name, value in named.items() if value is not None}
    ours, theirs, ignoring = _sorted_out(named, strict)
    method = method_name(ours.pop("method", None))
    options = _options(ours, theirs)
    exact = theirs.get("hessian_approximation", "exact") == "exact" and options.hessian == "auto"
    if abs(factor := theirs.get("obj_scaling_factor", 1)) != 1:
        notes.append(f"fsqpfast uses only the sign of the option obj_scaling_factor={factor:g}.")
    lowest = theirs.get("nlp_lower_bound_inf", -INFINITE)
    return Settings(
        method,
        options,
        hessians=exact or options.hessian == "exact",
        warm={"yes": True, "no": False}.get(theirs.get("warm_start_init_point", "")),
        sense=-1 if factor < 0 else 1,
        linear=(theirs.get("jac_c_constant") == "yes", theirs.get("jac_d_constant") == "yes"),
        differences=(
            theirs.get("gradient_approximation", "exact") != "exact",
            theirs.get("jacobian_approximation", "exact") != "exact",
        ),
        user_scaling=theirs.get("nlp_scaling_method") == "user-scaling",
        log_file=_log_file(theirs),
        prints_summary=options.disp
        or PRINTS_SUMMARY <= theirs.get("print_level", 0) < PRINTS_ITERATIONS,
        derivative_test=theirs.get("derivative_test", "none"),
        cpu_time=theirs.get("max_cpu_time", -1) == options.max_time,
        infinite=(lowest, theirs.get("nlp_upper_bound_inf", INFINITE)),
        notes=(*notes, *ignoring),
    )
