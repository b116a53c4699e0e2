"""Solve problems in processes of their own, and measure each solve."""

import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import perf_counter
from typing import IO

import numpy as np

from fsqpfast.examples import Example

from ..problems import catalogue
from ..problems.modelled import TRACED, Modelled
from ..solvers import SOLVERS, preload
from ..solvers.base import Settings, Solve
from .isolation import Failure, PeakMemory, killed_after, run_isolated
from .judge import assess
from .meter import Meter
from .records import Record
from .report import progress_line

#: Unless a number of runs is given, short solves repeat for this many seconds, or 20 times.
REPEAT_SECONDS, MOST_REPEATS = 0.5, 20

#: Seconds allowed for the work around a solve: building, auditing and judging.
HOUSEKEEPING = 900


@dataclass(frozen=True)
class Task:
    problem: str
    size: int | None
    solver: str
    derivatives: str
    settings: Settings
    repeat: int | None = None
    warm_up: bool = True


def run(tasks: list[Task], jobs: int = 1) -> Iterator[Record]:
    """Yield a record for each task, as it ends."""
    preload(task.solver for task in tasks)
    for task, result in run_isolated(measure, tasks, jobs):
        if isinstance(result, Failure):
            yield Record(task.problem, task.size, task.solver, message=result.message)
        else:
            yield result


def run_in_order(tasks: list[Task], jobs: int = 1) -> list[Record]:
    """Print each result as it arrives, and return them all in the order of the tasks."""
    done = {}
    for record in run(tasks, jobs):
        print(progress_line(record), flush=True)
        done[record.case, record.solver] = record
    return [done[(task.problem, task.size), task.solver] for task in tasks]


def more_runs(times: list[float], repeat: int | None) -> bool:
    if repeat is not None:
        return len(times) < repeat
    return len(times) < MOST_REPEATS and sum(times) < REPEAT_SECONDS


def measure(task: Task) -> Record:
    """Counts, memory and the answer come from the first run, and the times from the best ones."""
    warnings.simplefilter("ignore")
    # A solver looks at its clock between iterations, so it gets some grace before the kill.
    hard_limit = 1.2 * task.settings.time_limit + 3
    with killed_after(HOUSEKEEPING):
        example = catalogue.build(task.problem, task.size)
        if task.warm_up:  # lazy imports and first-use costs are not part of a solve
            modelled = isinstance(example, Modelled)
            tiny = catalogue.build(f"{TRACED}HS71" if modelled else "svanberg", 10)
            _set_up(tiny, replace(task, settings=Settings(5, 5)))[1]()
        memory = PeakMemory()
        meter, solve, building = _set_up(example, task)
    derivatives = "exact" if meter.example.hess else "gradients"
    record = Record(task.problem, task.size, task.solver, derivatives, example.x0.size)

    with tempfile.TemporaryFile() as spool:
        times: list[float] = []
        memory = memory if building else PeakMemory()
        while not times or more_runs(times, task.repeat):
            meter.reset(None if times else spool)
            with killed_after(hard_limit):
                start = perf_counter()
                answer = solve()
                seconds = perf_counter() - start - meter.overhead
            if not times:
                first, record.calls = answer, meter.calls() | answer.calls
                record.solve_mb, record.process_mb = memory.growth(), memory.whole_process()
            if seconds < min(times, default=np.inf):
                record.seconds, record.user_seconds = seconds, meter.seconds + answer.user_seconds
                record.stats = dict(answer.stats)
            times.append(seconds)
        with killed_after(HOUSEKEEPING):
            if isinstance(example, Modelled) and SOLVERS[task.solver].package == "fsqpfast":
                record.calls = _metered_run(meter, task, spool)
            record.outside_calls, record.outside_excess = meter.audit(spool)
            record.quality = assess(example, np.asarray(first.x, float), first.relaxation)
            buildings = [building]
            while building and more_runs(buildings, task.repeat):
                buildings.append(_set_up(example, task)[2])
    record.published, record.building = example.best, min(buildings)
    record.success, record.iterations = bool(first.success), int(first.iterations)
    record.message = str(first.message)
    return record


def _set_up(example: Example, task: Task) -> tuple[Meter, Solve, float]:
    """Also returns the seconds for building a model's derivatives, or 0 if it came with them."""
    solver, start = SOLVERS[task.solver], perf_counter()
    hessians = task.derivatives == "exact" and solver.takes_hessians
    modelled = isinstance(example, Modelled)
    if isinstance(example, Modelled) and solver.package != "casadi":
        example = example.with_our_derivatives(hessians)
    meter = Meter(example, hessians=hessians and example.hess is not None)
    bare = modelled and solver.package == "fsqpfast"
    solve = solver.prepare(example if bare else meter.example, task.settings)
    return meter, solve, (perf_counter() - start) * modelled


def _metered_run(meter: Meter, task: Task, spool: IO[bytes]) -> dict[str, int]:
    """The meter's wrappers would hide a graph from us, and so turn it into Python callbacks. Its
    timed runs therefore go without them, and this one more counts the calls and records them."""
    meter.reset(spool)
    SOLVERS[task.solver].prepare(meter.example, task.settings)()
    return meter.calls()
