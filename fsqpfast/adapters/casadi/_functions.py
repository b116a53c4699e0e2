"""A CasADi model's functions and exact derivatives: ours where they are cheaper, else CasADi's."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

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
from ._graph import is_open
from ._reading import read_model
from ._supplied import Supplied
from ._symbolic import SymbolicModel, hessians_of, joint_hessian, slope_in_p

#: CasADi's Hessian takes a few sweeps of the graph for each entry of its longest row, and building
#: it takes as long as evaluating it some hundred times. So over a solve it is the cheaper one only
#: where our work at one point exceeds that row's length times the nodes by this factor.
BREAK_EVEN = 30
AT_EVERY_STEP = ("fun", "jac", "hess", "rows", "rows_jac", "rows_hess", "lagrangian_hess")


def _is_dear(function: Function) -> bool:
    """As when nested sums make every element depend on most variables."""
    if function.hessian_form is None:
        return True
    longest = np.diff(function.hessian_form.pattern.start).max(initial=1)
    return bool(function.work > BREAK_EVEN * float(longest) * function.nodes)


def _has_switch(model: Any) -> bool:
    """Its expansion would compare the index without cutting it to a whole number."""
    return any(each.class_name() == "Switch" for each in model.find_functions(-1))


class Functions(StatedModel):
    def __init__(
        self, model: Any, hessian: bool, expand: bool, supplied: Mapping[str, Any] | None = None
    ) -> None:
        """`model` maps (p, x) to (f, g). The derivatives in `supplied` replace its own."""
        casadi, supplied = require("casadi", "from_casadi"), supplied or {}
        self._model, self.expanded, self.n = model, expand, model.numel_in(1)
        graph = read_model(casadi, model) if expand or model.is_a("SXFunction") else None
        derives_hessians = hessian and "nlp_hess_l" not in supplied
        #: None if the derivatives are all CasADi's.
        self.own: GraphFunctions | None = None
        if graph is not None and is_open(graph):
            with suppress(MemoryError):
                self.own = GraphFunctions(graph, derives_hessians)
        self._source = source = self.own or SymbolicModel(casadi, model, graph, supplied)
        self.linear, self.nonlinear = source.linear, source.nonlinear
        self.fun, self.rows = source.fun, source.rows
        authors = Supplied(casadi, model, supplied)
        gradient, jacobian = authors.gradient(), authors.jacobian(self.nonlinear)
        self.jac, self.rows_jac = gradient or source.jac, jacobian or source.rows_jac
        self._own_slopes, self._own_hessians = not (gradient or jacobian), False
        self._supplied_slope = authors.slope_in_p()
        if derives_hessians:
            self._derive_hessians(casadi)
        elif hessian and (whole := authors.hessian(self.nonlinear)):
            self.hess, self.rows_hess, self.lagrangian_hess = whole.of_objective, whole, whole

    def _derive_hessians(self, casadi: Any) -> None:
        own, model = self.own, self._model
        ours = (own.hess, own.rows_hess) if own else (None, None)
        wanted = (_is_dear(own.objective), _is_dear(own.curved)) if own else (True, True)
        if own and any(wanted) and not (own.graph.products or own.graph.calls):
            with suppress(RuntimeError):  # Some operations on matrices have no scalar form.
                model = model if _has_switch(model) else model.expand()
        theirs = hessians_of(casadi, model, self.nonlinear, wanted) if any(wanted) else (None,) * 2
        self.hess, self.rows_hess = theirs[0] or ours[0], theirs[1] or ours[1]
        self._own_hessians = not any(theirs)
        if all(theirs):
            self.lagrangian_hess = joint_hessian(casadi, model, self.nonlinear)

    def compile_to_c(self, jit: Mapping[str, Any]) -> None:
        """Compile the functions of a graph that stays with CasADi. Our own need no compiler."""
        if self.own is not None:
            return
        casadi = require("casadi", "nlpsol")
        try:
            for name in AT_EVERY_STEP:
                if isinstance(function := getattr(self, name), Buffered):
                    setattr(self, name, function.compiled(casadi, jit))
        except RuntimeError as error:
            cause = str(error).strip().splitlines()[-1]
            warnings.warn(f"fsqpfast ignores the option jit: {cause}", OptimizeWarning, 4)

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        return defined(self._source.linear_part(p, x), self.linear)

    def compiled(self, problem: Problem, p: Array, sense: int) -> Model | None:
        if self.own is None or not self._own_slopes:
            return None
        return self.own.compiled(problem, p, sense, self._own_hessians)

    def audit(self, p: Array, x: Array, linear: LinearPart, limits: Limits) -> Finding | None:
        return contradiction(self, self.stated_rows(p, x), p, x, linear, limits)

    def slope_in_p(self, p: Array, x: Array, y: Array) -> Array:
        """The gradient of f + y'g in the parameters, or NaN if the model has none."""
        if self.own is not None and "_symbolic_slope" not in vars(self):
            with suppress(MemoryError):
                return self.own.slope_in_p(p, x, y)
        slope = self._symbolic_slope
        return np.full(p.size, np.nan) if slope is None else slope(p, x, y)

    @cached_property
    def _symbolic_slope(self) -> Buffered | None:
        try:
            return self._supplied_slope or slope_in_p(require("casadi", "nlpsol"), self._model)
        except RuntimeError:  # A callback may have no derivative but those that are supplied.
            return None

    @cached_property
    def stated_rows(self) -> Buffered:
        """All of g, by CasADi's evaluation of the graph that the user built."""
        if (model := self._model).is_a("SXFunction"):  # which would have to be sorted again
            return Buffered(model, 1)
        return Buffered(model.slice("rows", [0, 1], [1]))
