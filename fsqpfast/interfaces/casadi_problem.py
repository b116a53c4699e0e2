"""`from_casadi`: a CasADi problem as the arguments of `minimize`."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ..problem.inputs import Array, Indices, limit_pair, real_array, require_finite, vector
from .casadi_functions import Functions
from .casadi_inputs import Statement, read_statement
from .extras import require
from .sensitivity import Sensitivity, casadi_sensitivity

NUMBERS = ("x0", "lbx", "ubx", "lbg", "ubg", "p")


def from_casadi(
    problem: Any,
    x0: Any = None,
    lbx: Any = None,
    ubx: Any = None,
    lbg: Any = None,
    ubg: Any = None,
    p: Any = None,
    *,
    hessian: bool = True,
    expand: bool = True,
) -> "CasadiProblem":
    """Turn a CasADi problem into arguments for ``minimize(**arguments)``.

    `problem` is what `casadi.nlpsol` takes (a dict with "x", "f", "g" and "p", an `NlpBuilder`,
    or a `Function` from (x, p) to (f, g)), or an `Opti`. The numbers mean what they do in a call
    of an `nlpsol`, and override those that an `Opti` or an `NlpBuilder` holds.

    Derivatives are exact and sparse. Linear rows become a `LinearConstraint`, and those of one
    variable become bounds. `hessian=False` saves building second derivatives. `expand=False`
    keeps an MX graph as it is, which suits large dense matrix products.
    """
    statement = read_statement(problem, needs_p=p is None)
    given = dict(zip(NUMBERS, (x0, lbx, ubx, lbg, ubg, p), strict=True))
    numbers = statement.numbers | {key: value for key, value in given.items() if value is not None}
    functions = Functions(statement.model, _parameters(statement, numbers), hessian, expand)
    return CasadiProblem(statement, functions, numbers)


def _column(value: Any, name: str) -> Any:
    """Matrices are read by columns, as CasADi reads them."""
    if hasattr(value, "full"):
        value = value.full()
    return real_array(value, name).ravel("F") if getattr(value, "ndim", 0) == 2 else value


def _filled(value: Any, name: str, size: int) -> Array:
    array = vector(_column(value, name), name)
    array = vector(array.repeat(size) if array.size == 1 else array, name, size)
    require_finite(array, name)
    return array


def _parameters(statement: Statement, numbers: dict[str, Any]) -> Array:
    size = statement.model.numel_in(0)
    if size and "p" not in numbers:
        raise ValueError(f"p is needed: the problem has {size} parameters")
    return _filled(numbers.get("p", 0.0), "p", size)


def _limits(numbers: dict[str, Any], of: str, size: int, item: str) -> tuple[Array, Array]:
    names = (f"lb{of}", f"ub{of}")
    lower, upper = (_column(numbers.get(name), name) for name in names)
    return limit_pair(lower, upper, size, names, item)


class CasadiProblem(dict[str, Any]):
    """The arguments of `minimize`, and the way back from its result to CasADi's terms."""

    def __init__(self, statement: Statement, functions: Functions, numbers: dict[str, Any]) -> None:
        self._statement, self._functions, self._numbers = statement, functions, numbers
        self._p = p = _parameters(statement, numbers)
        if statement.limits is not None:
            numbers = dict(zip(("lbg", "ubg"), statement.limits(p), strict=True)) | numbers
        n, m = statement.model.numel_in(1), statement.model.numel_out(1)
        x0 = _filled(numbers.get("x0", 0.0), "x0", n)
        lbx, ubx = _limits(numbers, "x", n, "variable")
        lbg, ubg = _limits(numbers, "g", m, "row")

        #: For each of the constraint objects, its rows' places in g.
        self.rows: list[Indices] = []
        constraints: list[Any] = []
        rows = functions.linear
        matrix, offset = functions.linear_part(p, x0.clip(lbx, ubx))
        lower, upper = lbg[rows] - offset, ubg[rows] - offset
        self._bounds = _BoundRows(matrix, lower, upper, lbx, ubx)
        if (kept := self._bounds.others).size:
            constraints.append(LinearConstraint(matrix[kept], lower[kept], upper[kept]))
            self.rows.append(rows[kept])
        if (rows := functions.nonlinear).size:
            hess: Any = functions.rows_hess and partial(functions.rows_hess, p)
            fun, jac = partial(functions.rows, p), partial(functions.rows_jac, p)
            constraints.append(NonlinearConstraint(fun, lbg[rows], ubg[rows], jac, hess))
            self.rows.append(rows)
        super().__init__(
            fun=partial(functions.fun, p),
            x0=x0,
            jac=partial(functions.jac, p),
            hess=functions.hess and partial(functions.hess, p),
            bounds=Bounds(self._bounds.lower, self._bounds.upper),
            constraints=constraints,
        )

    def replace(self, **numbers: Any) -> "CasadiProblem":
        """The same model with another x0, lbx, ubx, lbg, ubg or p. No derivative is built again."""
        if unknown := [key for key in numbers if key not in NUMBERS]:
            raise TypeError(f"replace takes {', '.join(NUMBERS)}, not {unknown[0]}")
        given = {key: value for key, value in numbers.items() if value is not None}
        return CasadiProblem(self._statement, self._functions, self._numbers | given)

    def solution(self, result: OptimizeResult) -> dict[str, Any]:
        """x, f, g, lam_x and lam_g, in the order and with the signs of `casadi.nlpsol`."""
        functions, x = self._functions, vector(result.x, "result.x", self["x0"].size)
        g, lam_g = np.zeros((2, functions.linear.size + functions.nonlinear.size))
        g[functions.linear] = functions.linear_values(self._p, x)
        g[functions.nonlinear] = functions.rows(self._p, x)
        lam_x, lam_g[functions.linear] = self._bounds.share_out(result.v[-1])
        for rows, multipliers in zip(self.rows, result.v[:-1], strict=True):
            lam_g[rows] = multipliers
        return {"x": x, "f": result.fun, "g": g, "lam_x": lam_x, "lam_g": lam_g}

    def sensitivity(self, result: OptimizeResult) -> Sensitivity:
        """How the solution moves with the model's own p, from exact derivatives."""
        return casadi_sensitivity(self, result)

    def value(self, expression: Any, result: OptimizeResult) -> Any:
        """An expression of the problem's symbols at the result: a float, a vector or a matrix."""
        if (symbols := self._statement.symbols) is None:
            raise ValueError("the problem was given as a Function, so it has no symbols")
        casadi = require("casadi", "from_casadi")
        function = casadi.Function("value", symbols, [expression], {"allow_free": True})
        if function.has_free():
            free = ", ".join(function.get_free()[:5])
            raise ValueError(f"expression uses symbols that the problem does not: {free}")
        value = function(self._p, result.x).full().squeeze()
        return value if value.ndim else float(value)


