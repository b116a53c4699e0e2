"""A graph's objective, nonlinear rows and linear rows."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._kernels import Model
from .._native.model.graph_model import GraphModel, HessianLayout
from ..model import Array, Indices, Problem
from ..model.blocks import LinearRows
from ..model.matrices import SMALL, diagonal_pattern, full_pattern, stack_patterns
from ..model.stated import LinearPart, StatedModel
from .functions import Function
from .graph import Graph


class GraphFunctions(StatedModel):
    """A graph's functions with their exact derivatives.

    The objective is set up apart from the rows, so evaluating those never touches it. A Hessian
    that is too large or too costly is None, unless it is `required`; then, as for a first
    derivative, that raises `MemoryError`.
    """

    def __init__(self, graph: Graph, hessians: bool, required: bool = False, sign: int = 1) -> None:
        """The objective is the graph's times `sign`."""
        self.graph, self._sign, self._weight = graph, sign, np.array([sign], float)
        self.n = graph.variables
        is_linear, rows = graph.linear_rows(), graph.outputs[1:]
        self.linear, self.nonlinear = np.flatnonzero(is_linear), np.flatnonzero(~is_linear)
        self.objective = self._function(graph.outputs[:1], hessians, required)
        self.curved = self._function(rows[self.nonlinear], hessians, required)
        self._straight = self._function(rows[self.linear], False, False)
        self.rows, self.rows_jac = self.curved.values, self.curved.jacobian
        hess = partial(self.objective.hessian, weights=self._weight)
        self.hess = hess if self.objective.hessian_form else None
        self.rows_hess = self.curved.hessian if self.curved.hessian_form else None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_hessian_layout"}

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

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        straight, origin = self._straight, np.zeros(self.n)
        pattern = straight.jacobian_form.pattern
        return LinearPart(pattern, straight.slopes(p, origin), straight.values(p, origin))

    def compiled(self, problem: Problem, p: Array, sense: int, hessians: bool = True) -> Model:
        """With `hessians`, it has them too if the graph and the problem do."""
        curved, parts = self.curved.jacobian_form.pattern, problem.smooth_parts
        patterns = [b.pattern if isinstance(b, LinearRows) else curved for b in problem.blocks]
        jacobian = stack_patterns(patterns or [curved], self.n)
        first = problem.nonlinear[0].span.start if problem.nonlinear else problem.size
        layout = self._hessian_layout if hessians and all(p.hessian for p in parts) else None
        tallies = [f for part in parts for f in (part.function, part.jacobian, part.hessian)]
        outputs, sign = (self.objective.outputs, self.curved.outputs), sense * self._sign
        tallies += [None] * (6 - len(tallies))
        return GraphModel(problem.limits, *outputs, p, sign, first, jacobian, layout, tallies)

    @cached_property
    def _hessian_layout(self) -> HessianLayout | None:
        """A small Hessian counts as full, so that its KKT matrix is factored with pivoting."""
        forms = self.objective.hessian_form, self.curved.hessian_form
        if forms[0] is None or forms[1] is None:
            return None
        parts = forms[0].pattern, forms[1].pattern, diagonal_pattern(self.n)
        if self.n**2 <= SMALL:
            return HessianLayout(full_pattern(self.n, self.n), *parts)
        return HessianLayout(parts[0].union(parts[1]).union(parts[2]), *parts)

    def complaints(self) -> str:
        """A sentence for the last error of an external function, in each part of the model."""
        parts = self.objective, self.curved, self._straight
        found = dict(filter(None, (part.outputs.complaint for part in parts)))
        return " ".join(f"The function {name} reported: {text!r}." for name, text in found.items())

    def slope_in_p(self, p: Array, x: Array, y: Array) -> Array:
        """The gradient of f + y'g in the parameters."""
        function, outputs = self._of_parameters
        return function.gradient(x, p, np.concatenate([self._weight, y])[outputs])

    @cached_property
    def _of_parameters(self) -> tuple[Function, Indices]:
        """The outputs that depend on the parameters, as a function of those, and their places."""
        graph, outputs = self.graph, np.flatnonzero(self.graph.parametric_outputs())
        parameters = range(graph.variables, graph.inputs)
        return Function(graph, graph.outputs[outputs], parameters, 1), outputs
