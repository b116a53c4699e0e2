"""Count and time the calls that a solver makes, and keep the points of its objective calls."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter
from typing import IO, Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from fsqpfast.examples.example import Array, Example

from .judge import excess

KINDS = ("f", "gradient", "constraints", "jacobian", "hessian")


class Meter:
    """``meter.example`` is the given problem with every function wrapped.

    While ``spool`` is a file, the point of each objective call is written to it, to be checked
    after the solve. That costs the solver no memory, and its time is kept in ``overhead``.
    """

    def __init__(self, example: Example, hessians: bool) -> None:
        self._original = example
        self._counts: Counter[tuple[str, int]] = Counter()
        self.seconds = self.overhead = 0.0
        self.spool: IO[bytes] | None = None

        def wrap_rows(rows: Any, block: int) -> Any:
            if isinstance(rows, LinearConstraint):
                return rows
            fun = self._wrap(rows.fun, "constraints", block)
            derivatives: dict[str, Any] = {"jac": self._wrap(rows.jac, "jacobian", block)}
            if hessians:
                derivatives["hess"] = self._wrap(rows.hess, "hessian", block)
            return NonlinearConstraint(fun, rows.lb, rows.ub, **derivatives)

        self.example = replace(
            example,
            fun=self._wrap(example.fun, "f"),
            jac=self._wrap(example.jac, "gradient"),
            hess=self._wrap(example.hess, "hessian") if hessians else None,
            constraints=[wrap_rows(rows, k) for k, rows in enumerate(example.constraints, 1)],
        )

    def reset(self, spool: IO[bytes] | None = None) -> None:
        self._counts.clear()
        self.seconds = self.overhead = 0.0
        self.spool = spool

    def calls(self) -> dict[str, int]:
        """Return the calls of each kind: those of the function of that kind called most."""
        return {
            kind: max((count for key, count in self._counts.items() if key[0] == kind), default=0)
            for kind in KINDS
        }

    def audit(self, spool: IO[bytes]) -> tuple[int, float]:
        """Return the number of objective calls outside the inequalities, and the worst excess."""
        spool.seek(0)
        count, worst, last, gap = 0, 0.0, b"", 0.0
        while point := spool.read(8 * self._original.x0.size):
            if point != last:
                last, gap = point, excess(self._original, np.frombuffer(point).copy())
            count, worst = count + (gap > 0), max(worst, gap)
        return count, worst

    def _wrap(self, function: Any, kind: str, block: int = 0) -> Callable[..., Any]:
        key, counts = (kind, block), self._counts

        def metered(x: Array, *rest: Any) -> Any:
            if block == 0 and self.spool is not None:
                start = perf_counter()
                self.spool.write(np.ascontiguousarray(x, float).data)
                self.overhead += perf_counter() - start
            counts[key] += 1
            start = perf_counter()
            result = function(x, *rest)
            self.seconds += perf_counter() - start
            return result

        return metered
