"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ...run.status import Status
from ..restoration.search import first_feasible
from ..run import Run
from . import hybrid, paper


def solve(run: Run) -> Status:
    if run.options.variant != "paper":
        return hybrid.solve(run)
    run.begin(first_feasible(run))
    return paper.iterate(run)
