"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ...run import Ending
from ..ingredients import Ingredients
from . import paper, phases


def solve(parts: Ingredients) -> Ending:
    return (paper if parts.options.variant == "paper" else phases).solve(parts)
