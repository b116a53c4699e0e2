"""A recording in progress: it applies the rules, and notes where a number leaves the graph.

An operation without a rule raises nothing, since the user's code could swallow that or stop half
way. It spoils the trace and is done on plain numbers, so the call still ends as any other would.
"""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from types import CodeType, FrameType
from typing import Any

import numpy as np

from .._native.tracing.recording import Recording
from .._native.tracing.stand_ins import NodeArray, Scalar, StandIn, holds_stand_in, scalar_nodes
from ..model import Array, Indices
from . import complex_numbers, labelled
from .arrays import TracedArray, attribute_of
from .budget import Budget
from .frames import Stack, passes_through, stack_up_to, users_part
from .table import RULES, is_truth, require

ORDINARY = (TracedArray, Scalar, float, int, np.float64)
OPERANDS = (StandIn, np.ndarray, np.generic, float, int, complex, list, tuple)
#: The libraries that have rules for the methods of their classes.
WITH_METHODS = (
    "pandas",
    "scipy.stats",
    "scipy.sparse",
    "scipy.interpolate",
    "numpy.lib",
    "numpy.polynomial",
)


def plain(item: Any) -> Any:
    """This argument, with numbers in the place of any stand-ins."""
    if isinstance(item, StandIn):
        return item.plain()
    if type(item) is dict:
        return {name: plain(value) for name, value in item.items()}
    if not holds_stand_in(item):
        return item
    if isinstance(item, np.ndarray):
        return np.array(plain(item.tolist()))
    entries = [plain(entry) for entry in item]
    return type(item)._make(entries) if hasattr(item, "_make") else type(item)(entries)


