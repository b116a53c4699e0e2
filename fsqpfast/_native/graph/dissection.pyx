"""Nested dissection by level sets (George and Liu, 1978): quick, and good on meshes."""

cimport cython
from libc.math cimport INFINITY

from ..arrays cimport integers
from .adjacency cimport Graph
from .minimum_degree cimport HALO, ORDERED

cdef int LEAF = 120  # parts this small are left to minimum degree


@cython.final
cdef class Dissection:
    cdef Graph graph
    cdef int[::1] role, order, queue, level, level_start, visit, settled
    cdef int end, visits, levels

    def __init__(self, Graph graph, int[::1] role, int[::1] order, int end):
        self.graph, self.role, self.order, self.end = graph, role, order, end
        self.queue, self.level = integers(graph.size), integers(graph.size)
        self.visit, self.settled = integers(graph.size), integers(graph.size)
        self.level_start = integers(graph.size + 1)

    cdef int _search(self, int root) noexcept nogil:
        """Breadth-first search of root's part. Returns its size."""
        cdef int head = 0, size = 1, i, j, p
        self.visits += 1
        self.queue[0], self.level[root], self.visit[root], self.levels = root, 0, self.visits, 0
        while head < size:
            i = self.queue[head]
            if self.level[i] == self.levels:
                self.level_start[self.levels] = head
                self.levels += 1
            head += 1
            for p in range(self.graph.start[i], self.graph.start[i + 1]):
                j = self.graph.neighbour[p]
                if self.visit[j] != self.visits and self.role[j] == ORDERED:
                    self.visit[j], self.level[j], self.queue[size] = self.visits, self.levels, j
                    size += 1
        self.level_start[self.levels] = size
        return size

    cdef int _best_level(self, int size) noexcept nogil:
        """The level with the least width for the product of its two sides, or -1."""
        cdef int k, best = -1
        cdef double left, right, cost, least = INFINITY
        for k in range(1, self.levels - 1):
            left, right = self.level_start[k], size - self.level_start[k + 1]
            cost = (size - left - right) / (left * right)
            if cost < least and min(left, right) >= 0.1 * size:
                best, least = k, cost
        return best

    cdef void _split(self, int root) noexcept nogil:
        """Cut root's part in two, or settle it as a leaf."""
        cdef int size = self._search(root), cut = -1, t, i, j, p
        if size > LEAF:
            self._search(self.queue[size - 1])  # from a far node the levels are narrow
            cut = self._best_level(size)
        if cut < 0:
            for t in range(size):
                self.settled[self.queue[t]] = True
            return
        for t in range(self.level_start[cut], self.level_start[cut + 1]):
            i = self.queue[t]
            for p in range(self.graph.start[i], self.graph.start[i + 1]):
                j = self.graph.neighbour[p]
                if self.role[j] == ORDERED and self.level[j] > cut:
                    self.end -= 1
                    self.role[i], self.order[self.end] = HALO, i
                    break


cdef int dissect(Graph graph, int[::1] role, int[::1] order, int end) except -1:
    """Mark separators as HALO and list them in `order`, backwards from `end`."""
    cdef Dissection parts = Dissection(graph, role, order, end)
    cdef int i
    with nogil:
        for i in range(graph.size):
            while role[i] == ORDERED and not parts.settled[i]:
                parts._split(i)
    return parts.end
