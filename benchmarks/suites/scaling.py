"""How memory and the time of an iteration grow with the size of the banded problems."""

from typing import Any

from fsqpfast.examples import LARGE_SUITE

from ..harness.records import Record
from ..harness.report import table

SIZES = (10_000, 100_000)

#: Without --size, the first problem is also solved at this size.
HUGE = 1_000_000


def banded_problems() -> list[str]:
    return [name for name, build in LARGE_SUITE.items() if build(100).banded]


def growth(records: list[Record]) -> str:
    """Tabulate each solve, and its ratios to the same solver's solve of the next smaller size."""

    def pace(record: Record) -> float:
        return record.seconds / max(record.iterations, 1)

    rows: list[list[Any]] = []
    previous: dict[tuple[str, str], Record] = {}
    for r in sorted(records, key=lambda r: (r.problem, r.solver, r.size)):
        verdict = "solved" if r.quality.stationary else f"not stationary: {r.message}"
        ratios: list[Any] = ["", ""]
        if smaller := previous.get((r.problem, r.solver)):
            ratios = [pace(r) / pace(smaller), r.solve_mb / max(smaller.solve_mb, 1.0)]
        figures = [r.iterations, r.seconds, pace(r), ratios[0], r.solve_mb, ratios[1], r.process_mb]
        rows.append([r.problem, r.solver, r.size, verdict, *figures])
        previous[r.problem, r.solver] = r
    header = ["Problem", "Solver", "Size", "Verdict", "Iterations", "Time (s)", "Per iteration (s)"]
    return table([*header, "Growth", "Peak MB", "Growth", "Whole process MB"], rows)
