"""A CasADi model's functions and exact derivatives: ours where they are cheaper, else CasADi's."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..._kernels import Model
from ...api.extras import require
from ...expressions import GraphFunctions
from ...expressions.functions import Function
from ...model import Array, Problem
from ...model.blocks import Limits
from ...model.findings import Finding
from ...model.stated import LinearPart, StatedModel
from .._models.linear_rows import defined
from ._audit import contradiction
from ._buffers import Buffered
from ._graph import is_open, read_graph
from ._symbolic import SymbolicModel, hessians_of, joint_hessian, slope_in_p
from ._unrolling import unrolled

#: CasADi's Hessian takes a few sweeps of the graph for each entry of its longest row, and building
#: it takes as long as evaluating it some hundred times. So over a solve it is the cheaper one only
#: where our work at one point exceeds that row's length times the nodes by this factor.
BREAK_EVEN = 30


def _is_dear(function: Function) -> bool:
    """As when nested sums make every element depend on most variables."""
    if function.hessian_form is None:
        return True
    longest = np.diff(function.hessian_form.pattern.start).max(initial=1)
    return bool(function.work > BREAK_EVEN * float(longest) * function.nodes)


class Functions(StatedModel):
    def __init__(self, model: Any, hessian: bool, expand: bool) -> None:
        """`model` maps (p, x) to (f, g)."""
        casadi = require("casadi", "from_casadi")
        self._stated, self.expanded, self.n = model, expand, model.numel_in(1)
        self._model = model = unrolled(casadi, model) if expand else model
        graph = read_graph(casadi, model) if model.is_a("SXFunction") else None
        #: None if the derivatives are all CasADi's.
        self.own: GraphFunctions | None = None
        if graph is not None and is_open(graph):
            with suppress(MemoryError):
                self.own = GraphFunctions(graph, hessian)
        self._source = source = self.own or SymbolicModel(casadi, model, graph)
        self.linear, self.nonlinear = source.linear, source.nonlinear
        self.fun, self.jac = source.fun, source.jac
        self.rows, self.rows_jac = source.rows, source.rows_jac
        self.hess, self.rows_hess = (
            (self.own.hess, self.own.rows_hess) if self.own else (None, None)
        )
        self._own_hessians = hessian
        if hessian:
            own = self.own
            wanted = (_is_dear(own.objective), _is_dear(own.curved)) if own else (True, True)
            theirs = (
                hessians_of(casadi, model, self.nonlinear, wanted) if any(wanted) else (None,) * 2
            )
            self.hess, self.rows_hess = theirs[0] or self.hess, theirs[1] or self.rows_hess
            self._own_hessians = not any(theirs)
            if all(theirs):
                self.lagrangian_hess = joint_hessian(casadi, model, self.nonlinear)

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        return defined(self._source.linear_part(p, x), self.linear)

    def compiled(self, problem: Problem, p: Array, sense: int) -> Model | None:
        return self.own.compiled(problem, p, sense, self._own_hessians) if self.own else None

    def audit(self, p: Array, x: Array, linear: LinearPart, limits: Limits) -> Finding | None:
        return contradiction(self, self.stated_rows(p, x), p, x, linear, limits)

    def slope_in_p(self, p: Array, x: Array, y: Array) -> Array:
        """The gradient of f + y'g in the parameters."""
        if self.own is not None and "_symbolic_slope" not in vars(self):
            with suppress(MemoryError):
                return self.own.slope_in_p(p, x, y)
        return self._symbolic_slope(p, x, y)

    @cached_property
    def _symbolic_slope(self) -> Buffered:
        return slope_in_p(require("casadi", "nlpsol"), self._model)

    @cached_property
    def stated_rows(self) -> Buffered:
        """All of g, by CasADi's evaluation of the graph that the user built."""
        if (model := self._stated).is_a("SXFunction"):  # which would have to be sorted again
            return Buffered(model, 1)
        return Buffered(model.slice("rows", [0, 1], [1]))
