"""Maros and Mészáros's quadratic programs, against PIQP.

The folder holds the .mat files of qpsolvers/maros_meszaros_qpbenchmark.
"""

import importlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.io import loadmat

from fsqpfast.examples.example import Array

from ..harness.isolation import Failure, killed_after, run_isolated
from ..harness.measure import more_runs
from ..harness.records import kernel_floor
from ..harness.report import ratio_summary, table

ACCURACY = 1e-6


class QP(NamedTuple):
    """Minimise x'Px/2 + q'x with l <= Ax <= u and lb <= x <= ub."""

    P: Any
    q: Array
    A: Any
    l: Array
    u: Array
    lb: Array
    ub: Array


class QPAnswer(NamedTuple):
    """A point with its multipliers, signed so that Px + q + A'y + z = 0."""

    x: Array
    y: Array
    z: Array
    success: bool
    factorizations: int
    message: str
    floor: float = np.nan


@dataclass(frozen=True)
class QPTask:
    path: Path
    solver: str
    tol: float
    time_limit: float
    repeat: int | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class QPRecord:
    problem: str
    solver: str
    message: str
    success: bool = False
    error: float = np.inf
    factorizations: int = 0
    seconds: float = np.nan
    floor: float = np.nan

    @property
    def solved(self) -> bool:
        return self.error <= ACCURACY

    def line(self) -> str:
        return (
            f"{self.problem:<10}{self.solver:<10}{self.seconds:9.5f} s {self.factorizations:4d} "
            f"factorisations  error {self.error:.0e}"
        ) + ("" if self.solved and self.success else f"  <- {self.message}")


def read(path: Path) -> QP:
    data = loadmat(path)
    P, A = (sp.csc_matrix(data[key], dtype=float) for key in "PA")
    q, l, u = (data[key].astype(float).ravel() for key in "qlu")
    l[l <= -9e19], u[u >= 9e19] = -np.inf, np.inf
    m = l.size - q.size  # the last n rows are the bounds
    return QP(P, q, A[:m], l[:m], u[:m], l[m:], u[m:])


def kkt_error(qp: QP, x: Array, y: Array, z: Array) -> float:
    """Return the largest of the relative primal residual, dual residual and duality gap."""

    def norm(*vectors: Any) -> float:
        return float(np.abs(np.hstack(vectors)).max(initial=0))

    values, lower, upper = np.r_[qp.A @ x, x], np.r_[qp.l, qp.lb], np.r_[qp.u, qp.ub]
    # A multiplier that pushes against an infinite limit is dropped, and shows in the residual.
    w = np.concatenate([y, z])
    limit = np.array(np.where(w > 0, upper, lower))
    w[np.isinf(limit)] = 0
    limit[np.isinf(limit)] = 0
    Px, force = qp.P @ x, qp.A.T @ w[: y.size] + w[y.size :]
    primal, dual = x @ Px / 2 + qp.q @ x, -x @ Px / 2 - limit @ w
    error = norm(
        norm(values - np.clip(values, lower, upper)) / (1 + norm(values)),
        norm(Px + qp.q + force) / (1 + norm(Px, qp.q, force)),
        (primal - dual) / (1 + norm(primal, dual)),
    )
    return error if np.isfinite(error) else np.inf


def _fsqpfast(qp: QP, task: QPTask) -> Callable[[], QPAnswer]:
    solve_qp = importlib.import_module("fsqpfast").solve_qp

    def solve() -> QPAnswer:
        r = solve_qp(*qp, options={"tol": task.tol} | task.options)
        message = str(getattr(r, "message", ""))
        floor = kernel_floor(r.stats, r.nit)
        return QPAnswer(r.x, r.y, r.z, r.success, r.stats["factorizations"], message, floor)

    return solve


def _piqp(qp: QP, task: QPTask) -> Callable[[], QPAnswer]:
    import piqp

    equal = qp.l == qp.u
    ranged = ~equal & (np.isfinite(qp.l) | np.isfinite(qp.u))
    data = (qp.P, qp.q, qp.A[equal], qp.l[equal], qp.A[ranged], qp.l[ranged], qp.u[ranged])

    def solve() -> QPAnswer:
        solver = piqp.SparseSolver()
        settings = solver.settings
        settings.eps_abs = settings.eps_duality_gap_abs = task.tol
        settings.eps_rel = settings.eps_duality_gap_rel = task.tol
        solver.setup(*data, qp.lb, qp.ub)
        status, r, y = solver.solve(), solver.result, np.zeros(qp.l.size)
        y[equal], y[ranged] = r.y, r.z_u - r.z_l
        # PIQP factors once for its start and once an iteration. Its retries are not counted.
        success, count = status == piqp.PIQP_SOLVED, r.info.iter + 1
        return QPAnswer(np.array(r.x), y, r.z_bu - r.z_bl, success, count, status.name)

    return solve


QP_SOLVERS = {"fsqpfast": _fsqpfast, "piqp": _piqp}


def _measure(task: QPTask) -> QPRecord:
    qp = read(task.path)
    solve = QP_SOLVERS[task.solver](qp, task)
    times: list[float] = []
    while not times or more_runs(times, task.repeat):
        with killed_after(task.time_limit):
            start = perf_counter()
            answer = solve()
            times.append(perf_counter() - start)
    figures = kkt_error(qp, *answer[:3]), int(answer.factorizations), min(times), answer.floor
    return QPRecord(task.path.stem, task.solver, answer.message, bool(answer.success), *figures)


def run(tasks: list[QPTask], jobs: int) -> Iterator[QPRecord]:
    for task, result in run_isolated(_measure, tasks, jobs):
        failed = isinstance(result, Failure)
        yield QPRecord(task.path.stem, task.solver, result.message) if failed else result


def details(records: list[QPRecord]) -> str:
    header = ["Problem", "Solver", "Error", "Factorisations", "Time with set-up (s)"]
    return table(
        header, [(r.problem, r.solver, r.error, r.factorizations, r.seconds) for r in records]
    )


def totals(records: list[QPRecord]) -> str:
    """Tabulate each solver. Means and ratios cover the problems that all solvers solved."""
    solvers = list(dict.fromkeys(record.solver for record in records))
    common = {r.problem for r in records} - {r.problem for r in records if not r.solved}
    peer_time = {r.problem: r.seconds for r in records if r.solver == "piqp"}
    rows = []
    for solver in solvers:
        own = [r for r in records if r.solver == solver]
        shared = [r for r in own if r.problem in common]
        ratios = {r.problem: r.seconds / peer_time.get(r.problem, np.nan) for r in shared}
        floors = {r.problem: r.floor / peer_time.get(r.problem, np.nan) for r in shared}
        rows.append(
            [
                solver,
                f"{sum(r.solved for r in own)} of {len(own)}",
                sum(r.success and not r.solved for r in own),
                fmean(r.factorizations for r in shared) if shared else np.nan,
                *ratio_summary(ratios),
                ratio_summary(floors)[0],
            ]
        )
    header = ["Solver", "Solved to 1e-6", "False successes"]
    header += [f"Mean factorisations on {len(common)}", "Time / PIQP's", "Worst", "Floor"]
    return table(header, rows)