class _BoundRows:
    """Linear rows of one variable, as bounds: `Opti` has no other way to state a bound."""

    def __init__(self, matrix: Any, lower: Array, upper: Array, lbx: Array, ubx: Array) -> None:
        rows = np.flatnonzero(np.diff(matrix.indptr) == 1)
        first = matrix.indptr[rows]
        column, factor = matrix.indices[first], matrix.data[first]
        low, high = np.sort([lower[rows] / factor, upper[rows] / factor], axis=0)
        self.lower, self.upper = lbx.copy(), ubx.copy()
        np.maximum.at(self.lower, column, low)
        np.minimum.at(self.upper, column, high)
        # Rows that contradict each other stay rows, for the solver to report.
        crossed = self.lower > self.upper
        self.lower[crossed], self.upper[crossed] = lbx[crossed], ubx[crossed]
        taken = ~crossed[column]
        self._size = lower.size
        self.others = np.setdiff1d(np.arange(lower.size), rows[taken])
        self._sides = [
            (sign, rows[binding], column[binding], factor[binding])
            for sign, binding in (
                (-1, taken & (low == self.lower[column])),
                (1, taken & (high == self.upper[column])),
            )
        ]

    def share_out(self, multipliers: Array) -> tuple[Array, Array]:
        """Each bound's multiplier goes to the first row that set the bound, if one did."""
        of_bounds, of_rows = multipliers.copy(), np.zeros(self._size)
        for sign, rows, column, factor in self._sides:
            first = np.unique(column, return_index=True)[1]
            first = first[sign * multipliers[column[first]] > 0]
            of_rows[rows[first]] = multipliers[column[first]] / factor[first]
            of_bounds[column[first]] = 0
        return of_bounds, of_rows
