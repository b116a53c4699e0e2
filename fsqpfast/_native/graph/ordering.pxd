from .adjacency cimport EliminationTree, Graph


cdef EliminationTree analyse(Graph graph, int variables, int rows, partitioner)
