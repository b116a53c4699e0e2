"""`least_squares`: SciPy's function of that name, with constraints."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from math import inf, sqrt
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ..model.inputs import Array, limit_pair, start_point
from ..model.losses import read_loss
from ..model.residuals import Residuals
from ..run.options import TARGET, Options, read_options
from ..thresholds import EPS
from .fitting import fit

KNOWN = frozenset(
    {"maxiter", "max_time", "feas_tol", "linear_solver", "history", "presolve", "trace"}
)
OF_LSMR = frozenset({"damp", "atol", "btol", "conlim", "maxiter", "show", "x0", "regularize"})
DEFAULTS = Options(path="never")


def read_bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if isinstance(bounds, Bounds):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    try:
        lower, upper = bounds
    except (TypeError, ValueError):
        raise ValueError("bounds must be a Bounds, or the pair (lower, upper)") from None
    for limit in (lower, upper):
        if not isinstance(limit, float | int) and np.shape(limit) not in ((), (n,)):
            raise ValueError(
                f"bounds has a limit of shape {np.shape(limit)}, but there are {n} variables"
            )
    return limit_pair(lower, upper, n, ("the lower bounds", "the upper bounds"), "variable")


def _tolerance(ftol: Any, xtol: Any, gtol: Any) -> dict[str, float]:
    """The loosest tolerance above the default ends a run, as in SciPy. Or else the tightest does.

    The relative gain that `ftol` limits is the square of our error.
    """
    given = {"ftol": ftol, "xtol": xtol, "gtol": gtol}
    given = {name: value for name, value in given.items() if value is not None}
    for name, value in given.items():
        if not (isinstance(value, numbers.Real) and 0 <= float(value) < inf):
            raise ValueError(f"{name} must be None or a number, at least 0, not {value!r}")
    if max(given.values(), default=0) < EPS:
        raise ValueError(f"at least one of ftol, xtol and gtol must be above {EPS:.2g}")
    loose = [sqrt(v) if name == "ftol" else v for name, v in given.items() if v > TARGET]
    if loose:
        return {"tol": float(max(loose))}
    return {"gtol": float(tightest)} if (tightest := min(given.values())) < TARGET else {}


def _require_choice(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if not any([isinstance(value, type(choice)) and value == choice for choice in choices]):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def _known(name: str, given: Any, known: frozenset[str]) -> dict[str, Any]:
    if not (given is None or isinstance(given, Mapping)):
        raise ValueError(f"{name} must be a dict, not {type(given).__name__}")
    for key in given or ():
        if key not in known:
            raise TypeError(
                f"{name} has the unknown key {key!r}; it takes {', '.join(sorted(known))}"
            )
    return dict(given or {})


def _require_suits_lm(tolerances: tuple[Any, ...], bounds: tuple[Array, Array], loss: Any) -> None:
    """A call that SciPy refuses is refused here too, so that a program runs under both."""
    if not all([value is not None and value >= EPS for value in tolerances]):
        raise ValueError(f"method='lm' needs ftol, xtol and gtol to be above {EPS:.2g}")
    if np.isfinite(bounds).any() or loss != "linear":
        raise ValueError("method='lm' takes neither bounds nor a loss; leave method out")


def _require_suits_jacobian(
    method: str, tr_solver: Any, x_scale: Any, residuals: Residuals
) -> None:
    if method == "lm" and residuals.count < residuals.n:
        raise ValueError("method='lm' needs as many residuals as variables; leave method out")
    if residuals.is_sparse and (method == "lm" or tr_solver == "exact"):
        raise ValueError("method='lm' and tr_solver='exact' need a dense jac; leave them out")
    if residuals.is_operator and isinstance(x_scale, str):
        raise ValueError("x_scale='jac' needs jac to return a matrix; leave x_scale out")


def least_squares(
    fun: Callable[..., Any],
    x0: Any,
    jac: Any = "2-point",
    bounds: Any = (-inf, inf),
    method: str = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: Any = None,
    loss: Any = "linear",
    f_scale: float = 1.0,
    diff_step: Any = None,
    tr_solver: str | None = None,
    tr_options: Mapping[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Any = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    constraints: Any = (),
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise half the sum of the squares of some residuals, subject to bounds and constraints.

    The arguments are those of `scipy.optimize.least_squares`, and two more. `fun` and `jac` are
    called only where the bounds and the inequalities hold. docs/fitting.md is the guide.

    Parameters
    ----------
    fun : callable
        The m residuals, ``fun(x, *args, **kwargs)``, as a vector.
    x0 : array_like, shape (n,)
        The start. It must be within the bounds, and need not satisfy the constraints.
    jac : callable or {"2-point", "3-point", "cs"}, optional
        Their Jacobian, as an array, a sparse matrix or a `LinearOperator`. By default `fun` is
        traced, which gives an exact and sparse one. If it cannot be, differences are used.
    bounds : Bounds or (lower, upper), optional
        Each limit is a number, or one for each variable. Equal limits fix a variable.
    method, tr_solver, tr_options : optional
        There is one method, so these have no effect. What SciPy refuses with them is refused.
    ftol, xtol, gtol : float or None, optional
        By default a fit ends when the cosine between the residuals and every feasible change in
        them is below 1e-8. A larger ``ftol`` ends it when the cost can fall by less than that
        share. Any other value takes the place of the 1e-8.
    x_scale : float, array_like or "jac", optional
        The size of a typical change in each variable, for differences and tolerances. Steps are
        always scaled by the Jacobian's columns.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, optional
        A robust loss rho of each squared residual. A callable gives its values and its first two
        derivatives, in shape (3, m).
    f_scale : float, optional
        The size from which the loss treats a residual as an outlier.
    diff_step : float or array_like, optional
        Use differences, with this relative step.
    jac_sparsity : array_like or sparse matrix, shape (m, n), optional
        Where the Jacobian may be non-zero. It is needed only if `fun` cannot be traced.
    max_nfev : int, optional
        The most points at which the cost is evaluated. Calls for derivatives do not count.
    verbose : {0, 1, 2}, optional
        Print nothing, the outcome, or each iteration too.
    args, kwargs : optional
        Further arguments of `fun` and `jac`, but not of the constraints.
    callback : callable, optional
        Called after each iteration as ``callback(x)`` or ``callback(intermediate_result)``.
        Raising `StopIteration` or returning True ends the run.
    workers : int or callable, optional
        A process count or a map, for differences.
    constraints : constraint or sequence of constraints, optional
        In any form that `minimize` takes.
    options : dict, optional
        ``maxiter``, ``max_time``, ``feas_tol``, ``linear_solver``, ``history``, ``presolve`` and
        ``trace``, as for `minimize`.

    Returns
    -------
    OptimizeResult
        With SciPy's fields: ``x``, ``cost``, the residuals ``fun``, ``jac``, ``grad``,
        ``optimality``, ``active_mask``, ``nfev``, ``njev``, ``status``, ``message`` and
        ``success``. ``covariance`` is an operator with ``todense()`` and ``diagonal()``, which
        allows for the active constraints. docs/fitting.md lists the rest.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed. An exception in your function passes through unchanged.

    See Also
    --------
    curve_fit : Fit a model to data.

    Examples
    --------
    Three angles of a triangle were measured, and must add up to 180 degrees:

    >>> import numpy as np
    >>> from scipy.optimize import LinearConstraint
    >>> import fsqpfast
    >>> measured, total = np.array([59, 61, 63]), LinearConstraint([1, 1, 1], 180, 180)
    >>> fit = fsqpfast.least_squares(lambda x: x - measured, measured, constraints=total)
    >>> print(fit.x.round(3), np.sqrt(fit.covariance.diagonal()).round(3))
    [58. 60. 62.] [1.414 1.414 1.414]
    """
    _require_choice("method", method, ("trf", "dogbox", "lm"))
    _require_choice("tr_solver", tr_solver, (None, "exact", "lsmr"))
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}")
    if max_nfev is not None and not (isinstance(max_nfev, numbers.Real) and float(max_nfev) >= 1):
        raise ValueError(f"max_nfev must be None or a positive number, not {max_nfev!r}")
    x = start_point(x0)
    lower, upper = read_bounds(bounds, x.size)
    if np.count_nonzero(outside := (x < lower) | (x > upper)):
        raise ValueError(
            f"Initial guess is outside of provided bounds: see entry {outside.argmax()} of x0"
        )
    settings, given = DEFAULTS, _tolerance(ftol, xtol, gtol)
    more = {"x_scale": x_scale, "finite_diff_rel_step": diff_step, "workers": workers}
    more |= {"disp": verbose == 2 or None, "maxiter": max_nfev and int(min(max_nfev, 2**62))}
    more = {name: value for name, value in more.items() if value is not None} | given
    if more or options is not None:
        settings = replace(read_options(more | _known("options", options, KNOWN)), path="never")
    if tr_options is not None:
        _known("tr_options", tr_options, OF_LSMR)
    if method == "lm":
        _require_suits_lm((ftol, xtol, gtol), (lower, upper), loss)
    if kwargs:
        fun, jac = (partial(f, **kwargs) if callable(f) else f for f in (fun, jac))
    residuals = Residuals(fun, tuple(args), jac, read_loss(loss, f_scale), x.size)
    result = fit(
        residuals, x, (lower, upper), constraints, settings,
        sparsity=jac_sparsity, most_points=max_nfev, callback=callback,
        check=partial(_require_suits_jacobian, method, tr_solver, x_scale),
    )  # fmt: skip
    if method == "lm" and not callable(jac):
        result.njev = None  # as in SciPy
    if verbose:
        print(f"{result.message}\nCost {result.cost:.10g} after {result.nfev} evaluations.")
    return result
