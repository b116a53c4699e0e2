"""Trace some functions of one x, each apart from the others, into one graph."""

from collections.abc import Callable
from functools import cached_property, partial
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from ..expressions import Graph, MatrixProduct
from ..model import Array, Indices
from . import rules  # noqa: F401  (it fills the table)
from .arrays import TracedArray
from .frames import package_of, raised_in
from .patches import PATCHES
from .survivors import replace_survivors
from .table import local
from .trace import Trace

MOST_ATTEMPTS = 5  # at one function, each with more substitutes in place than the last
FIRST_INPUT = 2  # The nodes before it are the numbers 0 and 1.


class Call(NamedTuple):
    function: Callable[..., Any]
    args: tuple[Any, ...]
    #: The number of values that it returns.
    size: int
    #: It is told of each call before that is made, and may raise to end the solve.
    announce: Callable[[], None]


class Recorded:
    """The graph has an output for each value of the functions that could be traced, in order.

    `faults` has the reason for each function that could not, and is empty for the others.
    `suspicions` says what may be to blame if a traced function and its graph disagree.
    """

    def __init__(
        self, trace: Trace, outputs: list[Indices], faults: list[str], suspicions: list[str]
    ) -> None:
        self.faults, self.suspicions, self._trace, self._outputs = faults, suspicions, trace, outputs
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


def is_tracing() -> bool:
    """Whether this thread is inside a traced function, which may itself solve a problem."""
    return local.trace is not None


def _code_of(function: Any) -> list[tuple[CodeType, dict[str, Any]]]:
    while isinstance(function, partial):
        function = function.func
    if not hasattr(function, "__code__"):
        function = type(function).__call__
    return [(function.__code__, function.__globals__)] if hasattr(function, "__code__") else []


def _attempt(trace: Trace, call: Call, package: str, has_buffers: bool) -> Indices | None:
    """Call the function with a stand-in. Returns its outputs' nodes, or else leaves a fault."""
    call.announce()
    inputs = np.arange(FIRST_INPUT, FIRST_INPUT + trace.inputs, dtype=np.intc)
    trace.reopen(package, has_buffers)
    try:
        value = call.function(TracedArray(trace, inputs), *call.args)
        if trace.is_open and (ids := trace.ids_of(value).ravel()).size == call.size:
            return ids.copy()
        trace.spoil("it returns another number of values")
    except Exception as error:  # A fault of the user's own shows again in the next plain call.
        if not trace.fault:
            reason = f"{type(error).__name__} was raised on the stand-in for x"
            trace.blame(reason, raised_in(package, error.__traceback__))
    finally:
        trace.close()
    return None


def _trace_one(trace: Trace, call: Call) -> Indices | None:
    """The substitutes that change the most are put in place only where the function needs them."""
    own, has_buffers, guards = _code_of(call.function), False, len(trace.guards)
    package = package_of(own[0][1]) if own else ""
    PATCHES.cover(own)
    for _ in range(MOST_ATTEMPTS):
        del trace.guards[guards:]
        ids = _attempt(trace, call, package, has_buffers)
        suspects, trace.suspects = trace.suspects, {}
        news = bool(suspects) and PATCHES.cover(suspects.items())
        if ids is None and trace.wants_buffers and not has_buffers:
            has_buffers = news = True
        if not news or trace.size > trace.most / 2:
            break
        replace_survivors(trace, [call.function, call.args])
    if ids is None:
        del trace.guards[guards:]
    return ids


def record(calls: list[Call], x: Array, most_nodes: int) -> Recorded:
    """When this returns or raises, nothing is patched, and no stand-in is left with the user."""
    trace, outputs, faults, suspicions = Trace(x, most_nodes), [], [], []
    local.trace = trace
    try:
        with PATCHES:
            for call in calls:
                if (ids := _trace_one(trace, call)) is not None:
                    outputs.append(ids)
                else:  # What it has cached for the next function must not be half a graph.
                    replace_survivors(trace, [call.function, call.args])
                faults.append(trace.fault)
                suspicions.append(trace.text_at)
    finally:
        local.trace = None
        trace.close()
        replace_survivors(trace, [item for call in calls for item in call[:2]])
    return Recorded(trace, outputs, faults, suspicions)
