"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ..ingredients import Ingredients, Method
from .paper import PublishedSqp
from .sqp import TunedSqp


def feasible_sqp(parts: Ingredients) -> Method:
    if parts.gauss_newton is not None:
        from .damped import DampedSqp  # Only a sum of squares pays to import it.

        return DampedSqp(parts)
    return PublishedSqp(parts) if parts.options.variant == "paper" else TunedSqp(parts)
