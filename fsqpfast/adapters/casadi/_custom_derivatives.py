"""Find out whether the author of a CasADi function has replaced or stopped its derivatives.

CasADi has no call that reads a function's options, so they are read from its serialised form.
"""

import re
from functools import cache
from inspect import unwrap
from typing import Any

import numpy as np

from ..._native.expressions.registers import unpack_nibbles

#: The names under which CasADi looks for a derivative in a function's cache.
DERIVATIVE_NAME = re.compile(r"(jac|fwd\d+|adj\d+)_")
#: The stored flag that says whether finite differences are in use.
DIFFERENCES_FLAG = re.compile(rb"FunctionInternal::enable_fd.{2}", re.DOTALL)
#: The options that change a derivative's own derivatives, in `der_options` and the like.
HANDED_ON = (b"custom_jacobian", b"cache", b"is_diff_", b"enable_fd")


def _serialised(function: Any, with_field_names: bool) -> bytes:
    # This text is never loaded, so it may hold our solver, which the wrapped method refuses.
    text = unwrap(type(function).serialize)(function, {"debug": with_field_names}).encode("ascii")
    return bytes(unpack_nibbles(memoryview(text)))


def _holds_a_derivative(function: Any) -> bool:
    """Whether one came with the option `custom_jacobian` or `cache`.

    The cache also lists those that CasADi has made for others, but these are not serialised.
    """
    names = [name.encode() for name in function.cache() if DERIVATIVE_NAME.match(name)]
    if not names:
        return False
    stored = _serialised(function, with_field_names=False)
    return any(np.intc(len(name)).tobytes() + name in stored for name in names)


def _stored_options(casadi: Any, function: Any) -> bytes:
    """Serialise a copy without outputs, which inherits the options and has no graph to write."""
    options = {"final_options": {"derivative_of": casadi.Function(), "dump": False}}
    return _serialised(function.factory("empty", [], [], {}, options), with_field_names=True)


@cache
def _default_options(casadi: Any) -> bytes:
    return _stored_options(casadi, casadi.Function("plain", [casadi.SX.sym("x")], [0]))


def has_custom_derivatives(casadi: Any, function: Any) -> bool:
    """Whether an SX or MX function's derivatives may differ from those of its operations."""
    is_stopped = not all(function.is_diff_in() + function.is_diff_out())
    return is_stopped or has_replaced_derivatives(casadi, function)


def has_replaced_derivatives(casadi: Any, function: Any) -> bool:
    try:
        stored, default = _stored_options(casadi, function), _default_options(casadi)
        return (
            DIFFERENCES_FLAG.findall(stored)[:1] != DIFFERENCES_FLAG.findall(default)[:1]
            or any(stored.count(option) > default.count(option) for option in HANDED_ON)
            or _holds_a_derivative(function)
        )
    except RuntimeError:  # It holds something that cannot be serialised, such as a callback.
        return True
