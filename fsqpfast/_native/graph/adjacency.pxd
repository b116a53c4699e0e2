cimport cython

from ..arrays cimport Csr


@cython.final
cdef class Graph:
    cdef readonly int size
    cdef int[::1] start, neighbour


cdef Graph kkt_graph(Csr Q, Csr border)


@cython.final
cdef class EliminationTree:
    cdef int[::1] order, position, parent, below
    cdef readonly double entries, flops

    cdef void _link(self, Graph graph) noexcept nogil
    cdef void _postorder(self, int size)
    cdef void _count(self, Graph graph, int[::1] last, int[::1] root) noexcept nogil
