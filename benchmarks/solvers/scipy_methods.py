"""SciPy's SLSQP and trust-constr."""

from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, minimize
from scipy.sparse import issparse

from fsqpfast.examples.example import Array, Example

from ..problems.stacked import Stacked, row_jacobian
from .base import TOLERANCE, Answer, Settings, Solve, remembering

#: Above this size a solver that stores n by n arrays is not started, to spare the machine.
DENSE_LIMIT = 5000


def prepare_slsqp(example: Example, settings: Settings) -> Solve:
    _refuse_large(example)
    problem = Stacked(example)
    constraints = [
        entry
        for rows, part in problem.blocks
        for entry in _as_dicts(rows, problem.lower[part], problem.upper[part])
    ]
    arguments = example.arguments("gradients") | {"constraints": constraints}
    return _runner(arguments, "SLSQP", {"ftol": TOLERANCE}, settings)


def prepare_trust_constr(example: Example, settings: Settings) -> Solve:
    if example.hess is None:
        _refuse_large(example)
    sparse = any(issparse(row_jacobian(rows, example.x0)) for rows in example.constraints)
    options = {"gtol": TOLERANCE, "sparse_jacobian": sparse or not example.constraints}
    return _runner(example.arguments(), "trust-constr", options, settings)


def _refuse_large(example: Example) -> None:
    if example.x0.size > DENSE_LIMIT:
        raise MemoryError(f"not run: it stores n by n arrays, and n is above {DENSE_LIMIT}")


def _runner(arguments: dict[str, Any], method: Any, options: Any, settings: Settings) -> Solve:
    def solve() -> Answer:
        deadline = perf_counter() + settings.time_limit

        def watch_clock(intermediate_result: Any) -> None:
            if perf_counter() > deadline:
                raise StopIteration

        limits = {"maxiter": settings.maxiter}
        result = minimize(
            **arguments, method=method, callback=watch_clock, options=options | limits
        )
        message = "time limit" if perf_counter() > deadline else result.message
        return Answer(result.x, result.success, result.get("nit", 0), message)

    return solve


def _dense_functions(rows: Any) -> tuple[Any, Any]:
    """Return functions for the rows' values and their Jacobian as an array."""

    def dense(matrix: Any) -> Array:
        return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()

    if isinstance(rows, LinearConstraint):
        matrix = dense(rows.A)
        return lambda x: rows.A @ x, lambda x: matrix
    return rows.fun, lambda x: dense(rows.jac(x))


def _as_dicts(rows: Any, lower: Array, upper: Array) -> list[dict[str, Any]]:
    """Return rows in SLSQP's own form, which is quicker than letting SciPy convert them."""
    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    fun, jac = _dense_functions(rows)
    if equal.all() or (below.all() and not above.any()):
        return [
            {"type": "eq" if equal.all() else "ineq", "fun": lambda x: fun(x) - lower, "jac": jac}
        ]
    if equal.any():  # two dicts share the functions
        fun, jac = remembering(fun), remembering(jac)

    def select(kind: str, from_lower: Array, from_upper: Array) -> dict[str, Any]:
        index = np.r_[np.flatnonzero(from_lower), np.flatnonzero(from_upper)]
        sign = np.repeat([1.0, -1.0], [from_lower.sum(), from_upper.sum()])
        limit = np.r_[lower[from_lower], upper[from_upper]]
        return {
            "type": kind,
            "fun": lambda x: sign * (fun(x)[index] - limit),
            "jac": lambda x: sign[:, None] * jac(x)[index],
        }

    groups = [("eq", equal, np.zeros_like(equal)), ("ineq", below, above)]
    return [select(kind, low, high) for kind, low, high in groups if (low | high).any()]
