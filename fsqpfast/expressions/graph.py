"""The form in which every modelling tool's expressions reach us."""

from typing import NamedTuple

import numpy as np

from .._native.expressions.operations import Op
from .._native.expressions.tape import affine_nodes, dependent_nodes
from ..model import Array, Indices, Mask


class MatrixProduct(NamedTuple):
    """The nodes from `first` on, one for each row, are `matrix` times the nodes `operands`.

    Their operation is `Op.PRODUCT`, and their own operands are -1. Products may share a matrix.
    """

    #: Constant, and C-contiguous.
    matrix: Array
    #: A node below `first` for each column.
    operands: Indices
    first: int


class Graph(NamedTuple):
    """Nodes in the order of their evaluation. The first are the variables, then the parameters."""

    variables: int
    #: The variables and the parameters together.
    inputs: int
    #: For each node: an `Op`, two earlier nodes as operands (or -1), and a constant's value.
    op: Array
    operands: Indices
    numbers: Array
    #: The node of the objective, and then those of the rows.
    outputs: Indices
    #: In the order of their nodes.
    products: tuple[MatrixProduct, ...] = ()

    def in_scalars(self) -> tuple["Graph", Indices]:
        """Write the products out as scalar nodes. Also returns each node's new place."""
        sizes = np.ones(self.op.size, np.intc)
        for matrix, _, first in self.products:
            sizes[first : first + len(matrix)] = 3 * matrix.shape[1]
        place = np.append(np.cumsum(sizes) - 1, -1).astype(np.intc)
        if not self.products:
            return self, place
        size = sizes.sum()
        op, numbers = np.full(size, Op.NUMBER, np.uint8), np.zeros(size)
        operands = np.full((size, 2), -1, np.intc)
        op[place[:-1]], numbers[place[:-1]] = self.op, self.numbers
        operands[place[:-1]] = place[self.operands]
        for matrix, columns, first in self.products:
            at = place[first - 1] + 1 + 3 * np.arange(matrix.size).reshape(matrix.shape)
            numbers[at], op[at + 1], op[at + 2] = matrix, Op.MUL, Op.ADD
            operands[at + 1, 0], operands[at + 1, 1] = at, place[columns]
            operands[at + 2, 0], operands[at + 2, 1] = at + 1, at - 1
            op[at[:, 0] + 2], operands[at[:, 0] + 2] = Op.MUL, operands[at[:, 0] + 1]
        return Graph(*self[:2], op, operands, numbers, place[self.outputs]), place

    def linear_rows(self) -> Mask:
        """A row counts as linear only if all its operations are, so a jump is never missed."""
        graph = self.in_scalars()[0]
        return affine_nodes(graph, self.variables)[graph.outputs[1:]]

    def parametric_outputs(self) -> Mask:
        """Mark the outputs that depend on a parameter."""
        graph = self.in_scalars()[0]
        return dependent_nodes(graph, self.variables)[graph.outputs]
