"""The residuals of a traced objective that proves to be a sum of squares."""

from functools import cached_property
from typing import Any

import numpy as np

from .._kernels import first_non_finite
from .._native.expressions.squares import square_weights
from .._native.expressions.tape import affine_nodes
from ..expressions.functions import Function
from ..model import Array, Indices, Point
from ..model.matrices import Rows
from ..model.residuals import Squares
from ..thresholds import EPS
from .first_order import Differentiator
from .gauss_newton import GaussNewton
from .traced import TracedGroup


class TracedSquares:
    """The objective is a constant plus |r|^2 / 2, where r is `roots` times the graph's `nodes`."""

    accuracy = EPS

    def __init__(self, group: TracedGroup, nodes: Indices, roots: Array) -> None:
        self.group, self.source, self.nodes, self.roots = group, group.sources[0], nodes, roots
        self.function = self._function(1)
        self.pattern = self.function.jacobian_form.pattern
        self._entry_roots = roots.repeat(np.diff(self.pattern.start))

    def _function(self, order: int) -> Function:
        graph = self.source.graph
        return Function(graph, self.nodes, range(graph.variables), order)

    @cached_property
    def _twice(self) -> Function | None:
        try:
            return self._function(2)
        except MemoryError:
            return None

    def residuals_at(self, x: Array) -> Array | None:
        if self.group.sources != [self.source] or not self.source.move_to(x)[0]:
            return None
        return self.roots * self.function.values(self.source.parameters, x)

    def squares_at(self, point: Point) -> Squares | None:
        if (values := self.residuals_at(point.x)) is None:
            return None
        entries = self._entry_roots * self.function.slopes(self.source.parameters, point.x)
        return Squares(values, self.pattern, entries) if first_non_finite(entries) < 0 else None

    def second_order(self, point: Point) -> Any:
        function, values = self._twice, self.residuals_at(point.x)
        if function is None or function.hessian_form is None or values is None:
            return None
        entries = function.curvatures(self.source.parameters, point.x, self.roots * values)
        pattern = function.hessian_form.pattern
        return Rows(entries, pattern.column, pattern.start, (pattern.rows, pattern.rows))


def gauss_newton_for(derivatives: Differentiator) -> GaussNewton | None:
    """Make the model, if the objective is a smooth sum of squares that gains by it.

    The exact Hessian is J'J already if the residuals are affine. With nonlinear rows, their
    curvature matters as much as the residuals' structure.
    """
    problem, options = derivatives.problem, derivatives.options
    objective, group = problem.objective, derivatives.traced.get(problem.objective)
    if group is None or problem.nonlinear or objective.hessian or objective.wanted_hessian:
        return None
    if options.hessian != "auto" or options.variant == "paper" or len(group.sources) != 1:
        return None
    graph = group.sources[0].graph
    if group.has_kinks or (weights := square_weights(graph)) is None:
        return None
    nodes = weights.nonzero()[0].astype(np.intc)
    if affine_nodes(graph, graph.variables)[nodes].all():
        return None
    try:
        return GaussNewton(TracedSquares(group, nodes, np.sqrt(2 * weights[nodes])), derivatives)
    except MemoryError:
        return None
