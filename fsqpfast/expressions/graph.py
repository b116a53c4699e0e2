"""The form in which every modelling tool's expressions reach us."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from .._native.expressions.tape import affine_nodes, dependent_nodes
from ..model import Array, Indices, Mask

if TYPE_CHECKING:
    from .._native.expressions.libraries import Routine


class MatrixProduct(NamedTuple):
    """The nodes from `first` on, one for each row, are `matrix` times the nodes `operands`.

    Their operation is `Op.PRODUCT`, and their own operands are -1. Products may share a matrix.
    """

    #: Constant, and C-contiguous.
    matrix: Array
    #: A node below `first` for each column.
    operands: Indices
    first: int


class Call(Protocol):
    """A function that the graph does not hold, and that gives its own derivatives."""

    def routine(self) -> "Routine": ...


class ExternalCall(NamedTuple):
    """A function of a library, with the texts that it is given. An `Op.CALL` adds the numbers."""

    library: str
    name: str
    #: Each is a text, or None for a number.
    arguments: tuple[bytes | None, ...]

    def routine(self) -> "Routine":
        """Load the function, and check that it takes such arguments."""
        from .libraries import routines_in

        routine, given = routines_in(self.library).get(self.name), len(self.arguments)
        if routine is None:
            raise ValueError(f"{self.library} has no function {self.name}")
        if given != routine.count and not 0 <= ~routine.count <= given:
            wanted = routine.count if routine.count >= 0 else f"at least {~routine.count}"
            raise ValueError(f"the function {self.name} takes {wanted} arguments, not {given}")
        if not routine.takes_text and self.arguments.count(None) < given:
            raise ValueError(f"the function {self.name} takes no text as an argument")
        return routine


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
    #: The number of an `Op.CALL` is its place here.
    calls: tuple[Call, ...] = ()

    def linear_rows(self) -> Mask:
        """A row counts as linear only if all its operations are, so a jump is never missed."""
        return affine_nodes(self, self.variables)[self.outputs[1:]]

    def parametric_outputs(self) -> Mask:
        """Mark the outputs that depend on a parameter."""
        return dependent_nodes(self, self.variables)[self.outputs]
