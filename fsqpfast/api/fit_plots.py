"""A fit as a picture: the data, the curve with its confidence band, and the residuals."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult
from scipy.special import ndtri, stdtrit

from ..model import Array
from ..model.curves import Curve
from .least_squares import least_squares

CONFIDENCE = 0.95
CURVE_POINTS = 300


def draw_fit(figure: Any, result: OptimizeResult, title: str | None) -> None:
    """Without one predictor, the observations are drawn by their number."""
    curve = result.get("curve")
    if curve is None:
        lower, abscissa = figure.subplots(), np.arange(result.fun.size)
        lower.set(xlabel="residual", ylabel="value")
    else:
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        predictor = curve.predictor()
        abscissa = np.arange(curve.y.size) if predictor is None else predictor
        _draw_curve(upper, result, abscissa, predictor is not None)
        label = "residual" if curve.sigma is None else "residual / sigma"
        lower.set(xlabel="observation" if predictor is None else "x", ylabel=label)
    lower.axhline(0, color="0.5", linewidth=0.8)
    lower.plot(abscissa, result.fun if curve is None else -result.fun, ".")
    outcome = f"{'solved' if result.success else 'not solved'}, cost {result.cost:.6g}"
    figure.suptitle(f"{title or 'Fit'}: {outcome}", parse_math=False)


def _linearised(curve: Curve, xdata: Any, p: Array) -> tuple[Array, Array]:
    """The model's values and slopes. They are a fit's first, so the same care guards each call."""
    at_p = least_squares(
        lambda q: np.ravel(curve.model(xdata, *q)), p, max_nfev=1, **curve.limits
    )  # fmt: skip
    return at_p.fun, at_p.jac.toarray() if sparse.issparse(at_p.jac) else at_p.jac


def _draw_curve(axes: Any, result: OptimizeResult, abscissa: Array, is_predictor: bool) -> None:
    curve, covariance, sigma = result.curve, result.covariance, result.curve.sigma
    y = np.broadcast_to(curve.y.ravel(), abscissa.shape)
    bars = (
        None
        if sigma is None
        else np.sqrt(sigma.diagonal())
        if curve.is_correlated
        else sigma.ravel()
    )
    axes.errorbar(
        abscissa, y, None if bars is None else bars * np.ones(y.size), fmt=".", label="data"
    )
    # A model that holds arrays of its own has values only at the observations.
    is_smooth = is_predictor and curve.is_pointwise(result.x)
    where = np.linspace(abscissa.min(), abscissa.max(), CURVE_POINTS) if is_smooth else abscissa
    values, slopes = _linearised(curve, where if is_smooth else curve.x, result.x)
    order = np.argsort(where, kind="stable")
    axes.plot(where[order], values[order], color="C1", label="fit")
    if covariance.factor < np.inf:
        tail = (1 + CONFIDENCE) / 2
        quantile = ndtri(tail) if covariance.squares is None else stdtrit(covariance.freedom, tail)
        half = quantile * np.sqrt(np.maximum(np.sum(slopes.T * (covariance @ slopes.T), axis=0), 0))
        band = (values - half)[order], (values + half)[order]
        label = f"{CONFIDENCE:.0%} confidence band"
        axes.fill_between(where[order], *band, color="C1", alpha=0.25, linewidth=0, label=label)
    axes.set_ylabel("y")
    axes.legend()
