"""`plot`: how a run went, as a matplotlib figure."""

import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..model import Array
from ..run import Status
from .extras import require

#: The history's key for each panel on a logarithmic scale, and the panel's title.
LOGARITHMIC = {
    "constr_violation": "Constraint violation",
    "optimality": "Optimality",
    "step": "Step length",
}
MOST_MARKERS = 60


def plot(
    result: OptimizeResult | tuple[Any, ...],
    file: str | os.PathLike[str] | None = None,
    *,
    draw: Callable[[Any, Array], None] | None = None,
    title: str | None = None,
) -> Any:
    """Draw how a run went, in the six panels that docs/command-line.md describes, or a fit.

    Parameters
    ----------
    result : OptimizeResult or tuple
        From a run with ``options={"history": True}``. Or what `curve_fit` returns with
        ``full_output=True``, which gives the data, the curve with its 95% confidence band, and the
        residuals. A result of `least_squares` gives its residuals.
    file : str or path, optional
        Where to save the figure. Without it, the figure is pyplot's current one, for
        ``plt.show()`` or a notebook.
    draw : callable, optional
        ``draw(axes, x)`` fills the solution's panel, which otherwise shows the entries of x.
    title : str, optional
        Stands before the outcome in the heading. By default it is the method's name.

    Returns
    -------
    matplotlib.figure.Figure
        The figure.

    Examples
    --------
    >>> import fsqpfast
    >>> result = fsqpfast.minimize(lambda x: x @ x, [1, 2], options={"history": True})
    >>> len(fsqpfast.plot(result, "run.png").axes)
    6
    """
    if isinstance(result, tuple):
        if len(result) != 5:
            raise ValueError("result must come from curve_fit with full_output=True")
        result = result[2]["result"]
    is_fit = getattr(result, "covariance", None) is not None
    if not is_fit and getattr(result, "history", None) is None:
        raise ValueError('result has no history: solve with options={"history": True}')
    size = {"figsize": (7, 5) if is_fit else (12, 7), "layout": "constrained"}
    if file is None:
        figure = require("matplotlib.pyplot", "Plotting").figure(**size)
    else:
        figure = require("matplotlib.figure", "Plotting").Figure(**size)
    if is_fit:
        from .fit_plots import draw_fit  # The command line has no use for what that imports.

        draw_fit(figure, result, title)
    else:
        _draw_run(figure, result, draw, title)
    if file is not None:
        figure.savefig(file)
    return figure


def _draw_run(figure: Any, result: OptimizeResult, draw: Any, title: str | None) -> None:
    objective, violation, solution, optimality, step, time = figure.subplots(2, 3).flat

    _by_iteration(objective, result.history, "fun", "Objective")
    for axes, (key, name) in zip((violation, optimality, step), LOGARITHMIC.items(), strict=True):
        _by_iteration(axes, result.history, key, name)
    _time_by_phase(time, result.stats["seconds"])
    solution.set_title("Solution" if result.success else "Last point")
    (draw or _entries)(solution, result.x.copy())

    ending = Status(result.status).name.replace("_", " ").lower()
    outcome = f"{ending} after {result.nit} iterations, objective {result.fun:.8g}"
    figure.suptitle(f"{title or result.method}: {outcome}", parse_math=False)


def _by_iteration(axes: Any, history: list[dict[str, Any]], key: str, name: str) -> None:
    states = [state for state in history if state["nit"] or key != "step"]
    nit = np.array([state["nit"] for state in states], int)
    values = np.array([state[key] for state in states], float)
    style = "o-" if nit.size <= MOST_MARKERS else "-"
    last = max(nit.max(initial=0), 1)
    axes.set(title=name, xlabel="iteration", xlim=(-0.04 * last, 1.04 * last))
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)
    if not values.size:
        _remark(axes, "no iterations")
    elif key not in LOGARITHMIC or (key == "step" and values.min() > values.max() / 100):
        axes.plot(nit, values, style, markersize=4)
        axes.ticklabel_format(axis="y", useOffset=False)
        if key == "step":
            axes.set_ylim(0, 1.05 * values.max())
    elif not values.any():
        axes.plot(nit, values, style, markersize=4)
        _remark(axes, "zero at every iterate")
    else:
        _logarithmic(axes, nit, values, style)


def _logarithmic(axes: Any, nit: Array, values: Array, style: str) -> None:
    """Zeros, which the scale cannot show, are marked on the lower edge."""
    axes.semilogy(nit, np.where(values > 0, values, np.nan), style, markersize=4)
    if (zeros := nit[values == 0]).size:
        edge = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(zeros, np.zeros(zeros.size), "v", color="C2", label="zero", **edge)
        axes.legend()


def _remark(axes: Any, text: str) -> None:
    axes.set_yticks([0])
    axes.text(0.5, 0.65, text, ha="center", color="0.35", transform=axes.transAxes)


def _time_by_phase(axes: Any, seconds: Mapping[str, float]) -> None:
    phases = sorted(seconds, key=lambda phase: seconds[phase])
    total = sum(seconds.values())
    unit, factor = ("seconds", 1) if total >= 1 else ("milliseconds", 1000)
    bars = axes.barh(
        [phase.replace("_", " ") for phase in phases],
        [factor * seconds[phase] for phase in phases],
        color=["C1" if phase == "user_functions" else "C0" for phase in phases],
    )
    axes.bar_label(bars, [f"{seconds[phase] / (total or 1):.0%}" for phase in phases], padding=3)
    axes.margins(x=0.15)
    axes.set(title="Time by phase", xlabel=unit)


def _entries(axes: Any, x: Array) -> None:
    axes.plot(x, ".", markersize=8 if x.size <= MOST_MARKERS else 2)
    axes.locator_params(axis="x", integer=True)
    axes.set_xlabel("variable")
