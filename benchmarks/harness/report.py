"""Markdown tables of the records."""

import math
from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean
from typing import Any

from ..solvers import SOLVERS
from .meter import KINDS
from .records import Case, Record, best_objectives

#: Costs to compare. The floors keep a count of zero, or page-sized noise, out of the ratios.
COSTS: dict[str, Callable[[Record], float]] = {
    "time": lambda record: record.building + record.seconds,
    "solve alone": lambda record: record.seconds,
    "iterations": lambda record: max(record.iterations, 1),
    "gradient calls": lambda record: max(record.calls["gradient"], 1),
    "memory": lambda record: max(record.solve_mb, 1.0),
}

Solved = dict[str, dict[Case, Record]]


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{value:.0f}" if value >= 100 else f"{value:.3g}"
        return str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def ratio_summary(ratios: dict[str, float]) -> list[str]:
    """Return the geometric mean of the named ratios, and the worst with its name."""
    ratios = {name: ratio for name, ratio in ratios.items() if 0 < ratio < math.inf}
    if not ratios:
        return ["", ""]
    worst = max(ratios, key=ratios.__getitem__)
    return [f"{geometric_mean(ratios.values()):.3g}", f"{ratios[worst]:.3g} ({worst})"]


def progress_line(record: Record) -> str:
    quality = record.quality
    line = f"{record.title:<18}{record.solver:<13}"
    if record.calls:
        line += (
            f"{record.building:7.4f} +{record.seconds:8.4f} s"
            f" {record.iterations:5d} it {record.calls['gradient']:5d} grad"
            f"  f {quality.fun:<16.9g} violation {quality.violation:<7.0e}"
            f" stationarity {quality.stationarity:<7.0e} outside {record.outside_calls}"
        )
    if quality.saddle:
        line += "  <- a saddle"
    if not (record.success and quality.stationary):
        line += f"  <- {'claims success' if record.success else 'failed'}: {record.message}"
    return line


def solved_by_solver(records: list[Record]) -> Solved:
    best = best_objectives(records)
    solved: Solved = {record.solver: {} for record in records}
    for record in records:
        if record.quality.solved(best[record.case]):
            solved[record.solver][record.case] = record
    return solved


def details(records: list[Record]) -> str:
    solved = solved_by_solver(records)

    def row(r: Record) -> list[Any]:
        if r.case in solved[r.solver]:
            verdict = "solved" if r.quality.stationary else "solved, by its objective"
        else:
            verdict = "false success" if r.success else "failed"
        if not r.calls:
            return [r.title, r.solver, r.message, *[""] * 7]
        figures = [f"{r.quality.fun:.8g}", r.building, r.seconds, r.user_seconds, r.iterations]
        calls = " / ".join(str(r.calls[kind]) for kind in KINDS)
        return [r.title, r.solver, verdict, *figures, calls, r.solve_mb]

    header = ["Problem", "Solver", "Verdict", "Objective", "Building (s)", "Solve (s)"]
    header += ["In functions (s)"]
    return table([*header, "Iterations", "Calls: f / g / c / J / H", "Peak MB"], map(row, records))


def totals(records: list[Record]) -> str:
    rows, notes = [], []
    for solver, solved in solved_by_solver(records).items():
        own = [record for record in records if record.solver == solver]
        unsolved = [record for record in own if record.case not in solved]
        rows.append(
            [
                solver,
                f"{len(solved)} of {len(own)}",
                sum(record.quality.stationary for record in own),
                sum(record.success for record in solved.values()),
                sum(record.success for record in unsolved),
                sum(record.success and record.quality.saddle for record in own),
                sum(record.outside_calls > 0 for record in own),
                sum(record.iterations for record in own),
            ]
        )
        if unsolved:
            names = (r.title + (" (false success)" if r.success else "") for r in unsolved)
            notes.append(f"- Not solved by {solver}: {', '.join(names)}")
        if saddles := [r.title for r in own if r.success and r.quality.saddle]:
            notes.append(f"- Saddles of {solver}: {', '.join(saddles)}")
    if len(rows) == 1:
        notes.append("- With one solver, any feasible point is the best one: read 'stationary'.")
    header = ["Solver", "Solved", "Of them stationary", "Of them claimed", "False successes"]
    header += ["Successes at saddles"]
    header += ["Problems with objective calls outside the inequalities", "Iterations in all"]
    return "\n\n".join(filter(None, [table(header, rows), "\n".join(notes)]))


def against_published(records: list[Record]) -> str:
    """Each solver's largest relative distance from a published objective, at a feasible point."""
    gaps: dict[str, dict[str, float]] = {}
    for r in records:
        if r.published and r.quality.feasible:
            gaps.setdefault(r.solver, {})[r.title] = abs(r.quality.fun / r.published - 1)
    rows = [
        [solver, len(own), f"{max(own.values()):.1e} ({max(own, key=own.__getitem__)})"]
        for solver, own in gaps.items()
    ]
    return table(["Solver", "Published objectives", "Largest distance"], rows) if rows else ""


def ratios(records: list[Record], costs: Sequence[str]) -> str:
    """Compare each of our methods with each peer. If either kind is absent, with the first."""
    solved = solved_by_solver(records)
    ours = [name for name in solved if SOLVERS[name].package == "fsqpfast"]
    pairs = [(own, peer) for own in ours for peer in solved if peer not in ours]
    pairs = pairs or [(name, next(iter(solved))) for name in list(solved)[1:]]
    sizes = sorted({record.size or 0 for record in records})
    rows = []
    for own, peer in pairs:
        for size in sizes:
            both = [
                (record, solved[peer][case])
                for case, record in solved[own].items()
                if case in solved[peer] and (record.size or 0) == size
            ]
            row = [f"{own} / {peer}", size or "default", len(both)]
            for cost in map(COSTS.__getitem__, costs):
                row += ratio_summary({a.problem: cost(a) / cost(b) for a, b in both})
            if "time" in costs:
                row.append(ratio_summary({a.problem: a.floor / b.seconds for a, b in both})[0])
            rows.append(row)
    header = ["Ratio", "Size", "Solved by both"]
    header += [title for cost in costs for title in (cost.capitalize(), "Worst")]
    header += ["Floor"] * ("time" in costs)
    note = "Ratios are geometric means over the problems that both solved. Below 1 is better."
    return f"{table(header, rows)}\n\n{note}" if rows else ""
