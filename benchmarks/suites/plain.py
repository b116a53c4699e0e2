"""Solve problems without derivatives, by us and by SLSQP, with the same call and the defaults."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

import fsqpfast
from fsqpfast.examples import EXAMPLES

from ..harness.isolation import Failure, killed_after, run_isolated
from ..harness.report import ratio_summary, table
from . import comparisons

TIME_LIMIT = 30  # seconds; a run that is cut off counts as that long
SMALL = 100  # variables
FEASIBLE = 1e-6
SOLVERS = {
    "fsqp": fsqpfast.minimize,
    "slsqp": partial(optimize.minimize, method="SLSQP", options={"maxiter": 1000}),
}
Arguments = dict[str, Any]


class Outcome(NamedTuple):
    """It is `solved` if it claims success at a point that the user's own functions bear out."""

    seconds: float
    claimed: bool = False
    solved: bool = False
    fun: float = np.inf
    calls: int = 0
    traced: bool = False


def problems(name: str) -> Mapping[str, Callable[[], Arguments]]:
    return import_module(f"..problems.plain_{name}", __package__).PROBLEMS


def violation(problem: Arguments, x: Any) -> float:
    worst, bounds, rows = 0.0, problem["bounds"], problem["constraints"]
    if bounds is not None:
        is_object = isinstance(bounds, optimize.Bounds)
        low, high = (bounds.lb, bounds.ub) if is_object else np.array(bounds, float).T
        worst = np.nanmax(np.r_[0, low - x, x - high])
    for row in rows if isinstance(rows, list | tuple) else [rows]:
        if isinstance(row, dict):
            values = np.ravel(row["fun"](x, *row["args"]))
            low, high = 0, 0 if row["type"] == "eq" else np.inf
        else:
            values = row.A @ x if hasattr(row, "A") else np.ravel(row.fun(x))
            low, high = row.lb, row.ub
        worst = np.max(np.r_[worst, low - values, values - high])
    return float(worst)


