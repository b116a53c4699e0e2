"""What the command line makes of a result: text, JSON, a picture and an exit code."""

import json
from collections.abc import Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..api.extras import require
from ..api.plots import plot
from ..run import Status

EXIT_CODES = {
    Status.SOLVED: 0,
    Status.ITERATION_LIMIT: 3,
    Status.EVALUATION_LIMIT: 3,
    Status.TIME_LIMIT: 3,
    Status.INFEASIBLE: 4,
    Status.UNBOUNDED: 5,
    Status.STALLED: 6,
    Status.EVALUATION_ERROR: 7,
    Status.USER_STOP: 130,
}
FIELDS = (
    "success", "message", "fun", "constr_violation", "optimality", "nit", "nfev", "njev", "nhev",
    "execution_time", "stats", "x",
)  # fmt: skip
MOST_LISTED = 20
#: The value of --plot when no file is named.
WINDOW = ""


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def as_json(result: OptimizeResult, **more: Any) -> str:
    fields = {name: result[name] for name in FIELDS}
    return json.dumps(_plain({"status": result.status.name.lower(), **fields, **more}))


def listing(heading: tuple[str, str], names: list[str], values: Any, whole: bool) -> str:
    shown = names if whole else names[:MOST_LISTED]
    width = max(map(len, [heading[0], *shown]))
    lines = [f"{heading[0]:{width}} {heading[1]:>17}"]
    lines += [f"{name:{width}} {value:17.10g}" for name, value in zip(shown, values, strict=False)]
    if len(names) > len(shown):
        lines.append(f"and {len(names) - len(shown):,} more, which --json and --sol give")
    return "\n".join(lines)


def check_plot(target: str) -> None:
    """Fail before the solve, not after it."""
    formats = require("matplotlib.backend_bases", "--plot").FigureCanvasBase.filetypes
    if target == WINDOW:
        pyplot = require("matplotlib.pyplot", "--plot")
        figure = pyplot.figure()
        pyplot.close(figure)
        if figure.canvas.required_interactive_framework is None:
            raise ValueError("--plot cannot open a window here; name a file: --plot run.png")
    elif Path(target).suffix[1:].lower() not in formats:
        raise ValueError(f"--plot takes a file that ends in .png, .pdf or .svg, not {target!r}")
    elif not Path(target).parent.is_dir():
        raise ValueError(f"--plot: there is no folder {Path(target).parent}")


def show_plot(result: OptimizeResult, target: str, title: str, draw: Any = None) -> None:
    plot(result, None if target == WINDOW else target, draw=draw, title=title)
    if target == WINDOW:
        require("matplotlib.pyplot", "--plot").show()
