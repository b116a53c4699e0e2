"""Engineering design and real time: very many rows, re-solves, and parallel differences."""

from collections.abc import Callable
from time import perf_counter, process_time
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult, rosen

import fsqpfast
from examples import control_loop
from fsqpfast.examples.example import Array

from ..harness import measure, report
from ..harness.measure import Task
from ..solvers.base import Settings


def many_rows() -> str:
    tasks = [Task("mask", None, name, "exact", Settings(3000, 600)) for name in ("fsqp", "ipopt")]
    records = measure.run_in_order(tasks)
    return f"{report.details(records)}\n\n{report.ratios(records, ['time'])}"


def resolves() -> str:
    """Every way solves the same problems: those that the loop meets with `Solver`."""
    problem, posed = control_loop.PROBLEM, []
    discs, solver = problem["constraints"][1], fsqpfast.Solver(**problem)
    control_loop.fly(lambda x0, **rest: posed.append((x0, rest)) or solver.solve(x0, **rest))

    def cold(plan: Array, **rest: Any) -> OptimizeResult:
        standing = np.tile(np.r_[plan[:2], 0, 0, 0, 0], control_loop.STEPS)
        return fsqpfast.minimize(x0=standing, **problem, **rest)

    def hurried() -> Callable[..., OptimizeResult]:
        return fsqpfast.Solver(**problem, options={"max_time": 0.002}).solve

    ways: dict[str, Callable[[], Callable[..., OptimizeResult]]] = {
        "`minimize`, cold": lambda: cold,
        "`minimize` from the shifted plan": lambda: (
            lambda x0, **rest: fsqpfast.minimize(x0=x0, **problem, **rest)
        ),
        "`Solver` from the shifted plan": lambda: fsqpfast.Solver(**problem).solve,
        "The same, `max_time` 2 ms": hurried,
    }
    rows = []
    for name, make in ways.items():
        passes = []
        for solve in (make() for _ in range(3)):
            started = perf_counter()
            results = [solve(x0, **rest) for x0, rest in posed]
            passes.append(1e3 * (perf_counter() - started) / len(posed))
        values = np.array([discs.fun(result.x) for result in results])
        safe = ((discs.lb <= values) & (values <= discs.ub)).all(axis=1).sum()
        solved, iterations = (np.sum([r[key] for r in results]) for key in ("success", "nit"))
        speed = (rows[0][1] if rows else min(passes)) / min(passes)
        rows.append([name, min(passes), speed, iterations / len(posed), solved, safe])
    header = ["Way", "Mean ms", "Speed", "Mean iterations", "Solved", "Inside the inequalities"]
    return f"{len(posed)} solves.\n\n{report.table(header, rows)}"


def _costly(x: Array) -> float:
    """Keeps a core busy for 20 ms."""
    until = process_time() + 0.02
    while process_time() < until:
        pass
    return rosen(x)


def _squared_length(x: Array) -> float:
    return x @ x


def workers() -> str:
    rows, first = [], None
    for count in (1, 2):
        started = perf_counter()
        result = fsqpfast.minimize(
            _costly,
            np.zeros(20),
            constraints=NonlinearConstraint(_squared_length, -np.inf, 1),
            options={"workers": count, "history": True},
        )
        seconds, iterates = perf_counter() - started, [state["x"] for state in result.history]
        first = first or (seconds, iterates)
        same = np.array_equal(iterates, first[1])
        rows.append([count, result.success, result.nfev, seconds, first[0] / seconds, same])
    return report.table(["Workers", "Solved", "Calls", "Seconds", "Speed", "Same iterates"], rows)


PARTS = {"rows": many_rows, "resolves": resolves, "workers": workers}
