"""A solution's arrays as CasADi's matrices."""

import threading
from collections.abc import Mapping
from functools import partial
from typing import Any

import casadi
import numpy as np

from ..._native.model.buffers import fill_buffers
from ...model import Array
from ._signature import OUTPUTS

NAMES = sorted(OUTPUTS)  # the order of CasADi's dicts


class OutputMatrices(casadi.Callback):
    """Makes all the outputs in one call, as the results of a function without inputs.

    CasADi lends the results' memory to a callback, whereas `DM(array)` converts entry by entry and
    takes ten times as long.
    """

    def __init__(self, layouts: Mapping[str, Any]) -> None:
        casadi.Callback.__init__(self)
        self._layouts, self._lock = layouts, threading.Lock()
        self._vectors: list[Array] = []
        self.eval_buffer = partial(fill_buffers, self._vectors)  # type: ignore[method-assign]
        self.construct("outputs", {})

    def get_n_in(self) -> int:
        return 0

    def get_n_out(self) -> int:
        return len(NAMES)

    def get_sparsity_out(self, i: int) -> Any:
        return self._layouts[NAMES[i]]

    def has_eval_buffer(self) -> bool:
        return True

    def of(self, solution: Mapping[str, Any]) -> dict[str, Any]:
        """Return a new `DM` for each of the solution's arrays."""
        with self._lock:
            self._vectors[:] = [np.ascontiguousarray(solution[name], float) for name in NAMES]
            return dict(zip(NAMES, self.call([]), strict=True))
