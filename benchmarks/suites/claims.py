"""A test of what each paper claims for its method."""

from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

import fsqpfast
from fsqpfast.examples import HOCK_SCHITTKOWSKI

from ..harness import measure
from ..harness.judge import assess
from ..harness.measure import Task
from ..harness.records import Case, Record
from ..harness.report import solved_by_solver, table
from ..solvers.base import Settings

Columns = dict[str, Callable[[Record], Any]]

STARTS = 5  # for each problem and distance


def _qp_iterations(record: Record) -> int:
    """A step of the active-set method changes one row; one of O3D factors once."""
    return record.stats["active_set_changes"] + record.stats["qp_iterations"]


def _side_by_side(cases: list[Case], solvers: list[str], derivatives: str, columns: Columns) -> str:
    settings = Settings(maxiter=1000, time_limit=600)
    tasks = [Task(*case, solver, derivatives, settings, 1) for case in cases for solver in solvers]
    records = measure.run_in_order(tasks)
    solved = solved_by_solver(records)

    def row(pair: list[Record]) -> list[Any]:
        cells = [
            " / ".join(str(cell(r)) if r.case in solved[r.solver] else "failed" for r in pair)
            for cell in columns.values()
        ]
        return [pair[0].title, pair[0].n, *cells]

    rows = [row([record for record in records if record.case == case]) for case in cases]
    return f"Each cell is {' / '.join(solvers)}.\n\n" + table(["Problem", "n", *columns], rows)


def lawrence_tits() -> str:
    """One tilted QP needs fewer QP iterations than Panier and Tits' two, for similar calls."""
    sizes = {"polygon": (10, 20), "sphere": (20, 40), "cam": (50, 100), "chain": (50, 150)}
    columns: Columns = {
        "Objective": lambda r: f"{r.quality.fun:.6g}",
        "Iterations": lambda r: r.iterations,
        "Objective calls": lambda r: r.calls["f"],
        "Constraint calls": lambda r: r.calls["constraints"],
        "QP iterations": _qp_iterations,
    }
    cases: list[Case] = [(name, size) for name in sizes for size in sizes[name]]
    return _side_by_side(cases, ["fsqp-paper", "panier-tits"], "gradients", columns)


def _truncated_sqp(cases: list[Case], solvers: list[str]) -> str:
    columns: Columns = {
        "Objective": lambda r: f"{r.quality.fun:.7g}",
        "Stationary": lambda r: r.quality.stationary,  # alone, any solver has the best objective
        "Iterations": lambda r: r.iterations,
        "O3D iterations": lambda r: r.stats["qp_iterations"],
        "Seconds": lambda r: f"{r.seconds:.3g}",
    }
    return _side_by_side(cases, solvers, "exact", columns)


def unmodified_hessian() -> str:
    """With a trust region, the unmodified Hessian beats a convexified one."""
    sizes = {"polygon": 20, "sphere": 40, "chain": 150, "sensors": 100}
    sizes |= dict.fromkeys(("oscillator", "path", "reaction"), 1000)
    return _truncated_sqp(list(sizes.items()), ["tsqp", "tsqp-convex"])


def large_cutest() -> str:
    """Boggs, Kearsley and Tolle's four CUTEst problems."""
    names = ("sif/SVANBERG:500", "sif/MANNE:1000", "sif/CORKSCRW:100", "ZIGZAG:1000")
    return _truncated_sqp([(name, None) for name in names], ["tsqp"])


def bfgs_or_sr1() -> str:
    """Sl1QP on Hock and Schittkowski's problems, from starts around their solutions."""
    rows = []
    for label, spread in (("near", 0.1), ("far", 10.0)):
        runs: dict[str, list[Any]] = {"bfgs": [], "sr1": []}
        random = np.random.default_rng(0)
        for build in HOCK_SCHITTKOWSKI.values():
            example = build()
            arguments = example.arguments()
            answer = fsqpfast.minimize(**arguments).x
            for offset in random.uniform(-spread, spread, (STARTS, answer.size)):
                arguments["x0"] = answer + offset * (1 + abs(answer))
                for name, results in runs.items():
                    result = fsqpfast.minimize(
                        **arguments, method="sl1qp", options={"hessian": name}
                    )
                    results.append(result if assess(example, result.x).stationary else None)
        for name, results in runs.items():
            solved = [result for result in results if result is not None]
            counts = [median(r[key] for r in solved) for key in ("nit", "nfev")]
            rows.append([label, name, f"{len(solved)} of {len(results)}", *counts])
    return table(["Starts", "Hessian", "Solved", "Median iterations", "Median calls"], rows)


PARTS = {
    "lawrence-tits": lawrence_tits,
    "unmodified-hessian": unmodified_hessian,
    "large-cutest": large_cutest,
    "bfgs-sr1": bfgs_or_sr1,
}
