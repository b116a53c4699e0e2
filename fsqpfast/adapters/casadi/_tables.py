"""A look-up table as a node of our graph. CasADi still evaluates it, and its derivatives."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._native.expressions.libraries import Routine
from ..._native.expressions.tables import Buffers
from ...api.extras import require


def is_table(function: Any) -> bool:
    """Whether it looks up one point in fixed data."""
    if "Interpolant" not in function.class_name():
        return False
    return bool(function.n_in() == 1 and function.size2_in(0) == 1)


class Table:
    """One entry of a table's output, as a `Call` of the graph."""

    def __init__(self, function: Any, entry: int) -> None:
        self._function, self._entry = function, entry
        self.name, self.arguments = function.name(), (None,) * function.nnz_in(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._function, self._entry)

    @cached_property
    def _orders(self) -> list[Any]:
        """Functions for the value, for that and the slopes, and for those and the curvatures."""
        casadi, point = require("casadi", "from_casadi"), self._function.mx_in(0)
        value = self._function(point)[self._entry]
        curvatures, slopes = map(casadi.densify, casadi.hessian(value, point))
        parts = value, slopes, casadi.triu(curvatures).nz[:]
        outputs = (casadi.veccat(*parts[:count]) for count in (1, 2, 3))
        return [casadi.Function("table", [point], [output]) for output in outputs]

    def routine(self) -> Routine:
        point, results = np.zeros(len(self.arguments)), np.zeros(self._orders[-1].nnz_out())
        evaluations = []
        for function in self._orders:
            buffer, evaluate = function.buffer()
            buffer.set_arg(0, point.data)
            buffer.set_res(0, results.data)
            evaluate.buffer = buffer  # It holds only the buffer's address.
            evaluations.append(evaluate)
        return Buffers(point, results, tuple(evaluations)).routine()


class Tables:
    """The calls of a model's graph, each of which is listed once."""

    def __init__(self) -> None:
        self.calls: list[Table] = []
        self._first: dict[int, int] = {}

    def indices(self, function: Any) -> range:
        """Those of the entries of a table's output."""
        if (key := hash(function)) not in self._first:
            self._first[key] = len(self.calls)
            self.calls += (Table(function, entry) for entry in range(function.nnz_out()))
        return range(self._first[key], self._first[key] + function.nnz_out())
