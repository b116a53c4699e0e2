"""A model that comes as a graph of scalar operations: its values and exact sparse derivatives."""

from .graph import ExternalCall, Graph, MatrixProduct
from .model import GraphFunctions

__all__ = ["ExternalCall", "Graph", "GraphFunctions", "MatrixProduct"]
