"""Application models beside Ipopt, timed from the model to the answer.

A folder holds recorded models and an index.json: `recorder` writes one, and describes the formats.
"""

import json
import math
import os
import re
import shutil
import subprocess
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any, NamedTuple

import numpy as np

from ..harness.isolation import Failure, PeakMemory, killed_after, run_isolated
from ..harness.judge import Quality, assess
from ..harness.report import ratio_summary, table
from ..problems.modelled import examples_of
from ..solvers.ipopt import ipopt_executable

#: A run below this many seconds is made three times, and the quickest counts.
SHORT = 0.3
QUIET = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": False}
#: Options that ask for what the machine may lack, or only change what is printed.
LEFT_OUT = re.compile("linear_solver|print|hsl|jit|cpu_time|halt_on|output_file")
#: Ipopt gets the better of the author's options and, for CasADi, its own defaults with `expand`.
OURS, AUTHOR, EXPANDED = "fsqp", "ipopt", "ipopt-expanded"


@dataclass(frozen=True)
class Task:
    folder: Path
    entry: dict[str, Any]
    solver: str
    time_limit: float
    options: dict[str, Any] = field(default_factory=dict)

    def path(self, suffix: str) -> Path:
        return self.folder / f"{self.entry['name']}{suffix}"

    @property
    def is_nl(self) -> bool:
        return self.path(".nl").exists()


@dataclass
class Outcome:
    problem: str
    solver: str
    solved: bool = False
    false_success: bool = False
    objective: float = math.nan
    #: CPU seconds from the model to the answer, and the part of them before the first call.
    seconds: float = math.inf
    building: float = math.nan
    megabytes: float = math.nan
    iterations: int = 0
    message: str = ""
    #: For each call: whether the solver claims success, and what the judge measured.
    claims: list[bool] = field(default_factory=list)
    qualities: list[Quality] = field(default_factory=list)

    def judged(self, best: Sequence[float]) -> "Outcome":
        """Return a copy with its verdict, given the best known objective of each call."""
        passed = [each.solved(least) for each, least in zip(self.qualities, best, strict=True)]
        wrong = any(claim and not ok for claim, ok in zip(self.claims, passed, strict=True))
        return replace(self, solved=all(self.claims) and all(passed), false_success=wrong)

    @property
    def verdict(self) -> str:
        if self.false_success and self.qualities:
            violation = max(each.violation for each in self.qualities)
            stationarity = max(each.stationarity for each in self.qualities)
            return f"claims success at violation {violation:.2g}, stationarity {stationarity:.2g}"
        return "solved" if self.solved else self.message

    def line(self) -> str:
        verdict = "" if self.solved else f"  <- {self.verdict}"
        return (
            f"{self.problem:48}{self.solver:15}{self.seconds:8.4f} s, building {self.building:.4f}"
            f"{self.iterations:6} it  f {self.objective:<14.7g}{verdict}"
        )


class Run(NamedTuple):
    seconds: float
    building: float
    #: For each call: x, and whether the solver claims success.
    answers: list[tuple[Any, bool]]
    iterations: int
    message: str
    megabytes: float | None = None


#: Gives the quality of each answer.
Judge = Callable[[Run], list[Quality]]


def _qualities(model: Any, calls: Sequence[Mapping[str, Any]], run: Run) -> list[Quality]:
    """Judge each answer by CasADi's own values and derivatives of the model."""
    import casadi

    x, p = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
    f, g = map(casadi.densify, model.call([x, p], True, False))
    example_for = examples_of(model.name(), {"x": x, "p": p, "f": f, "g": g})
    # Some recorded models have no second derivatives, so saddles are not looked for.
    return [
        assess(replace(example_for(call), hess=None), found, by_terms=True)
        for (found, _), call in zip(run.answers, calls, strict=True)
    ]


def _casadi_model(task: Task) -> tuple[Callable[[], Run], Judge]:
    import casadi

    from fsqpfast.adapters.casadi import nlpsol

    model, numbers = (
        casadi.Function.load(str(task.path(".casadi"))),
        dict(np.load(task.path(".npz"))),
    )
    calls = [{name: rows[i] for name, rows in numbers.items()} for i in range(len(numbers["x0"]))]
    x, p = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
    f, g = model.call([x, p], True, False)
    options = {k: v for k, v in task.entry["options"].items() if not LEFT_OUT.search(k)}
    options = ({"expand": True} if task.solver == EXPANDED else options) | QUIET
    if task.solver == OURS:
        options |= {f"ipopt.{name}": value for name, value in task.options.items()}
    make = nlpsol if task.solver == OURS else casadi.nlpsol

    def run() -> Run:
        start, answers, iterations = process_time(), [], 0
        solver = make("solver", "ipopt", {"x": x, "p": p, "f": f, "g": casadi.densify(g)}, options)
        building = process_time() - start
        for call in calls:
            found, stats = solver(**call)["x"].full().ravel(), solver.stats()
            answers.append((found, stats["success"]))
            iterations += stats["iter_count"]
        return Run(process_time() - start, building, answers, iterations, stats["return_status"])

    return run, partial(_qualities, model, calls)


