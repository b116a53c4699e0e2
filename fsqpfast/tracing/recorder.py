"""Trace some functions of one x, each apart from the others, into one graph."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice
from types import CodeType
from typing import Any

import numpy as np

from ..expressions import Graph, MatrixProduct
from ..model import Array, Indices
from . import rules  # noqa: F401  (it fills the table)
from .arrays import TracedArray
from .budget import Budget
from .frames import package_of, stack_of
from .patches import PATCHES, substitute_for
from .survivors import replace_survivors
from .table import local
from .trace import Trace

MOST_ATTEMPTS = 6  # each with more substitutes in place than the last
FIRST_INPUT = 2  # The nodes before it are the numbers 0 and 1.


@dataclass
class Call:
    """A function to trace. It keeps what its traces have shown that it needs."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    #: The number of values that it returns.
    size: int
    #: It is told of each call before that is made, and may raise to end the solve.
    announce: Callable[[], None]
    #: Whether `np.zeros` and the like must give stand-ins, and libraries' methods be replaced.
    has_buffers: bool = False
    has_methods: bool = False
    #: The code whose globals must be substitutes.
    code: dict[CodeType, dict[str, Any]] = field(default_factory=dict)
    #: Why it cannot be traced, and what may be to blame if it disagrees with its graph.
    fault: str = ""
    suspicion: str = ""
    is_in_graph: bool = False


class Recorded:
    """The graph has an output for each value of the functions that could be traced, in order."""

    def __init__(self, trace: Trace, outputs: list[Indices]) -> None:
        self._trace, self._outputs = trace, outputs
        #: Whether its graph holds only for some x, or has points without a derivative.
        self.has_branches, self.has_edges = bool(trace.guards), bool(trace.edges)
        self.parameters = np.zeros(0)

    @cached_property
    def graph(self) -> Graph:
        trace = self._trace
        op, operands, numbers, place, self._parameters = trace.export()
        self._place = place
        products = tuple(
            MatrixProduct(trace.matrices[first], place[ids], int(place[first]))
            for first, ids, _ in trace.steps
            if first in trace.matrices
        )
        outputs = place[np.concatenate(self._outputs)]
        inputs = trace.inputs + self._parameters.size
        return Graph(trace.inputs, inputs, op, operands, numbers, outputs, products)

    def move_to(self, x: Array) -> tuple[bool, bool]:
        """Set the `parameters` for this point. Returns whether every branch goes there as it did
        in the trace, and whether the point is on an edge, as that of `abs` at zero."""
        if not (self.has_branches or self.has_edges or self.graph.inputs > x.size):
            return True, False
        try:
            state = self._trace.replay(x)
        except Exception:  # A table may refuse the point, and so would the user's function.
            return False, False
        self.parameters = self._trace.values(self._parameters if self.graph else [], True)
        return state

    @cached_property
    def _recorded_as(self) -> Indices:
        nodes = np.empty(self.graph.op.size, np.intc)
        nodes[self._place] = np.arange(nodes.size)
        return nodes

    def values_of(self, nodes: Indices) -> Array:
        """The values of these nodes of a graph with edges, at the point of the last move."""
        return self._trace.values(self._recorded_as[nodes], True)


def is_inside_trace() -> bool:
    """Whether this thread is inside a traced function. If so, that is spoilt, since it solves a
    problem of its own, whose steps have no derivatives."""
    if local.trace is not None:
        local.trace.spoil("it runs a solver")
    return local.trace is not None


def _code_of(function: Any) -> list[tuple[CodeType, dict[str, Any]]]:
    while isinstance(function, partial):
        function = function.func
    if not hasattr(function, "__code__"):
        function = type(function).__call__
    return [(function.__code__, function.__globals__)] if hasattr(function, "__code__") else []


def _call(trace: Trace, call: Call, package: str) -> Indices | None:
    """Call the function with a stand-in. Returns its outputs' nodes, or else leaves a fault."""
    call.announce()
    inputs = np.arange(FIRST_INPUT, FIRST_INPUT + trace.inputs, dtype=np.intc)
    trace.reopen(package, call.has_buffers, call.has_methods)
    try:
        value = substitute_for(call.function)(TracedArray(trace, inputs), *call.args)
        if trace.is_open and (ids := trace.ids_of(value).ravel()).size == call.size:
            return ids.copy()
        trace.spoil("it returns another number of values")
    except Exception as error:  # A fault of the user's own shows again in the next plain call.
        if not trace.fault:
            reason = f"{type(error).__name__} was raised on the stand-in for x"
            trace.blame(reason, stack_of(error))
    finally:
        trace.close()
    return None


def _trace_one(trace: Trace, call: Call) -> tuple[Indices | None, bool]:
    """Also returns whether more substitutes would do better. Those that change the most are put
    in place only where the function has shown that it needs them."""
    own, guards = _code_of(call.function), len(trace.guards)
    PATCHES.cover([*own, *call.code.items()])
    if call.has_methods:
        PATCHES.cover_methods()
    ids = _call(trace, call, package_of(own[0][1]) if own else "")
    call.fault, call.suspicion, suspects = trace.fault, trace.text_at, trace.suspects
    call.code, trace.suspects = call.code | suspects, {}
    has_news = bool(suspects) and PATCHES.cover(suspects.items())
    if ids is None:
        del trace.guards[guards:]
        replace_survivors(trace, [call.function, call.args])  # The next function may share them.
        if trace.wants_methods and not call.has_methods:
            call.has_methods = has_news = True
        elif trace.wants_buffers and not call.has_buffers:
            call.has_buffers = has_news = True
    return ids, has_news and not trace.is_full


def _attempt(calls: list[Call], x: Array, budget: Budget) -> tuple[Recorded, list[Call]]:
    """Also returns the calls that another attempt should make, if that would do better."""
    trace = local.trace = Trace(x, budget)
    try:
        # Those that come after a function that has filled the trace wait for the next attempt.
        found = [(None, True) if trace.is_full else _trace_one(trace, call) for call in calls]
    finally:
        local.trace = None
        trace.close()
        replace_survivors(trace, [item for call in calls for item in (call.function, call.args)])
    for call, (ids, _) in zip(calls, found, strict=True):
        call.is_in_graph = ids is not None
    hopeful = [call for call, (_, news) in zip(calls, found, strict=True) if news or not call.fault]
    recorded = Recorded(trace, [ids for ids, _ in found if ids is not None])
    return recorded, hopeful if any([news for _, news in found]) else []


def record(calls: list[Call], points: Iterator[Array], budget: Budget) -> Recorded:
    """Each attempt takes the next point, since a function may remember its last one.

    When this returns or raises, nothing is patched, and no stand-in is left with the user.
    """
    with PATCHES:
        for x in islice(points, MOST_ATTEMPTS):
            recorded, calls = _attempt(calls, x, budget)
            if not calls:
                break
    for call in calls:
        call.fault = call.fault or ("" if call.is_in_graph else "other functions fill the trace")
    return recorded
