"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ...run.status import Status
from ..restoration import first_feasible
from ..run import Run
from . import paper, tuned


def solve(run: Run) -> Status:
    run.begin(first_feasible(run))
    return (paper if run.options.variant == "paper" else tuned).iterate(run)
