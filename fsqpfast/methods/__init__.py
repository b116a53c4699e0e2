"""The optimisation methods, and the parts that they share."""

from typing import Any

from . import fsqp, sl1qp, sqcqp, tsqp
from .plan import Method

METHODS: dict[str, Method] = {
    "fsqp": fsqp.solve,
    "tsqp": tsqp.solve,
    "sl1qp": sl1qp.solve,
    "sqcqp": sqcqp.solve,
}


def method_name(method: Any) -> str:
    """From a name in any letter case, one of the package's method functions, or None."""
    name = "fsqp" if method is None else getattr(method, "__name__", method)
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    return name.lower()
