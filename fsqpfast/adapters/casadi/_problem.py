"""`from_casadi`: a CasADi problem as the arguments of `minimize`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ...api.extras import require
from ...model.blocks import Limits
from ...model.inputs import (
    PLAIN_NUMBERS,
    Array,
    Mask,
    limit_pair,
    real_array,
    require_finite,
    vector,
)
from ...model.instance import Instance
from ...run import Status
from ...sensitivities.derivative import Sensitivity
from ...solver.starts import inside
from .._ipopt.options import Settings
from .._ipopt.statuses import unsolved
from .._models.nlp import Nlp
from ._functions import Functions
from ._inputs import Statement, plain, read_statement

LIMITS = ("lbx", "ubx", "lbg", "ubg")
NUMBERS = ("x0", *LIMITS, "p")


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
    """Turn a CasADi problem into the arguments of `minimize`, with exact sparse derivatives.

    How rows are read, and what an ``Opti`` brings, is in docs/modelling-tools.md.

    Parameters
    ----------
    problem : dict, Opti, NlpBuilder, Function or path
        A dict has ``x``, ``f``, ``g`` and ``p`` in SX, MX or the structures of ``casadi.tools``.
        A ``Function`` maps (x, p) to (f, g). A path names a library that was compiled from the
        code of a solver's ``generate_dependencies``.
    x0 : array_like, optional
        The start. It defaults to 0, moved strictly inside the bounds. This and the next five are
        as in a call of an ``nlpsol``: scalars are repeated, and an empty list is the default. They
        override what an ``Opti`` or an ``NlpBuilder`` holds.
    lbx, ubx, lbg, ubg : array_like, optional
        The limits of x and of g. They default to infinity.
    p : array_like, optional
        The parameters. They have no default.
    hessian : bool, optional
        False builds no second derivatives.
    expand : bool, optional
        Read an MX graph and differentiate it here, unless it has very long loops, or calls of
        integrators and the like. False leaves its evaluation and its derivatives to CasADi.

    Returns
    -------
    CasadiProblem
        A dict, for ``minimize(**problem)``.

    Examples
    --------
    >>> import casadi as ca
    >>> import fsqpfast
    >>> x = ca.SX.sym("x", 2)
    >>> problem = fsqpfast.from_casadi({"x": x, "f": ca.sumsqr(x - 3), "g": x[0] + x[1]}, ubg=2)
    >>> print(fsqpfast.minimize(**problem).x.round(3))
    [1. 1.]
    """
    given = given_numbers(dict(zip(NUMBERS, (x0, lbx, ubx, lbg, ubg, p), strict=True)))
    statement = read_statement(problem, needs_p="p" not in given)
    if statement.model.numel_in(1) == 0:
        raise ValueError("the problem has no variables")
    numbers = statement.numbers | given
    read_parameters(statement, numbers)  # a fault in them is told before the derivatives are built
    functions = Functions(statement.model, hessian, expand, statement.supplied)
    return CasadiProblem(statement, functions, numbers)


def _column(value: Any, name: str) -> Any:
    """Matrices are read by columns, as CasADi reads them. A tuple that this returns holds nothing
    but plain numbers, and so can be compared with a later one."""
    if type(value) is np.ndarray and value.ndim == 1:
        return value
    if type(value).__name__ == "DM":
        return tuple(value.elements())
    if isinstance(value, list | tuple):
        if (kinds := {*map(type, value)}) <= PLAIN_NUMBERS:
            return tuple(value)
        if any(hasattr(kind, "full") for kind in kinds):
            return np.concatenate([np.ravel(_column(part, name)) for part in value])
        return list(value)
    value = plain(value)
    if type(value).__name__ in ("SX", "MX"):
        raise TypeError(f"{name} must be numbers, not a symbolic {type(value).__name__}")
    if hasattr(value, "full"):
        value = value.full()
    return real_array(value, name).ravel("F") if getattr(value, "ndim", 0) == 2 else value


def given_numbers(numbers: Mapping[str, Any]) -> dict[str, Any]:
    """Read each as a column. Leave out None and empty ones, which stand for CasADi's default."""
    columns = {}
    for name, value in numbers.items():
        if value is not None:
            column = _column(value, name)
            if len(column) if type(column) is tuple else getattr(column, "size", 1):
                columns[name] = column
    return columns


