"""The record of one solve, and files of them."""

import json
import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from .judge import Quality

Case = tuple[str, int | None]


@dataclass
class Record:
    """Measurements only: whether it counts as solved depends on the other solvers' records."""

    problem: str
    size: int | None
    solver: str
    derivatives: str = ""
    n: int = 0
    success: bool = False
    message: str = ""
    quality: Quality = field(default_factory=Quality)
    #: The objective that the problem's source gives, if any.
    published: float | None = None
    iterations: int = 0
    seconds: float = math.nan
    user_seconds: float = math.nan
    #: Seconds before the solve, for building a model's derivatives.
    building: float = 0.0
    calls: dict[str, int] = field(default_factory=dict)
    #: Objective, gradient and Hessian calls outside the inequalities, and the farthest of them.
    outside_calls: int = 0
    outside_excess: float = 0.0
    #: Peak resident memory: what building and the solve added, and the whole process.
    solve_mb: float = math.nan
    process_mb: float = math.nan
    stats: dict[str, Any] = field(default_factory=dict)

    @property
    def case(self) -> Case:
        return self.problem, self.size

    @property
    def floor(self) -> float:
        """The seconds that would be left if all else were free. NaN for a peer."""
        if "kernel_seconds" not in self.stats:
            return math.nan
        return self.user_seconds + kernel_floor(self.stats, self.iterations)

    @property
    def title(self) -> str:
        return self.problem if self.size is None else f"{self.problem} {self.size}"


def kernel_floor(stats: dict[str, Any], iterations: int) -> float:
    """Seconds for one mean factorisation and one mean solve in each iteration."""
    seconds = stats["kernel_seconds"]
    factor = seconds["factorization"] / max(stats["factorizations"], 1)
    solve = seconds["triangular_solves"] / max(stats["triangular_solves"], 1)
    return max(iterations, 1) * (factor + solve)


def best_objectives(records: list[Record]) -> dict[Case, float]:
    """Return the least objective that any solver reached at a feasible point of each case."""
    best: dict[Case, float] = defaultdict(lambda: math.inf)
    for record in records:
        if record.quality.feasible:
            best[record.case] = min(best[record.case], record.quality.fun)
    return best


def save(records: list[Any], path: Path) -> None:
    def plain(value: Any) -> Any:
        return value.tolist() if hasattr(value, "tolist") else str(value)

    lines = ",\n".join(json.dumps(asdict(record), default=plain) for record in records)
    path.write_text(f"[\n{lines}\n]\n")


def load(path: Path) -> list[Record]:
    entries = json.loads(path.read_text())
    return [Record(**entry | {"quality": Quality(**entry["quality"])}) for entry in entries]
