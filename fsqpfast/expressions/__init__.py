"""A model that comes as a graph of scalar operations: its values and exact sparse derivatives."""

from .graph import Graph, MatrixProduct
from .model import GraphFunctions

__all__ = ["Graph", "GraphFunctions", "MatrixProduct"]