def contents_of(column: Any) -> Any:
    """Return a copy that equals a later one only if the two columns hold the same numbers."""
    if type(column) is np.ndarray and column.ndim == 1 and column.dtype.kind in "fi":
        return column.dtype.str, column.tobytes()
    return column if column is None or type(column) in (tuple, *PLAIN_NUMBERS) else object()


def filled(column: Any, name: str, size: int) -> Array:
    """Return a vector of this size, in which a single number is repeated."""
    if (array := vector(column, name)).size != size:
        array = vector(array.repeat(size) if array.size == 1 else array, name, size)
    return array


def parameters_of(statement: Statement, column: Any) -> Array:
    """Return the stored entries. A sparse p may come with its zeros."""
    if statement.stored_places is not None and np.size(column) == statement.stored_places[0]:
        column = vector(column, "p")[statement.stored_places[1]]
    return filled(column, "p", statement.sizes[0])


def read_parameters(statement: Statement, numbers: dict[str, Any]) -> Array:
    """For `from_casadi`, where p has no default, and may be infinite but not NaN."""
    if statement.sizes[0] and "p" not in numbers:
        raise ValueError(f"p is needed: the problem has {statement.sizes[0]} parameters")
    p = parameters_of(statement, numbers.get("p", 0.0))
    require_finite(np.where(np.isinf(p), 0.0, p), "p")
    return p


def limit_columns(statement: Statement, numbers: dict[str, Any], p: Array) -> list[Any]:
    """Return lbx, ubx, lbg and ubg as they were given, or as they follow from the parameters."""
    if statement.limits is not None:
        numbers = given_numbers(dict(zip(LIMITS[2:], statement.limits(p), strict=True))) | numbers
    return list(map(numbers.get, LIMITS))


def read_limits(statement: Statement, columns: list[Any]) -> tuple[Limits, Limits]:
    """Return the bounds and the rows' limits."""
    (_, n, m), (lbx, ubx, lbg, ubg) = statement.sizes, columns
    return limit_pair(lbx, ubx, n, LIMITS[:2], "variable"), limit_pair(
        lbg, ubg, m, LIMITS[2:], "row"
    )


def start_of(
    statement: Statement, numbers: dict[str, Any], x0: Array, bounds: Limits
) -> tuple[Array, Mask | None]:
    """The start, and the variables without an initial value, for which an `Opti` holds a zero."""
    if numbers.get("x0") is not statement.numbers.get("x0"):
        return x0, None
    return np.where(x0 == 0, inside(x0, bounds), x0), x0 == 0


def without_variables(
    statement: Statement, numbers: dict[str, Any], settings: Settings
) -> tuple[OptimizeResult, dict[str, Any]]:
    """The result and the solution where there is nothing to choose: the rows hold, or not."""
    p, x = parameters_of(statement, numbers["p"]), np.zeros(0)
    f, g = (value.full().ravel() for value in statement.model(p, x))
    lower, upper = limit_pair(numbers.get("lbg"), numbers.get("ubg"), g.size, LIMITS[2:], "row")
    violation = np.maximum(lower - g, g - upper).max(initial=0)
    status = Status.SOLVED if violation <= settings.options.feas_tol else Status.INFEASIBLE
    status = status if np.isfinite(np.r_[f, g]).all() else Status.EVALUATION_ERROR
    message = f"The problem has no variables. Its constraints are violated by {violation:.3g}."
    result = unsolved(x, status, message, violation)
    result.update(success=status is Status.SOLVED)
    duals = {"lam_x": x, "lam_g": np.zeros(g.size), "lam_p": np.zeros(p.size)}
    return result, {"x": x, "f": f[0], "g": g} | duals


def _with_p(
    statement: Statement, functions: Functions, numbers: dict[str, Any], p: Any
) -> "CasadiProblem":
    return CasadiProblem(statement, functions, numbers | {"p": _column(p, "p")})


