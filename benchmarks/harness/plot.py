"""Dolan and Moré's performance profile."""

from pathlib import Path

import numpy as np

from .records import Record
from .report import COSTS, solved_by_solver


def performance_profile(records: list[Record], cost: str, title: str, path: Path) -> None:
    solved, cases = solved_by_solver(records), {record.case for record in records}
    costs = {
        solver: [COSTS[cost](own[case]) if case in own else np.inf for case in cases]
        for solver, own in solved.items()
    }
    draw_profile(costs, cost, title, path)


def draw_profile(by_solver: dict[str, list[float]], cost: str, title: str, path: Path) -> None:
    """Plot the share of problems that each solver solves within a factor of the least cost."""
    from matplotlib.figure import Figure

    costs = np.array(list(by_solver.values()))
    least = costs.min(axis=0)
    factors = costs / np.where(np.isfinite(least), least, 1)
    right = 1.3 * factors[np.isfinite(factors)].max(initial=2)

    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for k, (solver, own) in enumerate(zip(by_solver, factors, strict=True)):
        steps = np.r_[1, np.sort(own[np.isfinite(own)]), right]
        shares = (own <= steps[:, None]).mean(axis=1)
        axes.step(steps, shares, where="post", label=solver, ls=["-", "--", "-.", ":"][k % 4])
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, right), ylim=(0, 1.02), title=title)
    axes.set(
        xlabel=f"{cost}, as a multiple of the best solver's", ylabel="share of problems solved"
    )
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=130)
