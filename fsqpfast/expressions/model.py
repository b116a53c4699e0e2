"""A graph's objective, nonlinear rows and linear rows."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..problem import Array, Indices
from .functions import Function
from .graph import Graph


class GraphModel:
    """Everything about a model that does not depend on numbers. Each function takes p, then x.

    The objective is set up apart from the rows, so evaluating those never touches it. A Hessian
    that is too large or too costly is None, unless it is `required`; then, as for a first
    derivative, that raises `MemoryError`.
    """

    def __init__(self, graph: Graph, hessians: bool, required: bool = False, sign: int = 1) -> None:
        """The objective is the graph's times `sign`."""
        self.graph, self._sign, self._weight = graph, sign, np.array([sign], float)
        is_linear, rows = graph.linear_rows(), graph.outputs[1:]
        self.linear, self.nonlinear = np.flatnonzero(is_linear), np.flatnonzero(~is_linear)
        self.objective = self._function(graph.outputs[:1], hessians, required)
        self.curved = self._function(rows[self.nonlinear], hessians, required)
        self._straight = self._function(rows[self.linear], False, False)
        self.rows, self.rows_jac = self.curved.values, self.curved.jacobian
        self.hess = self._hess if self.objective.hessian_form else None
        self.rows_hess = self.curved.hessian if self.curved.hessian_form else None

    def _function(self, nodes: Indices, hessian: bool, required: bool) -> Function:
        variables = range(self.graph.variables)
        if hessian:
            with suppress(*() if required else (MemoryError,)):
                return Function(self.graph, nodes, variables, 2, required)
        return Function(self.graph, nodes, variables, 1)

    def fun(self, p: Array, x: Array) -> float:
        return self._sign * self.objective.values(p, x).item()

    def jac(self, p: Array, x: Array) -> Array:
        return self.objective.gradient(p, x, self._weight)

    def _hess(self, p: Array, x: Array) -> Any:
        return self.objective.hessian(p, x, self._weight)

    def linear_part(self, p: Array) -> tuple[Any, Array]:
        """A and b of the linear rows, Ax + b."""
        straight, origin = self._straight, np.zeros(self.graph.variables)
        return straight.jacobian_form.sparse(straight.slopes(p, origin)), straight.values(p, origin)

    def slope_in_p(self, p: Array, x: Array, y: Array) -> Array:
        """The gradient of f + y'g in the parameters."""
        return self._of_parameters.gradient(x, p, np.concatenate([self._weight, y]))

    @cached_property
    def _of_parameters(self) -> Function:
        graph = self.graph
        return Function(graph, graph.outputs, range(graph.variables, graph.inputs), 1)
