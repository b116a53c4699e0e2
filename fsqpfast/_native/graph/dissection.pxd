from .adjacency cimport Graph


cdef int dissect(Graph graph, int[::1] role, int[::1] order, int end) except -1
