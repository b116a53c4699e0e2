"""The table of rules, each of which says how one function acts on stand-ins.

A rule takes the function's own arguments, and is mostly written in plain NumPy. If it raises, as
for an argument that it does not know, the function is called on numbers and the trace is spoilt.
"""

import threading
from collections.abc import Callable
from typing import Any

from .._native.tracing.stand_ins import StandIn

Rule = Callable[..., Any]

RULES: dict[Any, Rule] = {}
#: Rules for the modules that the user may not have imported: by module, and then by dotted name.
#: Where the name is a method's, the rule takes the instance first.
OPTIONAL: dict[str, dict[str, Rule]] = {}


class _Local(threading.local):
    #: The trace that this thread is making.
    trace: Any = None


local = _Local()


def rule(*functions: Any) -> Callable[[Rule], Rule]:
    def register(body: Rule) -> Rule:
        RULES.update(dict.fromkeys(functions, body))
        return body

    return register


def optional_rule(module: str, *names: str) -> Callable[[Rule], Rule]:
    def register(body: Rule) -> Rule:
        OPTIONAL.setdefault(module, {}).update(dict.fromkeys(names, body))
        return body

    return register


def ids_of(item: Any) -> Any:
    """The array of nodes for a stand-in, for numbers, or for a nested list of both."""
    return local.trace.ids_of(item)


def wrapped(ids: Any, is_truth: bool = False) -> Any:
    return local.trace.wrapped(ids, is_truth)


def is_truth(item: Any) -> bool:
    if isinstance(item, list | tuple):
        return bool(item) and all(map(is_truth, item))
    if isinstance(item, StandIn):
        return item.is_truth
    return type(item) is bool or getattr(item, "dtype", None) == "bool"


def lift(item: Any) -> Any:
    """Make one real stand-in of this, even if it is constant."""
    return wrapped(ids_of(item), is_truth(item))


def constant(item: Any) -> Any:
    """The numbers in this argument, or None if they depend on x."""
    return local.trace.constant(item)


def piecewise_constant(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function of numbers whose result is to have no derivatives.

    It is called again at every point, so its result is always up to date.
    """
    return local.trace.parameters(function, [ids_of(operand) for operand in operands])


def decided(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply a function that gives integers. The graph holds only while they stay the same."""
    return local.trace.decide(piecewise_constant(function, *operands)).astype(int)


def require(condition: Any) -> None:
    if not condition:
        raise NotImplementedError
