"""Feasible SQP (Lawrence and Tits): every iterate satisfies the inequalities."""

from ..ingredients import Ingredients, Method
from .damped import DampedSqp
from .paper import PublishedSqp
from .sqp import TunedSqp


def feasible_sqp(parts: Ingredients) -> Method:
    if parts.gauss_newton is not None:
        return DampedSqp(parts)
    return PublishedSqp(parts) if parts.options.variant == "paper" else TunedSqp(parts)
