"""A result that prints in about 15 lines."""

import textwrap
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

#: The fields whose values are printed, in this order. The others are only named.
SHOWN = (
    "message", "success", "status", "cost", "fun", "x", "y", "z", "objectives", "multipliers",
    "optimality", "constr_violation", "nit", "nfev", "njev", "method", "hessian",
)  # fmt: skip


def _line(name: str, value: Any) -> str:
    if isinstance(value, np.ndarray):
        value = np.array2string(value, max_line_width=1000, precision=4, threshold=6)
    text = f"{name:>16}: {getattr(value, 'name', value)}"  # a status goes by its name
    return textwrap.fill(text, 100, subsequent_indent=" " * 18)


class Result(OptimizeResult):
    """SciPy's `OptimizeResult`, printed briefly. docs/options.md lists the fields."""

    __module__ = "fsqpfast"  # pickled results must not depend on the inner layout

    def __repr__(self) -> str:
        lines = [_line(name, self[name]) for name in SHOWN if name in self]
        others = [str(name) for name in self if name not in (*SHOWN, "warm_state")]
        return "\n".join([*lines, _line("other fields", ", ".join(others) or "none")])
