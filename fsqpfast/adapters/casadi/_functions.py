"""A CasADi model's functions and exact derivatives: ours where they are cheaper, else CasADi's."""

from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...api.extras import require
from ...expressions import GraphModel
from ...expressions.functions import Function
from ...problem import Array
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


class Functions:
    """Everything about a model that does not depend on numbers. Each takes p first, then x."""

    def __init__(self, model: Any, hessian: bool, expand: bool) -> None:
        """`model` maps (p, x) to (f, g)."""
        casadi = require("casadi", "from_casadi")
        self._stated, self.expanded = model, expand
        self._model = model = unrolled(casadi, model) if expand else model
        graph = read_graph(casadi, model) if model.is_a("SXFunction") else None
        #: None if the derivatives are all CasADi's.
        self.own: GraphModel | None = None
        if graph is not None and is_open(graph):
            with suppress(MemoryError):
                self.own = GraphModel(graph, hessian)
        self._source = source = self.own or SymbolicModel(casadi, model, graph)
        self.linear, self.nonlinear = source.linear, source.nonlinear
        self.fun, self.jac = source.fun, source.jac
        self.rows, self.rows_jac = source.rows, source.rows_jac
        self.hess, self.rows_hess = (
            (self.own.hess, self.own.rows_hess) if self.own else (None, None)
        )
        #: The sum of both Hessians, where that is quicker than the two apart.
        self.joint_hess = None
        if hessian:
            own = self.own
            wanted = (_is_dear(own.objective), _is_dear(own.curved)) if own else (True, True)
            theirs = (
                hessians_of(casadi, model, self.nonlinear, wanted) if any(wanted) else (None,) * 2
            )
            self.hess, self.rows_hess = theirs[0] or self.hess, theirs[1] or self.rows_hess
            if all(theirs):
                self.joint_hess = joint_hessian(casadi, model, self.nonlinear)

    def linear_part(self, p: Array, x: Array) -> tuple[Any, Array]:
        """A and b of the linear rows, Ax + b. x is a point where the model is defined."""
        source = self._source
        found = (
            source.linear_part(p) if isinstance(source, GraphModel) else source.linear_part(p, x)
        )
        matrix: sparse.csr_array = found[0]
        if not matrix.data.all():
            matrix.eliminate_zeros()
        return matrix, found[1]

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
