"""A CasADi model's exact derivatives by its own parameters."""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ...api.extras import require
from ...expressions.mixed import MixedDerivatives
from ...model import Problem
from ...model.inputs import Array, limit_pair, real_array
from ...model.matrices import as_csr
from ...model.reading import read_problem
from ...run import Options
from ...sensitivities.derivative import Sensitivity
from ...sensitivities.differenced_model import DifferencedModel
from ...sensitivities.model import Change, Expansion, MixedDerivative, Model
from ...sensitivities.solved_result import solved_point, stacked_multipliers
from ._functions import Functions
from ._symbolic import SymbolicMixedDerivatives


class Products:
    """What a model's sensitivities need, apart from numbers."""

    def __init__(self, statement: Any, functions: Functions, p: Array) -> None:
        casadi, model = require("casadi", "from_casadi"), statement.model
        #: The model's functions with Hessians, if `functions` was built without them.
        self.completed = None
        if functions.hess is None or functions.rows_hess is None:
            self.completed = Functions(model, True, functions.expanded, statement.supplied)
        own = None
        if functions.own is not None:
            with suppress(MemoryError):  # as when many parameters multiply each other
                own = MixedDerivatives(functions.own.graph)
        self.mixed = own or SymbolicMixedDerivatives(casadi, model)
        self.limit_jacobians = None
        if statement.limits is not None:
            q = casadi.MX.sym("p", p.size)
            jacobians = [casadi.jacobian(limit, q) for limit in statement.limits(q)]
            self.limit_jacobians = casadi.Function("limits", [q], jacobians)


#: Built once for a model, and shared by the problems that `replace` makes of it.
_PRODUCTS: WeakKeyDictionary[Functions, Products] = WeakKeyDictionary()


def exact_model(problem: Any, x: Array) -> "CasadiModel | None":
    """None if the model has no second derivatives, as a callback may not."""
    functions = problem._functions
    if functions not in _PRODUCTS:
        try:
            _PRODUCTS[functions] = Products(problem._statement, functions, problem._p)
        except RuntimeError:
            return None
    products = _PRODUCTS[functions]
    functions = products.completed or functions
    if functions.hess is None or functions.rows_hess is None:
        return None
    return CasadiModel(problem, functions, products, x)


def _stated_limits(problem: Any, of: str, size: int) -> tuple[Array, Array]:
    numbers, names = problem._numbers, (f"lb{of}", f"ub{of}")
    if (limits := problem._statement.limits) is not None:
        numbers = dict(zip(("lbg", "ubg"), limits(problem._p), strict=True)) | numbers
    lower, upper = (numbers.get(name) for name in names)
    lower, upper = (
        real_array(limit, name).ravel("F") if len(getattr(limit, "shape", ())) == 2 else limit
        for limit, name in zip((lower, upper), names, strict=True)
    )
    return limit_pair(lower, upper, size, names, "entry")


class CasadiModel(Model):
    """The problem as it was stated: rows of one variable stay rows, since p may move them."""

    def __init__(self, problem: Any, functions: Any, products: Products, x: Array) -> None:
        p, linear, nonlinear = problem._p, functions.linear, functions.nonlinear
        #: For each of our rows, its place in g.
        self.order = np.r_[linear, nonlinear]
        self.source, self.functions, self.products = problem, functions, products
        lbg, ubg = _stated_limits(problem, "g", self.order.size)
        tightest = problem["bounds"].lb, problem["bounds"].ub
        x, rows = np.clip(x, *tightest), list[Any]()
        if linear.size:
            pattern, entries, offset = functions.linear_part(p, x)
            matrix = as_csr(pattern, entries)
            rows.append(LinearConstraint(matrix, lbg[linear] - offset, ubg[linear] - offset))
        if nonlinear.size:
            parts = functions.rows, functions.rows_jac, functions.rows_hess
            fun, jac, hess = (partial(part, p) for part in parts)
            rows.append(NonlinearConstraint(fun, lbg[nonlinear], ubg[nonlinear], jac, hess))
        fun, jac, hess = (partial(f, p) for f in (functions.fun, functions.jac, functions.hess))
        bounds = Bounds(*_stated_limits(problem, "x", x.size))
        stated = read_problem(x, fun, jac, hess, None, (), bounds, rows)
        super().__init__(stated, problem["x0"], p, Options())
        self.bounds = tightest

    def problem_at(self, dp: Array, x: Array) -> Problem:
        moved = self.source.replace(p=self.p + dp)
        return CasadiModel(moved, self.functions, self.products, x).problem

    def row_name(self, index: int) -> str:
        n = self.problem.n
        return super().row_name(index) if index < n else f"row {self.order[index - n]} of g"

    @cached_property
    def limit_jacobians(self) -> list[Any]:
        """Of lbg and ubg. An `Opti`'s limits may hold parameters, unless numbers replaced them."""
        function, constant = self.products.limit_jacobians, (self.order.size, self.p.size)
        return [
            sparse.csr_array(
                constant
                if function is None or name in self.source._numbers
                else function(self.p)[i].sparse()
            )
            for i, name in enumerate(("lbg", "ubg"))
        ]

    def mixed_derivative(self, at: Expansion) -> MixedDerivative:
        return _ExactProducts(self, at)


class _ExactProducts(MixedDerivative):
    def __init__(self, model: CasadiModel, at: Expansion) -> None:
        self.order, self.n = model.order, model.problem.n
        self.limit_jacobians = model.limit_jacobians
        self._forward, self._reverse = model.products.mixed.at(
            model.p, at.point.x, self._as_g(at.y)
        )

    def _as_g(self, stacked: Array) -> Array:
        rows = np.empty(self.order.size)
        rows[self.order] = stacked[self.n :]
        return rows

    def forward(self, dp: Array) -> Change:
        bend, g, f = np.split(self._forward(dp), [self.n, -1])
        still = np.zeros(self.n)
        lower, upper = (
            np.r_[still, (g - limit @ dp)[self.order]] for limit in self.limit_jacobians
        )
        return Change(bend, lower, upper, still, f)

    def reverse(self, weights: Change) -> Array:
        lower, upper = self._as_g(weights.lower_gap), self._as_g(weights.upper_gap)
        total = self._reverse(weights.lagrangian_gradient, lower + upper, weights.objective)
        return total - self.limit_jacobians[0].T @ lower - self.limit_jacobians[1].T @ upper


def casadi_sensitivity(problem: Any, result: OptimizeResult) -> Sensitivity:
    """The sensitivity of a `CasadiProblem`, by its own p."""
    x = solved_point(result, problem["x0"].size)
    if problem._p.size == 0:
        raise ValueError("the problem has no parameters: give it a 'p'")
    differenced = DifferencedModel(lambda q: problem.replace(p=q), problem._p, x)
    y = stacked_multipliers(differenced.problem, result)
    if (model := exact_model(problem, x)) is None:
        return Sensitivity(differenced, result, y)
    solution = problem.solution(result)
    return Sensitivity(model, result, np.r_[solution["lam_x"], solution["lam_g"][model.order]])
