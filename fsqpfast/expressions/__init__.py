"""A model that comes as a graph of scalar operations: its values and exact sparse derivatives."""

from .graph import Graph
from .model import GraphModel

__all__ = ["Graph", "GraphModel"]
