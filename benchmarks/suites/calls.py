"""Calls of the user's functions where no derivatives are given, beside SciPy's SLSQP.

The problems are CUTEst's with at most 20 variables, Hock and Schittkowski's among them. Each solver
gets the objective, and one function for the equalities and one for the inequalities.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

import fsqpfast
from fsqpfast.examples.example import Array

from ..harness.isolation import Failure, killed_after, run_isolated
from ..harness.report import ratio_summary, table
from ..problems import sif

MOST_VARIABLES, MOST_ROWS = 20, 200
#: SLSQP's default of 1e-6 stops well short of the accuracy that is asked of both below.
SLSQP_TOL = 1e-10
ACCURACY = 1e-6  # of the violation, and of the objective beside the lower of the two
SOLVERS: dict[str, dict[str, Any]] = {
    "fsqp": {"method": fsqpfast.fsqp},
    "slsqp": {"method": "SLSQP", "tol": SLSQP_TOL, "options": {"maxiter": 1000}},
}


class Count(NamedTuple):
    solved: bool
    fun: float
    objective: int
    constraints: int
    #: The runs of a simulation that gives all values at once, if it remembers every point.
    points: int


def _count(name: str, solver: str) -> Count | None:
    import casadi

    nlp, given = sif.load(name)
    lower, upper = given["lbg"], given["ubg"]
    if nlp["x"].numel() > MOST_VARIABLES or lower.size > MOST_ROWS or nlp["f"].is_constant():
        return None
    model, calls, points = casadi.Function("F", [nlp["x"]], [nlp["f"], nlp["g"]]), [0, 0], set()

    def counted(k: int, part: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def function(x: Array) -> Any:
            calls[k] += 1
            points.add(x.tobytes())
            return part(model(x)[k].full().ravel())

        return function

    equal = lower == upper
    below, above = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    parts = {
        "eq": lambda g: (g - lower)[equal],
        "ineq": lambda g: np.r_[(g - lower)[below], (upper - g)[above]],
    }
    kinds = [kind for kind, part in parts.items() if part(np.zeros(lower.size)).size]
    result = minimize(
        counted(0, lambda f: f[0]),
        given["x0"].clip(given["lbx"], given["ubx"]),
        bounds=Bounds(given["lbx"], given["ubx"]),
        constraints=[{"type": kind, "fun": counted(1, parts[kind])} for kind in kinds],
        **SOLVERS[solver],
    )
    f, g = (value.full().ravel() for value in model(result.x))
    feasible = np.maximum(lower - g, g - upper).max(initial=0) <= ACCURACY
    return Count(bool(result.success and feasible), f[0], calls[0], calls[1], len(points))


def _isolated(task: tuple[str, str]) -> Count | None:
    warnings.simplefilter("ignore")
    with killed_after(30):
        return _count(*task)


def measure(names: Sequence[str], jobs: int) -> dict[str, tuple[Count, Count]]:
    """Our count and SLSQP's, for each problem that is small enough."""
    tasks = [(name, solver) for name in names or sif.ALL for solver in SOLVERS]
    failed = Count(False, math.nan, 0, 0, 0)
    found = {
        task: failed if isinstance(count, Failure) else count
        for task, count in run_isolated(_isolated, tasks, jobs)
    }
    small = [name for name in names or sif.ALL if found[name, "fsqp"]]
    return {name: (found[name, "fsqp"], found[name, "slsqp"]) for name in small}


def _agree(ours: Count, theirs: Count) -> bool:
    near = abs(ours.fun - theirs.fun) <= ACCURACY * max(abs(theirs.fun), 1)
    return ours.solved and theirs.solved and near


def summary(counts: dict[str, tuple[Count, Count]]) -> str:
    costs: dict[str, Callable[[Count], int]] = {
        "All calls": lambda c: c.objective + c.constraints,
        "Calls of the objective": lambda c: c.objective,
        "Distinct points": lambda c: c.points,
    }
    parts = []
    for title, prefix in (("All", ""), ("Hock-Schittkowski", "HS")):
        own = {name: pair for name, pair in counts.items() if name.startswith(prefix)}
        both = {name: pair for name, pair in own.items() if _agree(*pair)}
        ours, theirs = (sum(pair[k].solved for pair in own.values()) for k in (0, 1))
        rows = [
            [what, *ratio_summary({name: cost(a) / cost(b) for name, (a, b) in both.items()})]
            for what, cost in costs.items()
        ]
        header = [f"fsqp / slsqp, on the {len(both)} with one answer", "Geometric mean", "Worst"]
        solved = f"{title}: of {len(own)}, fsqp ends with success on {ours}, and SLSQP on {theirs}."
        parts += [solved, table(header, rows)]
    return "\n\n".join(parts)


def details(counts: dict[str, tuple[Count, Count]]) -> str:
    header = ["Problem", "Solver", "Success", "Objective", "Its calls", "Constraints'", "Points"]
    rows = (
        [name, solver, count.solved, f"{count.fun:.10g}", *count[2:]]
        for name, pair in counts.items()
        for solver, count in zip(SOLVERS, pair, strict=True)
    )
    return table(header, rows)
