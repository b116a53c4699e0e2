"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ..ingredients import Ingredients, Method
from .paper import PublishedSqp
from .sqp import TunedSqp


def feasible_sqp(parts: Ingredients) -> Method:
    return PublishedSqp(parts) if parts.options.variant == "paper" else TunedSqp(parts)
