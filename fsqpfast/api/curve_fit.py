"""`curve_fit`: SciPy's function of that name, with constraints."""

import warnings
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.optimize import OptimizeResult, OptimizeWarning

from ..model.blocks import constraint_list
from ..model.curves import Curve, parameter_names
from ..model.inputs import Array, require_finite, vector
from ..model.problem import clipped
from ..run import Options, Status
from ..run.status import NON_SMOOTH
from ..sensitivities.covariance import NOT_ESTIMATED
from .least_squares import least_squares, read_bounds

#: The arguments of SciPy's `leastsq` that steer what has no counterpart here.
OF_LEASTSQ = ("epsfcn", "factor", "diag")
AT_KINK = (
    "The fit ended at a kink of the model. Its best parameters are returned, but they could not be "
    "checked, and their covariance holds for one side of the kink."
)


def _first_guess(lower: Array, upper: Array) -> Array:
    """As in SciPy: one, the middle of two bounds, or one away from a single bound."""
    has_lower, has_upper = lower > -inf, upper < inf
    low, high = np.where(has_lower, lower, 0), np.where(has_upper, upper, 2 * ~has_lower)
    beside = np.where(has_lower, low + 1, high - 1)
    return clipped(np.where(has_lower & has_upper, (low + high) / 2, beside), (lower, upper))


def _transposed(jac: Callable[..., Any], *arguments: Any) -> Array:
    return np.transpose(jac(*arguments))


def _is_at_kink(result: OptimizeResult) -> bool:
    """The best break of a broken line often lies on a data point, where the cost has no slope."""
    on_rows = result.constr_violation <= Options.feas_tol
    return result.ending is Status.STALLED and on_rows and NON_SMOOTH in result.message


