"""The form in which every modelling tool's expressions reach us."""

from typing import NamedTuple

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

    def linear_rows(self) -> Mask:
        """A row counts as linear only if all its operations are, so a jump is never missed."""
        return affine_nodes(self, self.variables)[self.outputs[1:]]

    def parametric_outputs(self) -> Mask:
        """Mark the outputs that depend on a parameter."""
        return dependent_nodes(self, self.variables)[self.outputs]