class Trace(Recording):
    """One recording serves several functions in turn. Each begins with `reopen`."""

    #: Whether `np.zeros` and the like give stand-ins, and whether the user has called any.
    has_buffers = wants_buffers = False
    #: The same for the methods of SciPy's and pandas' classes.
    has_methods = wants_methods = False
    #: Why the present function cannot be traced, and where it last made text of a number.
    fault = text_at = ""
    #: The traced function's package, and the frame that calls it.
    package = ""
    boundary: FrameType | None = None

    def __init__(self, x: Array, budget: Budget) -> None:
        super().__init__(x, budget.allowance(x.size, 0, 0)[0])
        #: The calls that the user's code has made, and whether one of them is under way.
        self._budget, self._calls, self._is_in_rule = budget, 0, False
        #: The user's code that has branched or has spoilt the trace, with its globals.
        self.suspects: dict[CodeType, dict[str, Any]] = {}
        self.matrices: dict[int, Array] = {}

    def reopen(self, package: str, has_buffers: bool, has_methods: bool) -> None:
        self.is_open, self.fault, self.text_at, self.package = True, "", "", package
        self.has_buffers, self.has_methods = has_buffers, has_methods
        self.wants_buffers, self.wants_methods, self.boundary = False, False, sys._getframe(1)

    def allowance(self) -> tuple[int, str]:
        return self._budget.allowance(self.inputs, self.scalars, self._calls)

    def close(self) -> None:
        self.is_open, self.boundary = False, None

    def spoil(self, reason: str) -> None:
        if self.is_open:
            self.blame(reason, stack_up_to(self.boundary))

    def blame(self, reason: str, stack: Stack) -> None:
        own = users_part(stack, self.package)
        self.is_open, self.fault = False, reason + _place(own)
        self.suspects.update({frame.f_code: frame.f_globals for frame, _ in own})
        self.wants_methods = passes_through(stack, WITH_METHODS)

    def note_branch(self) -> None:
        frame = sys._getframe(1)
        self.suspects[frame.f_code] = frame.f_globals

    def ids_of(self, item: Any) -> Indices:
        if isinstance(item, StandIn):
            if item.recording is not self:
                return self.numbers(item.recording.escape(item, "it is used in another solve"))
            return item.ids
        if isinstance(item, list | tuple):
            if (flat := scalar_nodes(self, item)) is not None:
                return flat
            return np.array([self.ids_of(entry) for entry in item], np.intc)
        if type(item) is not np.ndarray:
            require(not isinstance(item, np.matrix | np.ma.MaskedArray))
            item = np.asarray(item)
        if item.dtype == object:
            require(item.ndim or isinstance(item.item(), StandIn | float | int))
            return self.ids_of(item.tolist())
        require(item.dtype.kind in "fiub")
        return self.numbers(item)

    def wrapped(self, ids: Any, is_truth: bool = False) -> Any:
        return TracedArray(self, ids, is_truth) if ids.ndim else Scalar(self, ids, is_truth)

    def is_constant(self, item: Any) -> bool:
        if isinstance(item, Scalar | NodeArray):
            return item.recording is self and self.are_constant(item.ids)
        if isinstance(item, StandIn):
            return all(map(self.is_constant, item.parts))
        if not holds_stand_in(item):
            return True
        return all(map(self.is_constant, item.flat if isinstance(item, np.ndarray) else item))

    def constant(self, item: Any) -> Any:
        return np.asarray(plain(item)) if self.is_constant(item) else None

    def escape(self, item: Any, reason: str) -> Any:
        """Give out the numbers. That spoils the trace, unless they are constants."""
        if self.is_open and not self.is_constant(item):
            self.spoil(reason)
        return plain(item)

    def as_text(self, item: Any) -> Any:
        """Text is mostly printed. If it is read back, the graph's values will not be the user's."""
        if self.is_open and not self.text_at:
            own = users_part(stack_up_to(self.boundary), self.package)
            self.text_at = "a number becomes text" + _place(own)
        return plain(item)

    def as_integer(self, item: Any) -> Any:
        """The integer part, which the graph takes for a decision."""
        return self.decide(np.trunc(item)) if self.accepts() and not item.is_truth else bool(item)

    def decide(self, item: Any) -> Any:
        """Give out the numbers, and let the graph hold only while they stay as they are."""
        if isinstance(item, StandIn) and self.accepts() and not self.is_constant(item):
            self.guards.extend(self.ids_of(item).ravel().tolist())
        return plain(item)

    def parameters(self, function: Callable[..., Any], operands: list[Indices]) -> Any:
        shapes, result = [ids.shape for ids in operands], list[int]()
        ends = np.cumsum([ids.size for ids in operands]).tolist()
        spans = [slice(end - ids.size, end) for end, ids in zip(ends, operands, strict=True)]

        def step(values: Array) -> Array:
            parts = [values[span].reshape(shape) for span, shape in zip(spans, shapes, strict=True)]
            with np.errstate(all="ignore"):
                found = np.asarray(function(*parts), float)
            result[:] = found.shape
            return found.ravel()

        ids = self.step(step, np.concatenate([ids.ravel() for ids in operands]))
        return self.wrapped(ids.reshape(result))

    def product(self, matrix: Array, ids: Indices) -> Indices:
        """The nodes of `matrix @ ids`, for a vector of nodes and a matrix from `kept`."""
        self.matrices[self.size] = matrix
        return self.step(matrix.dot, ids, True)

    def kept(self, matrix: Array) -> Array:
        """A private copy, which a loop over the same matrix makes only once."""
        last = next(reversed(self.matrices.values()), None)
        if last is not None and np.array_equal(last, matrix):
            return last
        # An entry takes half the memory of a node.
        require(self.require_room((matrix.size + _entries(self.matrices.values())) // 2))
        return np.array(matrix, float, order="C")

    @staticmethod
    def combines_with(other: Any) -> bool:
        """Any other class may have an operator of its own for this."""
        return isinstance(other, OPERANDS) or labelled.is_pandas(other) or hasattr(other, "tocsr")

    def attribute(self, owner: Any, name: str) -> Any:
        is_real = isinstance(owner, Scalar | NodeArray)
        return attribute_of(owner, name) if is_real else owner.attribute(name)

    def call(self, function: Any, arguments: tuple[Any, ...], more: dict[str, Any]) -> Any:
        if self.accepts():
            was_in_rule, self._is_in_rule = self._is_in_rule, True
            self._calls += not was_in_rule
            try:
                if more and "out" in more:
                    return self._call_into(function, arguments, more)
                if (rule := _rule_for(function, arguments)) is not None:
                    return rule(*arguments, **more)
            except Exception:
                name = f"this use of {getattr(function, '__name__', function)}"
            else:
                name = getattr(function, "__name__", function)
            finally:
                self._is_in_rule = was_in_rule
            self.escape([arguments, list(more.values())], f"{name} is not among what is traced")
        return function(*plain(arguments), **plain(more))

    def _call_into(self, function: Any, arguments: tuple[Any, ...], more: dict[str, Any]) -> Any:
        more = dict(more)
        out = more.pop("out")
        (out,) = out if isinstance(out, tuple) else (out,)
        result = self.call(function, arguments, more)
        if out is None:
            return result
        if isinstance(out, StandIn) or out.dtype == object:
            out[...] = result if isinstance(out, StandIn) else result.objects()
            return out
        # After `array += stand_in`, the name goes on with the stand-in. Any other name for that
        # array sees only numbers, so a buffer that can be a stand-in had better be one.
        require(out is arguments[0] and out.dtype == float and result.shape == out.shape)
        require(self.has_buffers or not self.wants_buffers)
        out[...] = plain(result)
        return result

    def call_method(
        self, ufunc: Any, method: str, operands: tuple[Any, ...], more: dict[str, Any]
    ) -> Any:
        """A ufunc's `reduce`, `accumulate`, `outer` or `at`."""
        if method in ("reduce", "accumulate"):
            more = more if operands[1:] else {"axis": 0} | more
        function = getattr(ufunc, method)
        if (rule := RULES.get(method)) is not None and ufunc in RULES and self.accepts():
            try:
                return rule(ufunc, *operands, **more)
            except Exception:
                pass
        return self.call(function, operands, more)

    def array_of(self, item: Any) -> Any:
        """What `np.asarray` makes of something that holds stand-ins."""
        if isinstance(item, TracedArray):
            return item
        if complex_numbers.is_complex(item):
            return complex_numbers.lift_complex(item)
        return TracedArray(self, self.ids_of(item), is_truth(item))


def _rule_for(function: Any, arguments: tuple[Any, ...]) -> Callable[..., Any] | None:
    for argument in arguments:
        if type(argument) not in ORDINARY:
            if labelled.has_labels(argument) and function in labelled.AWARE:
                return partial(labelled.apply, function)
            if complex_numbers.is_complex(argument):
                return complex_numbers.rule_for(function)
    return RULES.get(function)


def _entries(matrices: Iterable[Array]) -> int:
    return sum({id(matrix): matrix.size for matrix in matrices}.values())


def _place(stack: Stack) -> str:
    return f", at line {stack[0][1]} of {stack[0][0].f_code.co_filename}" if stack else ""
