"""The inputs and outputs of an `nlpsol`."""

from collections.abc import Iterable, Mapping
from math import prod
from typing import Any

import numpy as np

from ...model.inputs import Array, real_array
from ._inputs import plain

INPUTS = ("x0", "p", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0")
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
NUMERIC = ("DM", "ndarray", "list", "float", "int")  # the usual types of inputs
DEFAULTS = {"lbx": -np.inf, "ubx": np.inf, "lbg": -np.inf, "ubg": np.inf}


def has_symbols(values: Iterable[Any]) -> bool:
    for value in values:
        if type(value).__name__ not in NUMERIC and type(plain(value)).__name__ in ("SX", "MX"):
            return True
    return False


class Signature:
    """The `Sparsity` of each input and output, from those of p, x and g."""

    def __init__(self, p: Any, x: Any, g: Any) -> None:
        self.inputs = dict(zip(INPUTS, (x, p, x, x, g, g, x, g), strict=True))
        self.outputs = dict(zip(OUTPUTS, (x, type(x).dense(1, 1), g, x, g, p), strict=True))
        self._shapes = {name: layout.shape for name, layout in self.inputs.items()}
        self._is_scalar = {*self._shapes.values()} == {(1, 1)}

    def is_entrywise(self, inputs: Mapping[str, Any]) -> bool:
        """CasADi calls a function that has only scalars once for each entry of a matrix."""
        if not self._is_scalar:
            return False
        return any(prod(_shape_of(plain(value))) > 1 for value in inputs.values())

    def calls(self, inputs: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """The inputs of each solve. As in CasADi, a matrix that is too narrow is repeated, and one
        that is several times too wide gives several solves."""
        matrices = {}
        for name, value in inputs.items():
            shape, wanted = getattr(value, "shape", ()), self._shapes[name]
            may_differ = (len(shape) == 2 or wanted[1] > 1) and shape != wanted
            if may_differ and (matrix := _misshapen(value, name, wanted)) is not None:
                matrices[name] = matrix
        if not matrices:
            return [inputs]
        counts = {name: -(-m.shape[1] // self._shapes[name][1]) for name, m in matrices.items()}
        solves = max(counts.values())
        if any(solves % count for count in counts.values()):
            widths = " and ".join(f"{name} has {m.shape[1]}" for name, m in matrices.items())
            raise ValueError(f"inputs with several columns must have equally many, but {widths}")
        parts = {
            name: np.hsplit(np.tile(m, solves * self._shapes[name][1] // m.shape[1]), solves)
            for name, m in matrices.items()
        }
        return [{**inputs, **{name: parts[name][k] for name in parts}} for k in range(solves)]


def _shape_of(value: Any) -> tuple[int, ...]:
    return getattr(value, "shape", (len(value),) if isinstance(value, list | tuple) else ())


def _misshapen(value: Any, name: str, wanted: tuple[int, int]) -> Array | None:
    """The value as a matrix to repeat or split, or None if it is read entry by entry."""
    rows, columns = (*_shape_of(value), 1, 1)[:2]
    if rows * columns in (0, 1) or (min(rows, columns) == 1 and rows * columns == prod(wanted)):
        return None
    if rows == wanted[0] and wanted[1] and 0 in (columns % wanted[1], wanted[1] % columns):
        numbers = value.full() if hasattr(value, "full") else value
        return real_array(numbers, name).reshape(rows, columns)
    if min(rows, columns) == 1:  # Its count of entries is judged when it is read.
        return None
    raise ValueError(f"{name} is {rows} by {columns}, but must be {wanted[0]} by {wanted[1]}")
