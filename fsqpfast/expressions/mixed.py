"""How a model's Lagrangian, L = f + y'g, and its values change with the parameters."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..model import Array
from .functions import Function
from .graph import Graph

NO_PARAMETERS = np.zeros(0)


class MixedDerivatives:
    """Takes the variables and the parameters alike for variables. May raise `MemoryError`."""

    def __init__(self, graph: Graph) -> None:
        self._function = Function(graph, np.roll(graph.outputs, -1), range(graph.inputs), 2)

    def at(self, p: Array, x: Array, y: Array) -> tuple[Callable[..., Array], Callable[..., Array]]:
        """Two products. The first maps dp to the changes in dL/dx, g and f, stacked. The second
        maps weights on those three to their sum's gradient in p."""
        function, inputs, n = self._function, np.concatenate([x, p]), x.size
        bends = sparse.csr_array(function.hessian(NO_PARAMETERS, inputs, np.append(y, 1)))
        slopes = sparse.csr_array(function.jacobian(NO_PARAMETERS, inputs))
        changes = sparse.vstack([bends[:n, n:], slopes[:, n:]], format="csr")
        return changes.dot, lambda *weights: changes.T @ np.hstack(weights)
