from .adjacency cimport Graph


cdef enum Role:
    ORDERED = 0  # takes its place by degree
    HALO = 1  # counts in its neighbours' degrees, but is placed by the caller
    ABSENT = 2  # left out of the graph, and placed by the caller


cdef int minimum_degree(Graph graph, int[::1] role, int[::1] order) except -1
