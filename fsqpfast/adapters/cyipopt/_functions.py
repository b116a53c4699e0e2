"""The functions of a dict in SciPy's form, with their further arguments bound."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...model import Array


def bound(function: Any, args: tuple[Any, ...], kwargs: Any) -> Any:
    if not callable(function) or not (args or kwargs):
        return function
    return lambda *given: function(*given, *args, **(kwargs or {}))


def _split(joint: Callable[[Array], Any]) -> tuple[Callable[[Array], Any], Callable[[Array], Any]]:
    """A function that returns its value and its derivative, as two that share its calls."""
    last: list[Any] = [None, None]

    def both(x: Array) -> Any:
        if not np.array_equal(x, last[0]):
            last[:] = x.copy(), joint(x)
        return last[1]

    return (lambda x: both(x)[0]), (lambda x: both(x)[1])


def functions_of(parts: Mapping[str, Any], args: tuple[Any, ...]) -> list[Any]:
    """Return fun, jac and hess."""
    fun, jac, hess = (
        bound(parts.get(name), args, parts.get("kwargs")) for name in ("fun", "jac", "hess")
    )
    if jac is True and callable(fun):
        fun, jac = _split(fun)
    return [fun, jac, hess]
