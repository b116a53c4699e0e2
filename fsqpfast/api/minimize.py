"""`minimize`, and the methods as SciPy's `minimize` takes them."""

from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from .solver import SingleUse


def minimize(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    method: Any = "fsqp",
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    warm_start: OptimizeResult | None = None,
) -> OptimizeResult:
    """Minimise a smooth function subject to bounds and constraints.

    The arguments are those of `scipy.optimize.minimize`, in every form that SLSQP and
    trust-constr take. `method` is "fsqp", "tsqp", "sl1qp" or "sqcqp". With "fsqp", `fun`, `jac`
    and `hess` are called only where the bounds and inequalities hold, and a run that stops early
    returns such a point. `warm_start` is an earlier result to go on from, in place of x0.

    `success` means that `x` is feasible and stationary within the tolerances. The manual's page
    "Options, results and statuses" lists the options and the fields of the result.
    """
    if x0 is None:
        raise ValueError("x0 must be an array of real numbers, not None")
    if warm_start is not None:
        options = {**(options or {}), "warm_start": warm_start}
    return SingleUse(
        fun, x0, args, method, jac, hess, hessp, bounds, constraints, tol, callback, options
    ).solve()


def _scipy_method(name: str, summary: str) -> Callable[..., OptimizeResult]:
    def method(
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        jac: Any = None,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        **options: Any,
    ) -> OptimizeResult:
        # For jac=True, SciPy wraps fun in a cache of one point. Ours is longer.
        if type(fun).__name__ == "MemoizeJac" and getattr(jac, "__self__", None) is fun:
            fun, jac = getattr(fun, "fun"), True  # noqa: B009
        return minimize(
            fun, x0, args, name, jac, hess, hessp, bounds, constraints, None, callback, options
        )

    method.__name__ = method.__qualname__ = name
    method.__module__ = "fsqpfast"
    # SciPy's shgo asks for `method.lower()`, and passes every argument to one named "_custom".
    vars(method)["lower"] = lambda: "_custom"
    method.__doc__ = f"{summary}\n\nUse it as ``scipy.optimize.minimize(..., method={name})``."
    return method


fsqp = _scipy_method("fsqp", "Feasible SQP: the objective is called only inside the inequalities.")
tsqp = _scipy_method("tsqp", "Truncated SQP, for large problems with many equalities.")
sl1qp = _scipy_method("sl1qp", "Sl1QP, for inconsistent linearisations and infeasible problems.")
sqcqp = _scipy_method("sqcqp", "Sequential QCQP, for degenerate solutions.")