def _nl_model(task: Task) -> tuple[Callable[[], Run], Judge]:
    """We read, solve and write in a process that has made its imports, as under Pyomo. Ipopt's
    executable is a process of its own."""
    import casadi

    from fsqpfast.cli.main import main as command

    shutil.copy(task.path(".nl"), "model.nl")
    words = ["model.nl", "-AMPL", *(o for o in task.entry["options"] if not LEFT_OUT.search(o))]

    def run() -> Run:
        Path("model.sol").unlink(missing_ok=True)  # Pyomo, too, names a new file for each solve.
        with open("log", "w") as log:
            os.dup2(log.fileno(), 1)
        start, megabytes = process_time(), None
        if task.solver == OURS:
            command([*words, *(f"{name}={value}" for name, value in task.options.items())])
            seconds = process_time() - start
        else:
            limited = ["timeout", str(task.time_limit), str(ipopt_executable()), *words]
            usage = os.wait4(subprocess.Popen(limited).pid, 0)[2]
            seconds, megabytes = usage.ru_utime + usage.ru_stime, math.nan
        lines = Path("model.sol").read_text().splitlines()
        end = next(i for i, line in enumerate(lines) if line.startswith("objno"))
        answer = (
            np.array(lines[end - task.entry["n"] : end], float),
            int(lines[end].split()[2]) < 100,
        )
        counts = re.findall(r"Number of Iterations\.*: (\d+)", Path("log").read_text())
        return Run(seconds, math.nan, [answer], sum(map(int, counts)), lines[1], megabytes)

    def judge(run: Run) -> list[Quality]:
        suffixes = r"(?m)^[Sd]\d.*\n(?:\d.*\n)*"  # which CasADi cannot read
        Path("plain.nl").write_text(re.sub(suffixes, "", Path("model.nl").read_text()))
        read = casadi.NlpBuilder()
        read.import_nl("plain.nl")
        outputs = [read.f if read.f.numel() else 0, casadi.vertcat(*read.g)]
        model = casadi.Function("F", [casadi.vertcat(*read.x), casadi.MX.sym("p", 0)], outputs)
        limits = {"lbx": read.x_lb, "ubx": read.x_ub, "lbg": read.g_lb, "ubg": read.g_ub}
        return _qualities(model.expand(), [limits | {"x0": read.x_init}], run)

    return run, judge


def measure(task: Task) -> Outcome:
    warnings.simplefilter("ignore")
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        run, judge = (_nl_model if task.is_nl else _casadi_model)(task)
        with killed_after(task.time_limit):
            memory, best = PeakMemory(), run()
            megabytes = memory.growth() if best.megabytes is None else best.megabytes
            for _ in range(2 * (best.seconds < SHORT)):
                best = min(best, run(), key=lambda each: each.seconds)
        qualities = judge(best)
    return Outcome(
        task.entry["name"],
        task.solver,
        objective=qualities[-1].fun,
        seconds=best.seconds,
        building=best.building,
        megabytes=megabytes,
        iterations=best.iterations,
        message=best.message,
        claims=[bool(claim) for _, claim in best.answers],
        qualities=qualities,
    ).judged([math.inf] * len(qualities))


def judged_together(outcomes: list[Outcome]) -> list[Outcome]:
    """Also pass a feasible point that is as low as another run's stationary point.

    Only stationary points set the mark, or else a solver that runs alone would always meet it.
    """
    best: dict[tuple[str, int], float] = defaultdict(lambda: math.inf)
    for outcome in outcomes:
        for call, quality in enumerate(outcome.qualities):
            if quality.stationary:
                best[outcome.problem, call] = min(best[outcome.problem, call], quality.fun)
    return [
        o.judged([best[o.problem, call] for call in range(len(o.claims))]) if o.claims else o
        for o in outcomes
    ]


def load(path: Path) -> list[Outcome]:
    return [
        Outcome(**row | {"qualities": [Quality(**each) for each in row.get("qualities", [])]})
        for row in json.loads(path.read_text())
    ]