def _as_minpack(result: OptimizeResult) -> dict[str, Any]:
    """The pivoted QR factors of the Jacobian, in the fields that SciPy's default method gives."""
    if sparse.issparse(result.jac):
        return {}
    q, r, order = linalg.qr(result.jac, mode="economic", pivoting=True)
    fjac = np.zeros(result.jac.shape[::-1])
    fjac[:, : len(r)] = r.T
    return {"fjac": fjac, "ipvt": order, "qtf": result.fun @ q}


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = (-inf, inf),
    method: str | None = None,
    jac: Any = None,
    *,
    full_output: bool = False,
    nan_policy: str | None = None,
    constraints: Any = (),
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit a model to data, subject to bounds and constraints on its parameters.

    The arguments are those of `scipy.optimize.curve_fit`, and `constraints`. The model is called
    only where the bounds and the inequalities hold. docs/fitting.md is the guide.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *parameters)``.
    xdata : array_like or object
        The predictors: shape (m,), or (k, m) for several. Anything but a list, a tuple or an
        array, such as a data frame, is passed to `f` as it is.
    ydata : array_like, shape (m,)
        The observations.
    p0 : array_like, shape (n,), optional
        The start. By default each parameter in the signature of `f` is 1, or inside its bounds.
    sigma : float or array_like, shape (m,) or (m, m), optional
        The standard deviations of the observations, or their covariance matrix.
    absolute_sigma : bool, optional
        Whether `sigma` is known in size. If not, the covariance is scaled by the sum of squares
        over the degrees of freedom.
    check_finite : bool, optional
        Refuse NaN and infinity in the data. That is the default, unless `nan_policy` is given.
    bounds : Bounds or (lower, upper), optional
        As for `least_squares`.
    method : {"lm", "trf", "dogbox"}, optional
        As for `least_squares`.
    jac : callable or {"2-point", "3-point", "cs"}, optional
        The model's Jacobian, ``jac(xdata, *parameters)``, m by n. By default `f` is traced.
    full_output : bool, optional
        Return the three further values too.
    nan_policy : {"raise", "omit", None}, optional
        "omit" leaves out each observation that has NaN in `xdata` or `ydata`.
    constraints : constraint or sequence of constraints, optional
        On the vector of parameters, in any form that `minimize` takes.
    **kwargs
        Further arguments of `least_squares`, such as ``loss``. ``maxfev`` means ``max_nfev``.

    Returns
    -------
    popt : ndarray, shape (n,)
        The parameters.
    pcov : ndarray, shape (n, n)
        Their covariance, which allows for the active constraints. If the data do not determine
        some parameters, it is infinite, and an `OptimizeWarning` names those.
    infodict : dict
        With `full_output`. ``nfev``, the weighted residuals ``fvec``, the QR factors ``fjac``,
        ``ipvt`` and ``qtf``, and the ``result`` of `least_squares`, which `plot` can draw.
    mesg : str
        With `full_output`. The result's message.
    ier : int
        With `full_output`. It is 1, or -1 at a kink.

    Raises
    ------
    ValueError, TypeError
        If an argument is malformed.
    RuntimeError
        If the fit fails. One that ends at a kink of the model gives an `OptimizeWarning` instead.

    Examples
    --------
    >>> import numpy as np
    >>> import fsqpfast
    >>> t, y = np.arange(5), [2.0, 1.2, 0.8, 0.4, 0.3]
    >>> popt, pcov = fsqpfast.curve_fit(lambda t, a, k: a * np.exp(-k * t), t, y)
    >>> print(popt.round(2), np.sqrt(np.diag(pcov)).round(2))
    [2.   0.49] [0.05 0.02]
    """
    if "args" in kwargs or "kwargs" in kwargs:
        raise ValueError("curve_fit takes no args or kwargs; bind them to f with functools.partial")
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be one of {{'raise', 'omit', None}}, not {nan_policy!r}")
    checks = nan_policy is None if check_finite is None else bool(check_finite)
    curve, names = Curve(f, xdata, ydata, sigma, checks, nan_policy), parameter_names(f)
    if p0 is None and not names:
        raise ValueError("p0 is needed, since the signature of f does not show its parameters")
    start = _first_guess(*read_bounds(bounds, len(names))) if p0 is None else vector(p0, "p0")
    require_finite(start, "p0")
    constraints = constraint_list(constraints)
    is_plain = not constraints and method in (None, "lm")
    if (
        is_plain
        and start.size > curve.y.size > 1
        and not np.isfinite(read_bounds(bounds, start.size)).any()
    ):
        raise TypeError(
            f"The number of func parameters={start.size} is above that of the entries of ydata, "
            f"{curve.y.size}"
        )
    if callable(jac):
        jac = partial(curve.jacobian, partial(_transposed, jac) if kwargs.get("col_deriv") else jac)
    if most := kwargs.get("maxfev"):
        kwargs.setdefault("max_nfev", most)
    kwargs = {k: v for k, v in kwargs.items() if k not in ("maxfev", "col_deriv", *OF_LEASTSQ)}
    result = least_squares(
        curve.residuals, start, "2-point" if jac is None else jac, bounds,
        "trf" if method is None else method, constraints=constraints, **kwargs,
    )  # fmt: skip
    if _is_at_kink(result):
        warnings.warn(AT_KINK, OptimizeWarning, stacklevel=2)
    elif not result.success:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    covariance = result.covariance
    covariance.names = [*names, *(f"p[{i}]" for i in range(len(names), start.size))]
    if absolute_sigma:
        covariance.squares = None
    pcov = covariance.todense()
    if covariance.undetermined.any():
        pcov[:] = inf
    elif covariance.factor == inf:
        message = f"{NOT_ESTIMATED}: no degree of freedom is left. Give sigma and absolute_sigma."
        warnings.warn(message, OptimizeWarning, stacklevel=2)
    if not full_output:
        return result.x, pcov
    result.curve, curve.limits = curve, {"bounds": bounds, "constraints": constraints}
    details = {"nfev": result.nfev, "fvec": result.fun, **_as_minpack(result), "result": result}
    return result.x, pcov, details, result.message, result.status
