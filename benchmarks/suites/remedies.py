"""Switch each remedy off in turn, and count the problems that it rescues.

A problem is solved once with all remedies, and again without each one that it used. A remedy
rescues it if the run without fails, or ends at a higher objective.
"""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from time import process_time
from typing import Any, NamedTuple

import fsqpfast
from fsqpfast.run.remedies import REMEDIES, Remedies

from ..harness.isolation import Failure, killed_after, run_isolated
from ..harness.report import table
from ..problems import sif
from . import applications

TESTS = Path(__file__).parents[2] / "tests"
EVERYDAY = (
    "methods/test_everyday.py",
    "methods/test_user_cases.py",
    "methods/test_application_cases.py",
    "methods/test_promise.py",
    "derivatives/test_derivatives.py",
    "run/test_results.py",
)
HIGHER = 1e-3  # of the objective, or of 0.01, from which one answer is worse than another


class Trial(NamedTuple):
    solved: bool
    objective: float = math.nan
    seconds: float = math.nan
    used: frozenset[str] = frozenset()

    def beats(self, other: "Trial") -> bool:
        margin = HIGHER * max(abs(other.objective), 1e-2)
        return self.solved and (not other.solved or self.objective < other.objective - margin)


@dataclass(frozen=True)
class Case:
    name: str
    solve: Callable[[], Trial]


def _cutest(name: str) -> Trial:
    nlp, numbers = sif.load(name)
    start, result = process_time(), fsqpfast.minimize(**fsqpfast.from_casadi(nlp, **numbers))
    return Trial(result.success, result.fun, process_time() - start)


def _application(task: applications.Task) -> Trial:
    outcome = applications.measure(task)
    return Trial(outcome.solved, outcome.objective, outcome.seconds)


def _pytest(*words: str, plugin: Any = None) -> bool:
    import pytest

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return pytest.main(["-q", "-p", "no:cacheprovider", *words], [plugin] if plugin else []) == 0


def _everyday_tests(_: None) -> list[str]:
    names: list[str] = []

    class Collector:
        def pytest_itemcollected(self, item: Any) -> None:
            names.append(f"{item.path}::{item.name}")

    _pytest("--collect-only", *(str(TESTS / name) for name in EVERYDAY), plugin=Collector())
    return names


def cases_of(folders: Sequence[Path], names: Sequence[str], limit: float) -> list[Case]:
    """With `names`, only those CUTEst problems join the folders' models."""
    cases = [Case(name, partial(_cutest, name)) for name in names or sif.ALL]
    for folder in folders:
        tasks = applications.tasks_of(folder, [], [applications.OURS], limit, {})
        cases += [Case(task.entry["name"], partial(_application, task)) for task in tasks]
    if not names:
        [(_, tests)] = run_isolated(_everyday_tests, [None])
        cases += [Case(t.split("::")[1], lambda t=t: Trial(_pytest(t))) for t in tests]  # type: ignore[misc]
    return cases


def _try(limit: float, task: tuple[Case, str | None]) -> Trial:
    """In a process of its own, so the changes to the table end with it."""
    (case, without), used, use = task, set(), Remedies.use

    def noting(self: Remedies, name: str, **more: Any) -> bool:
        used.add(name)
        return use(self, name, **more)

    Remedies.use = noting  # type: ignore[method-assign]
    if without:
        REMEDIES[without] = REMEDIES[without]._replace(budget=0)
    warnings.simplefilter("ignore")
    with killed_after(limit):
        return case.solve()._replace(used=frozenset(used))


def ablation(cases: list[Case], limit: float, jobs: int) -> tuple[str, str]:
    """The table of counts, and the names behind it."""

    def trials(tasks: list[tuple[Case, str | None]]) -> dict[tuple[Case, str | None], Trial]:
        outcomes = run_isolated(partial(_try, limit), tasks, jobs)
        return {task: Trial(False) if isinstance(out, Failure) else out for task, out in outcomes}

    applications.make_imports()
    full = {case: trial for (case, _), trial in trials([(case, None) for case in cases]).items()}
    reduced = trials([(case, name) for case in cases for name in sorted(full[case].used)])
    rows, notes = [], []
    for remedy in REMEDIES:
        pairs = [(c.name, full[c], reduced[c, remedy]) for c in cases if remedy in full[c].used]
        rescued = [name for name, on, off in pairs if on.beats(off)]
        harmed = [name for name, on, off in pairs if off.beats(on)]
        both = [(on, off) for _, on, off in pairs if on.solved and off.solved and on.seconds > 0]
        ratios = [off.seconds / on.seconds for on, off in both]
        slower = f"{geometric_mean(ratios):.2f}" if ratios else "-"
        rows.append([f"`{remedy}`", len(pairs), len(rescued), len(harmed), slower])
        notes.append([f"`{remedy}`", ", ".join(rescued), ", ".join(harmed)])
    header = ["Remedy", "Used on", "Rescues", "Harms", "Time without it"]
    summary = f"{sum(t.solved for t in full.values())} of {len(cases)} solved with all remedies."
    return f"{summary}\n\n{table(header, rows)}", table(["Remedy", "Rescues", "Harms"], notes)