def quickest(solve: Callable[..., Any], make: Callable[[], Arguments]) -> tuple[float, Any]:
    """The least CPU time of up to five runs, and the last result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 0.5:
        problem, start = make(), time.process_time()
        result = solve(**problem)
        times.append(time.process_time() - start)
    return min(times), result


def measure(task: tuple[str, str, str]) -> Outcome:
    warnings.simplefilter("ignore")
    make = problems(task[0])[task[1]]
    with killed_after(TIME_LIMIT):
        seconds, result = quickest(SOLVERS[task[2]], make)
    fresh = make()
    fun = float(np.ravel(fresh["fun"](result.x, *fresh["args"]))[0])
    is_true = violation(fresh, result.x) <= FEASIBLE and np.isclose(fun, result.fun, 1e-6, 1e-9)
    claimed, traced = bool(result.success), bool(result.get("traced"))
    return Outcome(seconds, claimed, claimed and bool(is_true), fun, result.nfev, traced)


def beside_slsqp(name: str) -> str:
    fsqpfast.minimize(lambda x: x @ x, [1.0])  # Imports are made before any clock starts.
    tasks = [(name, problem, solver) for problem in problems(name) for solver in SOLVERS]
    found = {
        task[1:]: Outcome(TIME_LIMIT) if isinstance(outcome, Failure) else outcome
        for task, outcome in run_isolated(measure, tasks, 1)
    }
    sizes = {problem: np.size(make()["x0"]) for problem, make in problems(name).items()}
    pairs = {problem: (found[problem, "fsqp"], found[problem, "slsqp"]) for problem in sizes}
    groups = {
        "Small": [p for p in pairs if sizes[p] <= SMALL],
        "Large": [p for p in pairs if sizes[p] > SMALL],
        "Not traced": [p for p in pairs if not pairs[p][0].traced],
    }
    totals = [
        [
            *(title, len(own), *(sum(pairs[p][k].solved for p in own) for k in (0, 1))),
            sum(pairs[p][0].claimed and not pairs[p][0].solved for p in own),
            sum(_is_higher(*pairs[p]) for p in own),
            *ratio_summary({p: pairs[p][0].seconds / pairs[p][1].seconds for p in own}),
        ]
        for title, own in groups.items()
    ]
    header = [
        "Problems",
        "Count",
        "fsqp solves",
        "SLSQP solves",
        "False",
        "Higher",
        "Time",
        "Worst",
    ]
    rows = [
        [
            p,
            sizes[p],
            a.traced,
            a.solved,
            b.solved,
            a.calls,
            b.calls,
            1e3 * a.seconds,
            1e3 * b.seconds,
        ]
        for p, (a, b) in pairs.items()
    ]
    each = ["Problem", "n", "Traced", "Solved", "SLSQP", "Calls", "SLSQP", "Time (ms)", "SLSQP"]
    return f"{table(each, rows)}\n\n{table(header, totals)}"


def _is_higher(ours: Outcome, peer: Outcome) -> bool:
    return ours.solved and peer.solved and ours.fun > peer.fun + 1e-4 * (1 + abs(peer.fun))


def _sharpe(derivatives: str, assets: int = 500) -> Arguments:
    returns = np.random.default_rng(0).normal(5e-4, 1e-2, (2 * assets, assets))
    mean, cov = returns.mean(0) * 252, np.cov(returns.T) * 252

    def jac(w: Any) -> Any:
        risk = np.sqrt(w @ (pull := cov @ w))
        return (w @ mean) * pull / risk**3 - mean / risk

    def hess(w: Any) -> Any:
        risk, gain = np.sqrt(w @ (pull := cov @ w)), w @ mean
        mixed = np.outer(mean, pull)
        return (mixed + mixed.T + gain * cov) / risk**3 - 3 * gain / risk**5 * np.outer(pull, pull)

    return {
        "fun": lambda w: -(w @ mean) / np.sqrt(w @ cov @ w),
        "x0": np.full(assets, 1 / assets),
        "bounds": optimize.Bounds(0, 0.05),
        "constraints": optimize.LinearConstraint(np.ones(assets), 1, 1),
    } | ({"jac": jac, "hess": hess} if derivatives == "exact" else {})


def _logistic(derivatives: str) -> Arguments:
    random = np.random.default_rng(0)
    X = random.normal(size=(10_000, 100))
    y = X @ random.normal(0, 0.1, 100) + random.logistic(size=len(X)) > 0

    def hess(w: Any) -> Any:
        return X.T @ (X / (2 + 2 * np.cosh(X @ w))[:, None])

    by_hand = {"jac": lambda w: (1 / (1 + np.exp(-X @ w)) - y) @ X, "hess": hess}
    return {
        "fun": lambda w: np.sum(np.logaddexp(0, scores := X @ w) - y * scores),
        "x0": np.zeros(100),
    } | (by_hand if derivatives == "exact" else {})


def _both_ways(task: tuple[str, int]) -> list[float]:
    name, size = task
    build = {"sharpe": _sharpe, "logistic": _logistic}.get(name) or EXAMPLES[name](size).arguments
    runs = [quickest(fsqpfast.minimize, partial(build, given)) for given in ("exact", "none")]
    if not (runs[1][1].traced and all(result.success for _, result in runs)):
        raise RuntimeError("it was not traced, or not solved")
    return [seconds for seconds, _ in runs]


def beside_hessians() -> str:
    """The time with no derivatives, over that with hand-written gradients and Hessians."""
    fsqpfast.minimize(lambda x: x @ x, [1.0])
    sparse = comparisons.SUITES["large"].problems
    tasks = [(name, n) for n in (10_000, 100_000) for name in sparse]
    found = dict(run_isolated(_both_ways, [*tasks, ("sharpe", 500), ("logistic", 100)], 1))
    rows = [
        [*task, *(["", "", own.message] if isinstance(own, Failure) else [*own, own[1] / own[0]])]
        for task, own in found.items()
    ]
    means = [
        f"At n = {n:,}, the geometric mean is {geometric_mean(ratios):.3g}."
        for n in (10_000, 100_000)
        if (ratios := [row[-1] for row in rows if row[1] == n and row[2]])
    ]
    return "\n\n".join(
        [table(["Problem", "n", "By hand (s)", "Traced (s)", "Ratio"], rows), *means]
    )


PARTS = {
    "common": partial(beside_slsqp, "common"),
    "further": partial(beside_slsqp, "further"),
    "hessians": beside_hessians,
}
