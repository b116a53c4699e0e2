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
    trust-constr take. No function is called outside the bounds. With the default method, the
    objective and its derivatives are called only where the inequalities hold too, so a run that
    is stopped after its first iterate returns such a point: see docs/promise.md.

    Parameters
    ----------
    fun : callable
        The objective, ``fun(x, *args) -> float``. It must be smooth and deterministic.
    x0 : array_like, shape (n,)
        The start. It is clipped to the bounds, and need not satisfy the constraints.
    args : tuple, optional
        Further arguments of `fun`, `jac`, `hess` and `hessp`, but not of the constraints.
    method : {"fsqp", "tsqp", "sl1qp", "sqcqp"}, optional
        Feasible SQP by default. docs/methods.md says when to try another. The names of SciPy's
        methods that use gradients, such as "SLSQP", mean the default.
    jac : callable, True or {"2-point", "3-point", "cs"}, optional
        The gradient, ``jac(x, *args)``. True means that `fun` returns its value and its gradient.
        By default, plain NumPy is traced for its exact derivatives, and other code gets finite
        differences: see docs/tracing.md.
    hess : callable, str or HessianUpdateStrategy, optional
        The Hessian, ``hess(x, *args)``: the whole symmetric matrix, as a dense array, a sparse
        matrix or a `LinearOperator`. Or the name of a difference scheme, ``BFGS()`` or ``SR1()``.
        By default it comes from the trace, or is approximated: see docs/large-problems.md.
    hessp : callable, optional
        The Hessian times a vector, ``hessp(x, p, *args)``, in place of `hess`.
    bounds : Bounds or sequence of (lower, upper), optional
        None, infinity and anything from 1e20 up mean no bound. So does NaN, with a warning.
    constraints : constraint or sequence of constraints, optional
        Each is a `LinearConstraint`, a `NonlinearConstraint`, a `SemiInfiniteConstraint`, or a
        dict ``{"type": "ineq", "fun": c}`` for ``c(x) >= 0``. The type ``"eq"`` asks for
        ``c(x) == 0``, and a dict may have ``"jac"`` and any sequence as ``"args"``. Jacobians and
        Hessians may be sparse.
    tol : float, optional
        The option ``tol``, unless `options` has its own.
    callback : callable, optional
        Called after each iteration as ``callback(x)``, ``callback(x, state)`` or
        ``callback(intermediate_result)``. Raising `StopIteration` ends the run, as does returning
        True from the last two.
    options : dict, optional
        Such as the limits ``maxiter``, ``maxfev`` and ``max_time``, the tolerances ``tol`` and
        ``feas_tol``, and ``disp=True`` for a table of the iterations. All are listed in
        docs/options.md. An unknown one gives an `OptimizeWarning` with the nearest known name.
    warm_start : OptimizeResult, optional
        An earlier result to go on from. It sets the option of this name.

    Returns
    -------
    OptimizeResult
        ``x`` is the point and ``fun`` its objective. ``success`` means that it is feasible and
        stationary within the tolerances. If it is not, ``status`` is the `Status` that says why,
        and ``message`` says what to try. ``v`` has the multipliers: an array for each constraint,
        then one for the bounds, if given. All fields are listed in docs/options.md.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed. An exception in your function passes through unchanged.

    See Also
    --------
    Solver : Solve one problem many times.
    check_derivatives : Find the wrong entries of a derivative.
    multistart : Look for other local solutions.
    sensitivity : Differentiate the solution by its parameters.

    Examples
    --------
    The point of the unit disc that is nearest to (3, 4), from a start outside the disc:

    >>> import numpy as np
    >>> from scipy.optimize import NonlinearConstraint
    >>> import fsqpfast
    >>> def distance(x):
    ...     assert x @ x <= 1  # holds in every call
    ...     return (x[0] - 3) ** 2 + (x[1] - 4) ** 2
    >>> disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    >>> result = fsqpfast.minimize(distance, [-2, 1], constraints=disc)
    >>> print(result.success, result.x.round(3), result.v[0].round(3))
    True [0.6 0.8] [4.]

    Stop early, and go on later:

    >>> early = fsqpfast.minimize(distance, [-2, 1], constraints=disc, options={"maxiter": 1})
    >>> early.status.name
    'ITERATION_LIMIT'
    >>> fsqpfast.minimize(distance, early.x, constraints=disc, warm_start=early).success
    True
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
        """{summary}

        Pass it as the ``method`` of `scipy.optimize.minimize`. docs/methods.md compares the four.

        Parameters
        ----------
        fun, x0, args, jac, hess, hessp, bounds, constraints, callback
            As for `minimize`. SciPy passes them on, but turns a scheme's name in `jac` into None.
        **options
            The options of `minimize`.

        Returns
        -------
        OptimizeResult
            As from `minimize`.

        Examples
        --------
        >>> from scipy.optimize import minimize
        >>> import fsqpfast
        >>> result = minimize(lambda x: x @ x, [3], bounds=[(1, 5)], method=fsqpfast.{name})
        >>> print(result.method, result.x.round(3))
        {name} [1.]
        """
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
    method.__doc__ = (method.__doc__ or "").format(name=name, summary=summary)
    return method


fsqp = _scipy_method("fsqp", "Feasible SQP: the objective is called only inside the inequalities.")
tsqp = _scipy_method("tsqp", "Truncated SQP, for large problems with many equalities.")
sl1qp = _scipy_method("sl1qp", "Sl1QP, for inconsistent linearisations and infeasible problems.")
sqcqp = _scipy_method("sqcqp", "Sequential QCQP, for degenerate solutions.")
