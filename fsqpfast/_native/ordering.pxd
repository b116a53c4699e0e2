from .graph cimport EliminationTree, Graph


cdef EliminationTree analyse(Graph graph, int variables, int rows)
