"""Move the arguments of `minimize` that a model offered to other values of its parameters."""

from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from .blocks import constraint_list
from .instance import Numbers, View


def at_parameters(fun: Any, p: Any) -> Mapping[str, Any]:
    """Return the arguments that the model behind this objective offers at p."""
    if not isinstance(fun, View):
        raise ValueError(
            "p needs a problem with parameters, but fun is not the objective of a problem from "
            "from_casadi. Give new values to your own function through args."
        )
    if fun.numbers.with_parameters is None:
        raise ValueError("p was given, but the problem has no parameters")
    return fun.numbers.with_parameters(p)


def _has_limits(given: Any, limits: Any) -> bool:
    return np.array_equal(given.lb, limits[0]) and np.array_equal(given.ub, limits[1])


def _is_own(given: Any, old: Numbers) -> bool:
    """Whether these are the bounds or the linear rows that the model offered, still unedited."""
    return any(given is own and _has_limits(own, limits) for own, limits in old.offered)


def _moved(function: Any, new: Numbers) -> Any:
    is_own = isinstance(function, View) and function.numbers.model is new.model
    return View(new, function.role) if is_own else function


def _moved_rows(rows: Any, old: Numbers, new: Numbers) -> Any:
    """The model's nonlinear rows follow p, and so do their limits unless the user set others."""
    if not isinstance(rows, NonlinearConstraint) or _moved(rows.fun, new) is rows.fun:
        return rows
    rows = copy(rows)
    rows.fun, rows.jac, rows.hess = (_moved(f, new) for f in (rows.fun, rows.jac, rows.hess))
    if _has_limits(rows, old.nonlinear_limits):
        rows.lb, rows.ub = new.nonlinear_limits
    return rows


def substituted(
    offer: Mapping[str, Any], functions: tuple[Any, ...], bounds: Any, constraints: Any
) -> tuple[tuple[Any, ...], Any, list[Any]]:
    """Replace what is the model's own by its counterpart in `offer`, and keep the user's own."""
    old, new = functions[0].numbers, offer["fun"].numbers
    given, linear = constraint_list(constraints), [own for own, _ in new.offered[1:]]
    own_bounds, own_linear = _is_own(bounds, old), [_is_own(rows, old) for rows in given]
    had_linear = len(old.offered) > 1
    if not np.array_equal(old.places, new.places) and not (
        own_bounds and any(own_linear) == had_linear
    ):
        raise ValueError(
            "p changes which linear rows act as bounds, so the problem's own bounds and linear "
            "constraint must be used as they are. State your others as further constraints."
        )
    moved = [] if had_linear else linear
    for rows, is_own in zip(given, own_linear, strict=True):
        moved = moved + (linear if is_own else [_moved_rows(rows, old, new)])
    functions = tuple(_moved(function, new) for function in functions)
    return functions, offer["bounds"] if own_bounds else bounds, moved
