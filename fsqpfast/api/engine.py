"""The path under which version 0.2.0 pickled a `Solver`'s workspace."""

from ..solver.workspace import Workspace

Engine = Workspace
