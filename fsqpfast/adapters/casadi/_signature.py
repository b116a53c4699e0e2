"""The inputs and outputs of an `nlpsol`."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._inputs import plain

INPUTS = ("x0", "p", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0")
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
NUMERIC = ("DM", "ndarray", "list", "float", "int")  # the usual types of inputs
DEFAULTS = {"lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}


def input_sizes(parameters: int, n: int, m: int) -> dict[str, int]:
    return dict(zip(INPUTS, (n, parameters, n, n, m, m, n, m), strict=True))


def output_sizes(parameters: int, n: int, m: int) -> dict[str, int]:
    return dict(zip(OUTPUTS, (n, 1, m, n, m, parameters), strict=True))


def has_symbols(values: Iterable[Any]) -> bool:
    for value in values:
        if type(value).__name__ not in NUMERIC and type(plain(value)).__name__ in ("SX", "MX"):
            return True
    return False


def by_columns(inputs: Mapping[str, Any], sizes: Mapping[str, int]) -> list[Mapping[str, Any]]:
    """One call for each column, if inputs of the right height have several."""
    widths = {}
    for name, value in inputs.items():
        shape: Any = getattr(value, "shape", ())
        if len(shape) == 2 and shape[0] == sizes[name] > 0 and shape[1] > 1:
            widths[name] = shape[1]
    if not widths:
        return [inputs]
    if len(set(widths.values())) > 1:
        counts = " and ".join(f"{name} has {width}" for name, width in widths.items())
        raise ValueError(f"inputs with several columns must have equally many, but {counts}")
    return [
        {name: value[:, k] if name in widths else value for name, value in inputs.items()}
        for k in range(max(widths.values()))
    ]
