"""Some outputs of a graph as functions, whose derivatives come as NumPy's and SciPy's matrices."""

from typing import Any, NamedTuple

import numpy as np

from .._kernels import Pattern
from .._native.expressions.outputs import Outputs
from ..model import Array, Indices
from ..model.inputs import MOST_ENTRIES
from ..model.matrices import FixedPattern, most_hessian_entries
from .graph import Graph

MOST_LINES = 10**7  # of derivative code, each of which takes 60 bytes
LINES_A_NODE = 20  # so many more are allowed for each node of the graph
#: Multiplications in one evaluation of a Hessian, which then takes some seconds.
MOST_PRODUCTS = 1e9


class Most(NamedTuple):
    """The sizes beyond which derivatives are refused with a `MemoryError`."""

    lines: int
    entries: int
    products: float
    hessian_entries: int


class Function:
    """A function of the inputs in `span`. Each method takes the other inputs first, as p.

    `order` is that of the highest derivative. If it is `required`, a Hessian is built even where
    an approximation would serve better.
    """

    def __init__(
        self, graph: Graph, nodes: Indices, span: range, order: int, required: bool = False
    ) -> None:
        self._recipe, n = (graph, nodes, span, order, required), len(span)
        lines = MOST_LINES + LINES_A_NODE * graph.op.size
        most = Most(lines, MOST_ENTRIES, MOST_PRODUCTS, min(most_hessian_entries(n), MOST_ENTRIES))
        if required:
            most = Most(10 * lines, MOST_ENTRIES, np.inf, MOST_ENTRIES)
        self.outputs = outputs = Outputs(graph, nodes, span.start, n, order == 2, most)
        self.jacobian_form = _form(outputs.jacobian, n)
        self.hessian_form = _form(outputs.hessian, n) if order == 2 else None
        #: The operations for the values and derivatives at one point, and for the values alone.
        self.work, self.nodes = outputs.work, outputs.nodes

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._recipe

    def values(self, p: Array, x: Array) -> Array:
        return self.outputs.values(p, _doubles(x))

    def slopes(self, p: Array, x: Array) -> Array:
        """The Jacobian's entries."""
        return self.outputs.slopes(p, _doubles(x))

    def curvatures(self, p: Array, x: Array, weights: Array) -> Array:
        """The entries of the Hessian of the outputs' weighted sum."""
        return self.outputs.curvatures(p, _doubles(x), _doubles(weights))

    def jacobian(self, p: Array, x: Array) -> Any:
        return self.jacobian_form.matrix(self.slopes(p, x))

    def hessian(self, p: Array, x: Array, weights: Array) -> Any:
        assert self.hessian_form is not None
        return self.hessian_form.matrix(self.curvatures(p, x, weights))

    def gradient(self, p: Array, x: Array, weights: Array) -> Array:
        """The gradient of the outputs' weighted sum."""
        return self.jacobian_form.pattern.transposed_times(self.slopes(p, x), _doubles(weights))


def _doubles(vector: Any) -> Array:
    return np.ascontiguousarray(vector, float)


def _form(product: Any, columns: int) -> FixedPattern:
    return FixedPattern(Pattern(columns, product.start, product.column))
