"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ...run.status import Status
from ..restoration import first_feasible
from ..run import Run
from . import tuned


def solve(run: Run) -> Status:
    run.begin(first_feasible(run))
    return tuned.iterate(run)
