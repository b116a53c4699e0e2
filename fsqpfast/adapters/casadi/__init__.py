"""CasADi's `nlpsol`, with fsqpfast as the solver."""

from ._nlpsol import nlpsol

__all__ = ["nlpsol"]