def tasks_of(
    folder: Path,
    names: Sequence[str],
    solvers: Sequence[str],
    limit: float,
    options: dict[str, Any],
) -> list[Task]:
    entries = json.loads((folder / "index.json").read_text())
    if unknown := set(names) - {entry["name"] for entry in entries}:
        raise ValueError(f"{folder} has no model {', '.join(sorted(unknown))}")
    tasks = [
        Task(folder.resolve(), entry, solver, limit, options)
        for entry in entries
        if not names or entry["name"] in names
        for solver in [*solvers, *[EXPANDED] * (AUTHOR in solvers)]
    ]
    tasks = [task for task in tasks if not (task.is_nl and task.solver == EXPANDED)]
    if any(task.is_nl and task.solver == AUTHOR for task in tasks) and not ipopt_executable():
        raise ValueError(".nl files need Ipopt's executable: put it on PATH, or name it in IPOPT")
    return tasks


def make_imports() -> None:
    """Before any clock starts."""
    import casadi

    import fsqpfast.cli.arguments  # noqa: F401
    from fsqpfast.adapters.casadi import nlpsol

    x = casadi.SX.sym("x", 2)
    for make in (casadi.nlpsol, nlpsol):
        make("s", "ipopt", {"x": x, "f": casadi.sumsqr(x - 2), "g": casadi.sumsqr(x)}, QUIET)(ubg=1)


def run(tasks: list[Task], jobs: int) -> Iterator[Outcome]:
    make_imports()
    for task, result in run_isolated(measure, tasks, jobs):
        failed = isinstance(result, Failure)
        yield Outcome(task.entry["name"], task.solver, message=result.message) if failed else result


def _pairs(outcomes: list[Outcome]) -> list[tuple[Outcome, Outcome]]:
    """Ours, and Ipopt's better run."""
    peers: dict[str, Outcome] = {}
    for outcome in sorted(outcomes, key=lambda each: (not each.solved, each.seconds)):
        if outcome.solver != OURS:
            peers.setdefault(outcome.problem, outcome)
    return [(o, peers[o.problem]) for o in outcomes if o.solver == OURS and o.problem in peers]


def seconds_by_solver(outcomes: list[Outcome]) -> dict[str, list[float]]:
    """Infinite for a model that is not solved. Empty unless both solvers ran."""
    columns = zip((OURS, AUTHOR), zip(*_pairs(outcomes), strict=True), strict=False)
    return {name: [o.seconds if o.solved else math.inf for o in own] for name, own in columns}


def _is_lower(a: Outcome, b: Outcome) -> bool:
    return a.objective < b.objective - 1e-3 * max(abs(b.objective), 1e-2)


def totals(outcomes: list[Outcome]) -> str:
    pairs = _pairs(outcomes)
    both = [(a, b) for a, b in pairs if a.solved and b.solved]
    rows = [
        [name, f"{sum(o.solved for o in own)} of {len(own)}", sum(o.false_success for o in own)]
        for name, own in (
            (OURS, [o for o in outcomes if o.solver == OURS]),
            (AUTHOR, [b for _, b in pairs]),
        )
    ]
    costs: dict[str, Callable[[Outcome], float]] = {
        "From the model to the answer": lambda o: o.seconds,
        "The calls alone": lambda o: o.seconds - o.building,
        "Iterations": lambda o: max(o.iterations, 1),
        "Memory": lambda o: max(o.megabytes, 1),
    }
    ratios = [
        [name, *ratio_summary({a.problem: cost(a) / cost(b) for a, b in both})]
        for name, cost in costs.items()
    ]
    lists = {
        "Only Ipopt solves": [a for a, b in pairs if b.solved and not a.solved],
        "Only we solve": [a for a, b in pairs if a.solved and not b.solved],
        "Our objective is higher on": [a for a, b in both if _is_lower(b, a)],
        "Our objective is lower on": [a for a, b in both if _is_lower(a, b)],
    }
    notes = [f"- {name}: {', '.join(o.problem for o in own)}" for name, own in lists.items() if own]
    header = [f"fsqp / ipopt, on the {len(both)} that both solve", "Geometric mean", "Worst"]
    parts = table(["Solver", "Solved", "False successes"], rows), table(header, ratios)
    return "\n\n".join([*parts, "\n".join(notes)]).strip()


def details(outcomes: list[Outcome]) -> str:
    header = ["Model", "Solver", "Verdict", "Objective", "Time (s)", "Building (s)", "Iterations"]
    rows = (
        [
            *(o.problem, o.solver, o.verdict, f"{o.objective:.8g}"),
            *(o.seconds, o.building, o.iterations, o.megabytes),
        ]
        for o in outcomes
    )
    return table([*header, "Peak MB"], rows)