class CasadiProblem(Nlp):
    """What `from_casadi` returns: a dict of the arguments of `minimize`, and the way back.

    It can be pickled. The copy has no symbols, and so no `value`.

    Attributes
    ----------
    rows : list of ndarray
        For each constraint object, its rows' places in g. What a message calls
        ``constraints[k] row i`` is row ``rows[k][i]`` of g.

    Examples
    --------
    >>> import casadi as ca
    >>> import fsqpfast
    >>> x = ca.SX.sym("x", 2)
    >>> nlp = {"x": x, "f": x[0], "g": ca.vertcat(ca.sumsqr(x), x[0] + x[1])}
    >>> print(*fsqpfast.from_casadi(nlp, ubg=1).rows)  # the linear rows come first
    [1] [0]
    """

    def __init__(self, statement: Statement, functions: Functions, numbers: dict[str, Any]) -> None:
        self._statement, self._functions, self._numbers = statement, functions, numbers
        self._p = read_parameters(statement, numbers)
        x0 = filled(numbers.get("x0", 0.0), "x0", functions.n)
        require_finite(x0, "x0")
        bounds, limits = read_limits(statement, limit_columns(statement, numbers, self._p))
        instance = Instance(functions, self._p, x0, bounds, limits)
        if self._p.size:
            instance.numbers.with_parameters = partial(_with_p, statement, functions, numbers)
        super().__init__(instance, start_of(statement, numbers, x0, instance.bounds)[0])

    def replace(self, **numbers: Any) -> "CasadiProblem":
        """The same model with other numbers. No derivative is built again.

        Parameters
        ----------
        **numbers : array_like
            Any of ``x0``, ``lbx``, ``ubx``, ``lbg``, ``ubg`` and ``p``, as for `from_casadi`.

        Returns
        -------
        CasadiProblem
            A new problem. This one is unchanged.

        Examples
        --------
        >>> import casadi as ca
        >>> import fsqpfast
        >>> x = ca.SX.sym("x")
        >>> problem = fsqpfast.from_casadi({"x": x, "f": (x - 3) ** 2})
        >>> print(fsqpfast.minimize(**problem.replace(ubx=2)).x.round(3))
        [2.]
        """
        if unknown := [key for key in numbers if key not in NUMBERS]:
            raise TypeError(f"replace takes {', '.join(NUMBERS)}, not {unknown[0]}")
        given = given_numbers(numbers)
        return CasadiProblem(self._statement, self._functions, self._numbers | given)

    def solution(self, result: OptimizeResult) -> dict[str, Any]:
        """A result in CasADi's terms.

        Parameters
        ----------
        result : OptimizeResult
            From ``minimize(**problem)``.

        Returns
        -------
        dict
            ``x``, ``f``, ``g``, ``lam_x`` and ``lam_g``, with the order and signs of ``nlpsol``.

        Examples
        --------
        >>> import casadi as ca
        >>> import fsqpfast
        >>> x = ca.SX.sym("x")
        >>> problem = fsqpfast.from_casadi({"x": x, "f": (x - 3) ** 2}, ubx=2)
        >>> print(problem.solution(fsqpfast.minimize(**problem))["lam_x"].round(3))
        [2.]
        """
        x = vector(result.x, "result.x", self["x0"].size)
        solution = self._solution(result)
        solution["g"][self._functions.nonlinear] = self._functions.rows(self._p, x)
        return solution

    def sensitivity(self, result: OptimizeResult) -> Sensitivity:
        """How the solution moves with the model's own p, from exact derivatives.

        Parameters
        ----------
        result : OptimizeResult
            A successful result of ``minimize(**problem)``.

        Returns
        -------
        Sensitivity
            As from `fsqpfast.sensitivity`.

        Examples
        --------
        >>> import casadi as ca
        >>> import fsqpfast
        >>> x, p = ca.SX.sym("x"), ca.SX.sym("p")
        >>> problem = fsqpfast.from_casadi({"x": x, "p": p, "f": (x - p**2) ** 2}, p=3)
        >>> print(problem.sensitivity(fsqpfast.minimize(**problem)).dx.round(3))
        [[6.]]
        """
        from ._sensitivity import casadi_sensitivity  # A solve does not need the tracer behind it.

        return casadi_sensitivity(self, result)

    def value(self, expression: Any, result: OptimizeResult) -> Any:
        """Evaluate an expression at a result.

        Parameters
        ----------
        expression : SX or MX
            Of the problem's symbols. For an ``Opti``, it may hold duals and unused parameters.
        result : OptimizeResult
            From ``minimize(**problem)``.

        Returns
        -------
        float or ndarray
            A number, a vector or a matrix.

        Examples
        --------
        >>> import casadi as ca
        >>> import fsqpfast
        >>> x = ca.SX.sym("x")
        >>> problem = fsqpfast.from_casadi({"x": x, "f": (x - 3) ** 2})
        >>> round(problem.value(x**2, fsqpfast.minimize(**problem)), 3)
        9.0
        """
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
