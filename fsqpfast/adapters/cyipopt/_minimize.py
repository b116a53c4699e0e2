"""`minimize_ipopt`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import optimize, sparse
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult

from ...methods import METHODS
from ...model.blocks import as_arguments, constraint_list, dict_limits, unpacked
from ...model.findings import UndefinedStart
from ...model.inputs import Array, real_array, start_point, variable_bounds
from ...run.printing import Result
from .._ipopt.errors import CyipoptError
from .._ipopt.options import read_settings
from .._ipopt.solving import HostedSolver
from .._ipopt.statuses import finite_start, undefined
from ._callbacks import evaluation_errors
from ._functions import bound, functions_of
from ._info import info_of


def _nan_on_error(function: Any, shape: tuple[int, ...] | None = None) -> Any:
    """Without a shape, NaN takes that of the function's last value."""

    def guarded(x: Array) -> Any:
        nonlocal shape
        try:
            value = function(x)
        except evaluation_errors():
            if shape is None:
                raise UndefinedStart("a constraint cannot be evaluated at the start") from None
            return np.full(shape, np.nan) if len(shape) < 2 else _nan_matrix(shape)
        shape = np.shape(value)
        return value

    return guarded if callable(function) else function


def _nan_matrix(shape: tuple[int, ...]) -> Any:
    return sparse.csr_array(([np.nan], ([0], [0])), shape=shape)


def _from_lower_triangle(hess: Any) -> Any:
    """cyipopt reads nothing above the diagonal, so its users may leave that out."""

    def whole(*arguments: Array) -> Any:
        value = hess(*arguments)
        if sparse.issparse(value):
            return sparse.tril(value) + sparse.tril(value, -1).T
        if hasattr(value, "matvec"):
            return value
        matrix = np.atleast_2d(real_array(value, "the value of hess"))
        return np.tril(matrix) + np.tril(matrix, -1).T if len({*matrix.shape}) == 1 else matrix

    return whole if callable(hess) else hess


def _functions(parts: Mapping[str, Any], args: tuple[Any, ...], exact: bool) -> list[Any]:
    fun, jac, hess = functions_of(parts, args)
    return [fun, jac, _from_lower_triangle(hess) if exact else None]


def _constraint(given: Any, name: str, exact: bool) -> Any:
    if not isinstance(given, Mapping):
        return given
    limits = dict_limits(given, name)
    fun, jac, hess = _functions(given, unpacked(given.get("args", ())), exact)
    return NonlinearConstraint(_nan_on_error(fun), *limits, _nan_on_error(jac) or "2-point", hess)


def _rows(constraints: list[Any], constr: Any, duals: Any, sense: int) -> tuple[Array, Array]:
    """g and its multipliers, for the rows c = 0 and c >= 0 into which cyipopt turns constraints.

    The inequalities of a constraint that also has equalities come last.
    """
    leading, trailing = [np.zeros((2, 0))], []
    for constraint, values, v in zip(constraints, constr, duals, strict=False):
        lower, upper = np.broadcast_arrays(constraint.lb, constraint.ub, values)[:2]
        equal = lower == upper
        below = np.array([values - lower, np.where(equal | (sense * v < 0), v, 0)])
        above = np.array([upper - values, np.where(sense * v > 0, -v, 0)])
        sides = [below[:, ~equal & (lower > -np.inf)], above[:, ~equal & (upper < np.inf)]]
        leading += [below[:, equal]] if equal.any() else sides
        trailing += sides if equal.any() else []
    g, multipliers = np.hstack(leading + trailing)
    return g, multipliers


def _row_count(constraints: list[Any], x: Array) -> int:
    """The size of g after a solve that could not begin. It is 0 if only a call could tell it."""
    try:
        sizes = [c.A.shape[0] if hasattr(c, "A") else np.size(c.fun(x)) for c in constraints]
    except UndefinedStart:
        return 0
    zeros = list(map(np.zeros, sizes))
    return _rows(constraints, zeros, zeros, 1)[0].size


def _start(x0: Any) -> Array:
    """It may hold NaN, which is a status of the solve."""
    x = real_array(x0, "x0")
    return x.reshape(start_point(np.zeros(x.shape)).shape)


def _pairs(bounds: Any) -> Any:
    """cyipopt also takes one pair of numbers, which holds for every variable."""
    flat = isinstance(bounds, tuple | list | np.ndarray) and len(bounds) == 2
    numbers = flat and all(limit is None or np.isscalar(limit) for limit in bounds)
    return [bounds] if numbers else bounds


