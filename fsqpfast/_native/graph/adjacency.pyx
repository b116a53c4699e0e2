"""The graph of a KKT matrix, and the elimination tree that an ordering gives it."""

cimport cython

from ..arrays cimport Csr, integers


@cython.final
cdef class Graph:
    """Adjacency lists of a symmetric pattern, without the diagonal."""


cdef Graph kkt_graph(Csr Q, Csr border):
    """The graph of [Q B'; B D]: variables first, then the rows of B."""
    cdef Graph graph = Graph.__new__(Graph)
    cdef int n = Q.rows, i, j, p
    graph.size = n + border.rows
    cdef int[::1] start = integers(graph.size + 1), end = integers(graph.size)
    for i in range(n):
        for p in range(Q.start[i], Q.start[i + 1]):
            start[i + 1] += Q.column[p] != i
    for i in range(border.rows):
        start[n + i + 1] = border.start[i + 1] - border.start[i]
    for p in range(border.entries):
        start[border.column[p] + 1] += 1
    for i in range(graph.size):
        start[i + 1] += start[i]
        end[i] = start[i]
    cdef int[::1] neighbour = integers(start[graph.size])
    for i in range(n):
        for p in range(Q.start[i], Q.start[i + 1]):
            if Q.column[p] != i:
                neighbour[end[i]] = Q.column[p]
                end[i] += 1
    for i in range(border.rows):
        for p in range(border.start[i], border.start[i + 1]):
            j = border.column[p]
            neighbour[end[j]], neighbour[end[n + i]] = n + i, j
            end[j] += 1
            end[n + i] += 1
    graph.start, graph.neighbour = start, neighbour
    return graph


@cython.final
cdef class EliminationTree:
    """Column k of L belongs to node order[k], and has below[k] entries under its diagonal."""

    def __init__(self, Graph graph, int[::1] order):
        cdef int k
        self.order, self.position = order, integers(graph.size)
        self.parent, self.below = integers(graph.size, -1), integers(graph.size, -1)
        for k in range(graph.size):
            self.position[order[k]] = k
        with nogil:
            self._link(graph)
        self._postorder(graph.size)
        cdef int[::1] last = integers(graph.size, -1), root = integers(graph.size)
        with nogil:
            self._count(graph, last, root)

    cdef void _link(self, Graph graph) noexcept nogil:
        """Find each column's parent; `below` serves for the compressed paths to the roots."""
        cdef int k, p, j, up
        for k in range(graph.size):
            for p in range(graph.start[self.order[k]], graph.start[self.order[k] + 1]):
                j = self.position[graph.neighbour[p]]
                while 0 <= j < k:
                    up = self.below[j]
                    self.below[j] = k
                    if up < 0:
                        self.parent[j] = k
                    j = up

    cdef void _postorder(self, int size):
        """Renumber so that every subtree is contiguous and ends at its root."""
        cdef int[::1] span = integers(size, 1), place = integers(size), free = integers(size)
        cdef int[::1] order = integers(size), parent = integers(size)
        cdef int k, up
        for k in range(size):
            if self.parent[k] >= 0:
                span[self.parent[k]] += span[k]
        free[size] = size - 1
        for k in range(size - 1, -1, -1):
            up = self.parent[k] if self.parent[k] >= 0 else size
            place[k] = free[up]
            free[up] -= span[k]
            free[k] = place[k] - 1
            order[place[k]] = self.order[k]
            parent[place[k]] = place[up] if up < size else -1
            self.position[self.order[k]] = place[k]
        self.order, self.parent = order, parent

    cdef void _count(self, Graph graph, int[::1] last, int[::1] root) noexcept nogil:
        """Row k of L is the subtree from its entries up to k.

        Each subtree adds one at its leaves, and takes one away where two leaves' paths meet and
        above its root; sums over descendants then give the counts (Gilbert, Ng and Peyton).
        """
        cdef int size = graph.size, k, j, p, i, meet, up
        for k in range(size):
            root[k], self.below[k] = k, 0
        for j in range(size):
            for p in range(graph.start[self.order[j]], graph.start[self.order[j] + 1]):
                i = self.position[graph.neighbour[p]]
                if i < j:
                    continue
                self.below[j] += 1
                meet = i
                if last[i] >= 0:
                    meet = last[i]
                    while root[meet] != meet:
                        root[meet] = root[root[meet]]
                        meet = root[meet]
                self.below[meet] -= 1
                last[i] = j
            if self.parent[j] >= 0:
                root[j] = self.parent[j]
        for k in range(size):
            up = self.parent[k]
            if up >= 0:
                self.below[up] += self.below[k]
            self.entries += self.below[k]
            self.flops += <double>self.below[k] * self.below[k]
