"""`from_casadi`: a CasADi problem as the arguments of `minimize`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...api.sensitivity import Sensitivity
from ...problem.inputs import Array, limit_pair, real_array, require_finite, vector
from .._models.nlp import Affine, Callables, Limits, Nlp
from .._models.starts import inside
from ._functions import Functions
from ._inputs import Statement, plain, read_statement
from ._sensitivity import casadi_sensitivity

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
    given = given_numbers(dict(zip(NUMBERS, (x0, lbx, ubx, lbg, ubg, p), strict=True)))
    statement = read_statement(problem, needs_p="p" not in given)
    numbers = statement.numbers | given
    _parameters(statement, numbers)  # a fault in them is told before the derivatives are built
    return CasadiProblem(statement, Functions(statement.model, hessian, expand), numbers)


def _column(value: Any, name: str) -> Any:
    """Matrices are read by columns, as CasADi reads them."""
    value = plain(value)
    if type(value).__name__ in ("SX", "MX"):
        raise TypeError(f"{name} must be numbers, not a symbolic {type(value).__name__}")
    if isinstance(value, list | tuple) and any(hasattr(part, "full") for part in value):
        return np.concatenate([np.ravel(_column(part, name)) for part in value])
    if hasattr(value, "full"):
        value = value.full()
    return real_array(value, name).ravel("F") if getattr(value, "ndim", 0) == 2 else value


def _has_entries(value: Any) -> bool:
    return len(value) > 0 if isinstance(value, list | tuple) else getattr(value, "size", 1) > 0


def given_numbers(numbers: dict[str, Any]) -> dict[str, Any]:
    """Without those that are None or empty, which stands for the default in CasADi."""
    columns = {name: _column(value, name) for name, value in numbers.items() if value is not None}
    return {name: value for name, value in columns.items() if _has_entries(value)}


def filled(value: Any, name: str, size: int) -> Array:
    array = vector(_column(value, name), name)
    array = vector(array.repeat(size) if array.size == 1 else array, name, size)
    require_finite(array, name)
    return array


def _parameters(statement: Statement, numbers: dict[str, Any]) -> Array:
    size = statement.model.numel_in(0)
    if size and "p" not in numbers:
        raise ValueError(f"p is needed: the problem has {size} parameters")
    return filled(numbers.get("p", 0.0), "p", size)


def _limits(numbers: dict[str, Any], of: str, size: int, item: str) -> tuple[Array, Array]:
    names = (f"lb{of}", f"ub{of}")
    lower, upper = (_column(numbers.get(name), name) for name in names)
    return limit_pair(lower, upper, size, names, item)


def _with_p(p: Array, *functions: Any) -> Callables:
    return Callables(*(function and partial(function, p) for function in functions))


class CasadiProblem(Nlp):
    """The arguments of `minimize`, and the way back from its result to CasADi's terms."""

    def __init__(
        self,
        statement: Statement,
        functions: Functions,
        numbers: dict[str, Any],
        widen: Callable[[Array, Array], Limits] = lambda lower, upper: (lower, upper),
    ) -> None:
        """`widen` makes infinite the limits that count as such."""
        self._statement, self._functions, self._numbers = statement, functions, numbers
        self._p = p = _parameters(statement, numbers)
        if statement.limits is not None:
            numbers = dict(zip(("lbg", "ubg"), statement.limits(p), strict=True)) | numbers
        n, m = statement.model.numel_in(1), statement.model.numel_out(1)
        x0 = filled(numbers.get("x0", 0.0), "x0", n)
        bounds = widen(*_limits(numbers, "x", n, "variable"))
        super().__init__(
            _with_p(p, functions.fun, functions.jac, functions.hess),
            x0,
            bounds,
            widen(*_limits(numbers, "g", m, "row")),
            _with_p(p, functions.rows, functions.rows_jac, functions.rows_hess),
            Affine(functions.linear, *functions.linear_part(p, x0.clip(*bounds))),
        )
        #: The variables without an initial value, for which an `Opti` holds a zero.
        self._unset = (x0 == 0) & (numbers.get("x0") is statement.numbers.get("x0"))
        if self._unset.any():
            self["x0"] = np.where(self._unset, inside(x0, self["bounds"]), x0)

    def replace(self, **numbers: Any) -> "CasadiProblem":
        """The same model with another x0, lbx, ubx, lbg, ubg or p. No derivative is built again."""
        if unknown := [key for key in numbers if key not in NUMBERS]:
            raise TypeError(f"replace takes {', '.join(NUMBERS)}, not {unknown[0]}")
        given = given_numbers(numbers)
        return CasadiProblem(self._statement, self._functions, self._numbers | given)

    def solution(self, result: OptimizeResult) -> dict[str, Any]:
        """x, f, g, lam_x and lam_g, in the order and with the signs of `casadi.nlpsol`."""
        x = vector(result.x, "result.x", self["x0"].size)
        solution = self._solution(result)
        solution["g"][self._functions.nonlinear] = self._functions.rows(self._p, x)
        return solution

    def sensitivity(self, result: OptimizeResult) -> Sensitivity:
        """How the solution moves with the model's own p, from exact derivatives."""
        return casadi_sensitivity(self, result)

    def value(self, expression: Any, result: OptimizeResult) -> Any:
        """An expression of the problem's symbols at the result: a float, a vector or a matrix."""
        if (symbols := self._statement.symbols) is None:
            raise ValueError(
                "the problem was given as a Function, or pickled, so it has no symbols"
            )
        casadi, expression = require("casadi", "from_casadi"), plain(expression)
        numbers = [self._p, result.x]
        if (opti := self._statement.opti) is not None:
            symbols, numbers = [*symbols, opti.lam_g], [*numbers, self.solution(result)["lam_g"]]
        function = casadi.Function("value", symbols, [expression], {"allow_free": True})
        if function.has_free():
            free = function.free_mx() if opti is not None else []
            try:  # an Opti has values for the parameters that the problem does not use
                others = [opti.value(symbol) for symbol in free]
                function = casadi.Function("value", [*symbols, *free], [expression])
            except RuntimeError:
                names = ", ".join(function.get_free()[:5])
                raise ValueError(
                    f"expression uses symbols that the problem does not: {names}"
                ) from None
            numbers += others
        value = function(*numbers).full().squeeze()
        return value if value.ndim else float(value)