def minimize_ipopt(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    method: str | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[Any, Any] | None = None,
) -> OptimizeResult:
    """cyipopt's counterpart of `scipy.optimize.minimize`, solved by fsqpfast.

    Parameters
    ----------
    fun, x0, args, jac, hessp, bounds, tol, callback
        As for `fsqpfast.minimize`. Only `fun` and `x0` are needed.
    kwargs : dict, optional
        Keyword arguments of the objective and its derivatives.
    method : str, optional
        One of our methods, by default "fsqp". Any other goes to SciPy, whose result is returned.
    hess : callable, optional
        The objective's Hessian. As in cyipopt, nothing above a matrix's diagonal is read.
    constraints : constraint or sequence of constraints, optional
        SciPy's forms. A dict may also have ``"hess"``, ``"kwargs"`` and ``"jac": True``.
    options : dict, optional
        Ipopt's or ours: see docs/modelling-tools.md. ``print_level`` is 0 by default.

    Returns
    -------
    OptimizeResult
        With ``x``, ``fun``, ``nit``, ``nfev``, ``njev``, ``message`` in bytes, and ``info`` as from
        `Problem.solve`. ``status`` is Ipopt's code, and ``success`` is true for 0 and for 1.

    Examples
    --------
    >>> from fsqpfast.adapters.cyipopt import minimize_ipopt
    >>> line = {"type": "eq", "fun": lambda x: x[0] + x[1] - 2}
    >>> result = minimize_ipopt(lambda x: x @ x, [3, 0], constraints=line)
    >>> print(result.success, result.x.round(3), result.info["mult_g"].round(3))
    True [1. 1.] [-2.]
    """
    for name, value in (("kwargs", kwargs), ("options", options)):
        if value is not None and not isinstance(value, Mapping):
            raise ValueError(f"{name} must be a dict, not {type(value).__name__}")
    if not callable(fun):
        raise CyipoptError(f"fun must be callable, not {type(fun).__name__}")
    x, args, listed = _start(x0), as_arguments(args), constraint_list(constraints)
    if method is not None and str(method).lower() not in METHODS:
        fun, jac, hess, hessp = (bound(f, args, kwargs) for f in (fun, jac, hess, hessp))
        listed = [_for_scipy(each) if isinstance(each, Mapping) else each for each in listed]
        scipy_minimize: Any = optimize.minimize
        return scipy_minimize(
            fun, x, (), method, jac, hess, hessp, bounds, listed, tol, callback, options
        )
    named = {k.decode() if isinstance(k, bytes) else k: v for k, v in (options or {}).items()}
    given = {"print_level": 0, "tol": tol, "method": method, **named}
    if type(given.get("disp")) is int:  # cyipopt's other name for print_level
        given["print_level"] = given.pop("disp")
    try:
        settings = read_settings(given)
    except ValueError as error:
        raise CyipoptError(*error.args) from None
    settings.warn()
    objective = {"fun": fun, "jac": jac, "hess": hess, "kwargs": kwargs}
    fun, jac, hess = _functions(objective, args, settings.hessians)
    rows = [_constraint(c, f"constraints[{k}]", settings.hessians) for k, c in enumerate(listed)]
    limits = settings.limits(*variable_bounds(_pairs(bounds), x.size))
    arguments = {
        "fun": _nan_on_error(fun, ()),
        "jac": _nan_on_error(jac, x.shape),
        "hess": hess,
        "hessp": bound(hessp, args, kwargs),
        "bounds": Bounds(*limits),
        "constraints": rows,
    }
    solver = HostedSolver(settings, callback=callback)
    try:
        result = solver.result(solver.solve_arguments(arguments | {"x0": finite_start(x, limits)}))
        g, lam_g = _rows(rows, result.constr, result.v, solver.sense)
        solution = {"x": result.x, "g": g, "lam_x": result.v[-1], "lam_g": lam_g}
    except UndefinedStart as error:
        result, solution = undefined(error, x, _row_count(rows, np.clip(np.nan_to_num(x), *limits)))
    info = info_of(result, solution, solver.sense)
    return Result(
        {name: result[name] for name in ("x", "success", "fun", "nfev", "njev", "nit")},
        status=info["status"],
        message=info["status_msg"],
        info=info,
    )


def _for_scipy(constraint: Mapping[str, Any]) -> dict[str, Any]:
    fun, jac, _ = _functions(constraint, unpacked(constraint.get("args", ())), False)
    return {"type": constraint.get("type"), "fun": fun, "jac": jac or None}
