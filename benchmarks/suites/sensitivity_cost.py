"""What a sensitivity costs beside its solve, on power flows with the loads as parameters."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

import fsqpfast

from ..harness import report
from ..problems import power_flow

CASES = ("case118_ieee", "case500_goc", "case2000_goc")


def _timed(action: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, float]:
    started = perf_counter()
    return action(*arguments, **keywords), perf_counter() - started


def _row(case: str) -> list[Any]:
    nlp, numbers = power_flow.load(case, loads_as_parameters=True)
    problem = fsqpfast.from_casadi(nlp, **numbers)
    result, solve = _timed(fsqpfast.minimize, **problem)
    row = [case, result.x.size, numbers["p"].size, solve]
    if not result.success:
        return [*row, *[""] * 5, f"not solved: {result.status.name}"]
    first = _timed(problem.sensitivity, result)[1]
    found, later = _timed(problem.sensitivity, result)
    weights = np.random.default_rng(0).normal(size=(5, result.x.size))
    vjp = np.median([_timed(found.vjp, w)[1] for w in weights])
    prices = -problem.solution(result)["lam_g"][: found.dfun.size]  # a balance is less its load
    error = np.abs(found.dfun - prices).max() / np.abs(prices).max()
    return [*row, first, later, vjp, vjp / solve, error, "yes" if found.regular else "no"]


def power_flow_cost(cases: Sequence[str] = CASES) -> str:
    header = ["Case", "Variables", "Parameters", "Solve (s)", "First set-up (s)", "Set-up (s)"]
    header += ["One vjp (s)", "vjp / solve", "dfun against the multipliers", "Regular"]
    note = "A model's first set-up also builds CasADi's derivatives by p."
    return f"{report.table(header, map(_row, cases))}\n\n{note}"


PARTS = {"power-flow": power_flow_cost}
