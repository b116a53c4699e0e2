"""NIST's 27 nonlinear regression sets, each from two starts, beside SciPy's `least_squares`.

Every solver runs with its defaults and without derivatives. Times are the least CPU time of
several runs.
"""

import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.optimize

import fsqpfast
from fsqpfast.examples.example import Array

from ..harness.report import table
from ..problems.strd import Case, digits


def _minimize(residuals: Callable[[Array], Any], start: Array) -> Any:
    return fsqpfast.minimize(lambda b: np.sum(residuals(b) ** 2), start)


SOLVERS: dict[str, Callable[..., Any]] = {
    "least_squares": fsqpfast.least_squares,
    "SciPy": scipy.optimize.least_squares,
    "untraced": partial(fsqpfast.least_squares, options={"trace": False}),
    "minimize": _minimize,
}


def _timed(solve: Callable[..., Any], case: Case, repeats: int) -> tuple[Any, float]:
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = solve(case.residuals, case.start.copy())
        seconds.append(time.perf_counter() - started)
    return result, min(seconds)


def compare(cases: Sequence[Case], repeats: int) -> str:
    """Print a line for each start, and return the totals."""
    warnings.simplefilter("ignore")
    rows, errors = [], []
    print(f"{'':11}", *(f"| {name:25}" for name in SOLVERS), "| digits of the standard errors")
    for case in cases:
        runs = [_timed(solve, case, repeats) for solve in SOLVERS.values()]
        rows.append([(digits(r.x, case.certified), r.success, t, r.nfev) for r, t in runs])
        errors.append(digits(np.sqrt(runs[0][0].covariance.diagonal()), case.deviations))
        cells = (
            f"| {d:4.1f} {'ok' if s else '--'} {1e3 * t:7.2f} ms {k:6}" for d, s, t, k in rows[-1]
        )
        print(f"{case.name:11}", *cells, f"| {errors[-1]:4.1f}")
    found, claimed, seconds, _ = np.array(rows, float).T
    totals = [
        [
            name,
            (found[k] >= 6).sum(),
            ((found[k] < 1) & (claimed[k] == 1)).sum(),
            geometric_mean(seconds[1] / seconds[k]),
        ]
        for k, name in enumerate(SOLVERS)
    ]
    header = ["Solver", f"Six right digits, of {len(rows)}", "Success without a right digit"]
    right = found[0] >= 4
    matched = (np.array(errors)[right] >= 4).sum()
    note = f"Standard errors: four digits on {matched} of {right.sum()}."
    return table([*header, "Speed over SciPy's"], totals) + f"\n\n{note}"
