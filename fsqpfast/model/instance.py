"""A stated model with its numbers, and the problem that the solver makes of it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import Pattern
from .._native.model.bound_rows import BoundRows
from .blocks import Limits, LinearRows, NonlinearRows, Objective, Rows
from .findings import Finding
from .functions import UserFunction
from .inputs import Array, Indices
from .matrices import read_matrix
from .problem import Problem, clipped
from .stated import StatedModel

OF_OBJECTIVE = ("fun", "jac", "hess")
OF_ROWS = ("rows", "rows_jac", "rows_hess")


class Numbers:
    """What an instance's functions and its audit depend on."""

    def __init__(self, model: StatedModel, p: Array, sense: int) -> None:
        self.model, self.p, self.sense = model, p.copy(), sense
        self.linear: Any = None
        self.limits: Any = None
        #: For each of the solver's rows, its place in g.
        self.places: Indices = model.nonlinear
        #: The `Bounds` and any `LinearConstraint` that were made of these numbers for `minimize`,
        #: each with a copy of its limits.
        self.offered: list[tuple[Any, Limits]] = []
        #: Gives the arguments of `minimize` at other parameters, if the model has any.
        self.with_parameters: Callable[[Any], Mapping[str, Any]] | None = None

    @property
    def nonlinear_limits(self) -> Limits:
        lower, upper = self.limits
        return lower[self.model.nonlinear], upper[self.model.nonlinear]

    def audit(self, x: Array) -> Finding | None:
        return self.model.audit(self.p, x, self.linear, self.limits)

    def view(self, role: str) -> "View | None":
        return None if getattr(self.model, role) is None else View(self, role)

    def connect(self, problem: Problem) -> None:
        """Let a problem that was read from these views use all that the model offers."""
        problem.audit, model, n = self.audit, self.model, problem.n
        if len(problem.nonlinear) != bool(model.nonlinear.size):
            return
        for part, roles in zip(problem.smooth_parts, (OF_OBJECTIVE, OF_ROWS), strict=False):
            given = part.function, part.jacobian, part.hessian
            own = [
                f is not None and f.fun == View(self, r) for f, r in zip(given, roles, strict=True)
            ]
            if not (own[0] and own[1] and (own[2] or given[2] is None)) or part.function.args:
                return
        if (compiled := model.compiled(problem, self.p, self.sense)) is not None:
            problem.use(compiled)
        if model.lagrangian_hess is not None and problem.nonlinear:
            read = partial(read_matrix, shape=(n, n), name="the Lagrangian's Hessian")
            whole = partial(model.lagrangian_hess, self.p)
            problem.lagrangian_hessian = UserFunction(whole, (float(self.sense),), "hess", read, 1)
            problem.functions.append(problem.lagrangian_hessian)


class View:
    """One function of a model at its parameters, as `minimize` takes it."""

    def __init__(self, numbers: Numbers, role: str) -> None:
        self.numbers, self.role = numbers, role

    def __eq__(self, other: object) -> bool:
        return isinstance(other, View) and (other.numbers, other.role) == (self.numbers, self.role)

    def __hash__(self) -> int:
        return hash((self.numbers, self.role))

    def __call__(self, x: Array, *weights: Array) -> Any:
        numbers = self.numbers
        value = getattr(numbers.model, self.role)(numbers.p, x, *weights)
        return negative(value) if numbers.sense < 0 and self.role in OF_OBJECTIVE else value


def negative(value: Any) -> Any:
    return -value if sparse.issparse(value) or hasattr(value, "matvec") else -np.asarray(value)


class Instance:
    """The solver's rows are the linear rows of g, and then the others. A linear row of one variable
    becomes a bound, since CasADi's `Opti` has no other way to state one.

    Multipliers are CasADi's: the gradient of f + lam_g'g + lam_x'x is zero at a solution. The
    function to minimise is the model's objective times `sense`.
    """

    def __init__(
        self,
        model: StatedModel,
        p: Array,
        x0: Array,
        bounds: Limits,
        limits: Limits,
        sense: int = 1,
    ) -> None:
        self.model, self.numbers = model, Numbers(model, p, sense)
        #: The last problem, and the pattern of its linear rows.
        self._problem: Problem | None = None
        self._pattern: Pattern | None = None
        self.update(p, x0, bounds, limits)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_problem": None}

    def update(self, p: Array, x0: Array, bounds: Limits, limits: Limits) -> None:
        """Change the numbers in place."""
        model, numbers, rows = self.model, self.numbers, self.model.linear
        numbers.p[:] = p
        numbers.linear, numbers.limits = model.linear_part(p, clipped(x0, bounds)), limits
        pattern, entries, offset = numbers.linear
        self.bound_rows = BoundRows(
            pattern, entries, limits[0][rows] - offset, limits[1][rows] - offset, *bounds
        )
        self.bounds = self.bound_rows.bounds
        numbers.places = np.concatenate([rows[self.bound_rows.others], model.nonlinear])

    def problem(self, x0: Array, differences: tuple[bool, bool] = (False, False)) -> Problem:
        """The problem with the present numbers. The last one serves again if its patterns fit.

        `differences` says whether to ignore the model's gradient, and its Jacobian.
        """
        problem, (pattern, entries, limits) = self._problem, self.bound_rows.other_rows()
        if problem is None or not pattern.equals(self._pattern):
            self._pattern, self._problem = pattern, self._build(x0, differences)
            return self._problem
        for block in problem.blocks:
            if isinstance(block, LinearRows):
                block.entries[:], (block.lower, block.upper) = entries, limits
                block.require_finite()
            else:
                block.lower, block.upper = self.numbers.nonlinear_limits
        problem.restate(x0, self.bounds)
        return problem

    def _build(self, x0: Array, differences: tuple[bool, bool]) -> Problem:
        fun, jac, hess, rows, rows_jac, rows_hess = map(self.numbers.view, OF_OBJECTIVE + OF_ROWS)
        objective = Objective(fun, (), None if differences[0] else jac, hess, None, x0.size)
        blocks: list[Rows] = []
        if self.bound_rows.others.size:
            blocks.append(LinearRows("constraints[0]", *self.bound_rows.other_rows()))
        if size := self.model.nonlinear.size:
            name, limits = f"constraints[{len(blocks)}]", self.numbers.nonlinear_limits
            rows_jac = None if differences[1] else rows_jac
            blocks.append(NonlinearRows(name, x0, rows, limits, rows_jac, rows_hess, (), size))
        problem = Problem(objective, x0, self.bounds, blocks)
        self.numbers.connect(problem)
        return problem

    def stacked(self, lam_x: Array, lam_g: Array) -> Array:
        """Put multipliers into the solver's order."""
        of_bounds = self.bound_rows.gather(lam_x, lam_g[self.model.linear])
        return np.concatenate([of_bounds, lam_g[self.numbers.places]])

    def in_tool_order(self, values: Array, f: float, y: Array) -> dict[str, Any]:
        """Give stacked values and multipliers CasADi's names and order."""
        model, x = self.model, values[: self.model.n].copy()
        g, lam_g = np.empty((2, model.linear.size + model.nonlinear.size))
        g[model.linear] = self.numbers.linear.values(x)
        g[model.nonlinear] = values[values.size - model.nonlinear.size :]
        lam_x, lam_g[model.linear] = self.bound_rows.share_out(y[: model.n])
        lam_g[self.numbers.places] = y[model.n :]
        return {"x": x, "f": f, "g": g, "lam_x": lam_x, "lam_g": lam_g}
