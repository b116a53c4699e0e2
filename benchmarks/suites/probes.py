"""What one finite-difference probe costs beyond the user's functions, beside SciPy's.

Both solvers run the same problem without derivatives, through `minimize`. A timer surrounds the
routine in which each finds the gradient and the Jacobian at a point: `Differentiator.point_at` and
`rows_at` for us, and `approx_derivative` for SLSQP. The time inside the user's functions is taken
out, and the rest is divided by the calls of the objective that those routines made.

So the figure holds all of our work for a gradient: the lengths, the feasibility checks and the
linearisation. It leaves out the wrappers that SLSQP has around `approx_derivative`. The timers'
own cost falls on both. The solvers take different iterates, and ours ends with central differences,
which spread the work for a gradient over twice the probes. Each figure is the best of a few runs.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.optimize import _differentiable_functions, _slsqp_py, minimize

import fsqpfast
from fsqpfast.derivatives.first_order import Differentiator
from fsqpfast.examples.example import Array

from ..harness.report import table

SIZES = (2, 5, 10, 50, 300)
LIMITS = ("none", "bounds", "inequalities", "bounds and inequalities")
RUNS = 5
ITERATIONS = 15
#: For each solver: its `method`, and the owners and names of the routines that take differences.
SOLVERS: dict[str, tuple[Any, list[tuple[Any, str]]]] = {
    "fsqp": (fsqpfast.fsqp, [(Differentiator, "point_at"), (Differentiator, "rows_at")]),
    "slsqp": (
        "SLSQP",
        [(_differentiable_functions, "approx_derivative"), (_slsqp_py, "approx_derivative")],
    ),
}


class ProbeTimer:
    """Sums the seconds spent in the routines that take differences, less the user's functions."""

    def __init__(self) -> None:
        self.seconds, self.probes, self.inside = 0.0, 0, False

    def routine(self, routine: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self.inside:
                return routine(*arguments, **keywords)
            self.inside, started = True, perf_counter()
            try:
                return routine(*arguments, **keywords)
            finally:
                self.seconds += perf_counter() - started
                self.inside = False

        return timed

    def function(self, function: Callable[[Array], Any], counted: bool) -> Callable[[Array], Any]:
        def timed(x: Array) -> Any:
            started = perf_counter()
            value = function(x)
            if self.inside:
                self.probes += counted
                self.seconds -= perf_counter() - started
            return value

        return timed

    @contextmanager
    def around(self, routines: list[tuple[Any, str]]) -> Iterator[None]:
        with ExitStack() as stack:
            for owner, name in routines:
                stack.enter_context(patch.object(owner, name, self.routine(getattr(owner, name))))
            yield


def _problem(n: int, limits: str, timer: ProbeTimer) -> dict[str, Any]:
    """The bounds hold some variables at the solution, and one of the two inequalities binds."""
    target, weights = np.linspace(-1, 2, n), np.linspace(1, 5, n)

    def objective(x: Array) -> float:
        return weights @ np.cosh(x - target) / n + 0.1 * np.mean(x) ** 2

    def inequalities(x: Array) -> Array:
        return np.array([0.5 - x @ x / n, 4 - np.mean(np.exp(x))])

    problem = {"fun": timer.function(objective, True), "x0": np.full(n, 0.1)}
    if "bounds" in limits:
        problem["bounds"] = [(-0.25, 1.5)] * n
    if "inequalities" in limits:
        problem["constraints"] = {"type": "ineq", "fun": timer.function(inequalities, False)}
    return problem


def _microseconds(solver: str, n: int, limits: str) -> float:
    timer, (method, routines) = ProbeTimer(), SOLVERS[solver]
    options = {"maxiter": ITERATIONS} | ({"trace": False} if callable(method) else {})
    with timer.around(routines):
        minimize(**_problem(n, limits, timer), method=method, options=options)
    return 1e6 * timer.seconds / timer.probes


def _row(n: int, limits: str) -> list[Any]:
    runs = [[_microseconds(solver, n, limits) for solver in SOLVERS] for _ in range(RUNS)]
    ours, theirs = np.min(runs, axis=0)
    return [limits, n, ours, theirs, ours / theirs]


def probe_cost(sizes: Sequence[int] = SIZES) -> str:
    header = ["Limits", "Variables", "fsqp (µs a probe)", "slsqp (µs a probe)", "fsqp / slsqp"]
    return table(header, (_row(n, limits) for limits in LIMITS for n in sizes))


PARTS = {"cost": probe_cost}
