"""Restate a graph's convex `abs`, `max` and `min` as variables t with smooth rows."""

import numpy as np

from .._native.expressions.kinks import Pull, convex_kinks
from .._native.expressions.operations import Op
from ..model import Array, Indices, Mask
from .graph import Graph


class Kinks:
    """The kinks that the outputs' limits make convex. An objective counts as having an upper one.

    Row j is `sense` (t - `sign` times the node `operand`) >= 0, for the t of kink `owner[j]`.
    """

    def __init__(self, graph: Graph, has_lower: Mask, has_upper: Mask) -> None:
        pulls = (int(Pull.UP) * has_lower + int(Pull.DOWN) * has_upper).astype(np.uint8)
        self.graph, (self.nodes, rows) = graph, convex_kinks(graph, pulls)
        self.owner, self.operand, self.sign = rows.T
        self.sense = np.where(graph.op[self.nodes] == Op.MIN, -1, 1)[self.owner]

    def rows(self, levels: Array, operands: Array) -> Array:
        """The rows' values, from those of the kinks and of their operands."""
        return self.sense * (levels[self.owner] - self.sign * operands)

    def restated(self, first: int, variables: int) -> tuple[Graph, Indices]:
        """The graph over so many variables, whose t begin at `first`, and its rows' nodes."""
        graph, added = self.graph, variables - self.graph.variables
        n, size, count = graph.variables, graph.op.size + added, self.owner.size
        place = np.append(np.arange(graph.op.size, dtype=np.intc), np.intc(-1))
        place[n:-1] += added
        place[self.nodes] = levels = np.arange(first, first + self.nodes.size, dtype=np.intc)
        pairs = np.column_stack([levels[self.owner], place[self.operand]])
        pairs = np.where(self.sense[:, None] > 0, pairs, pairs[:, ::-1])
        old, of_rows = place[graph.operands], np.where(self.sign > 0, Op.SUB, Op.ADD)
        op = np.concatenate([np.full(variables, Op.INPUT), graph.op[n:], of_rows]).astype(np.uint8)
        operands = np.concatenate([np.full((variables, 2), -1, np.intc), old[n:], pairs])
        numbers = np.concatenate([np.zeros(variables), graph.numbers[n:], np.zeros(count)])
        products = tuple(
            product._replace(operands=place[product.operands], first=product.first + added)
            for product in graph.products
        )
        sizes, outputs = (variables, graph.inputs + added), place[graph.outputs]
        rows = np.arange(size, size + count, dtype=np.intc)
        return Graph(*sizes, op, operands, numbers, outputs, products, graph.calls), rows
