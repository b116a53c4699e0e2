"""Runs of columns of L with one pattern, who updates whom, and what threads can do apart."""

cimport cython

from ..arrays cimport doubles, integers, offsets
from ..simd.types cimport WIDEST
from .adjacency cimport EliminationTree, Graph

import numpy as np

cdef double PADDED_COLUMNS = 5.5, LEAST_PADDING = 0.08  # the zeros that cost less than a panel
cdef double LARGEST_SUBTREE = 1.0 / 8  # of all flops, so that the threads' shares come out even
cdef double WORTH_SPLITTING = 5e6  # flops, below which waking a thread costs more than it saves


cdef inline bint worth_merging(double width, double height, double entries) noexcept:
    """Whether to store `entries` non-zeros as a full trapezium. Narrow panels are the slowest."""
    cdef double padding = 1 - entries / (width * height - width * (width - 1) / 2)
    return width <= WIDEST and padding <= max(PADDED_COLUMNS / (width + 2), LEAST_PADDING)


@cython.final
cdef class Supernodes:
    """Supernode s has columns first[s]:first[s + 1], and its rows begin with those.

    `updates` lists for each one the earlier supernodes, with the range of their rows that are its
    columns. A `subtree` is a range of supernodes. The rest are `top`.
    """

    def __init__(self, Graph graph, EliminationTree tree):
        cdef int[::1] owner = self._partition(tree, graph.size)
        self._find_rows(graph, tree, owner)
        self._list_updates(owner)
        self._split_tree(graph.size, tree.flops)

    cdef int[::1] _partition(self, EliminationTree tree, int size):
        """Returns each column's supernode."""
        cdef int k = 0, end, s, begin, height
        cdef double[::1] entries = doubles(size)
        cdef double held
        cdef int[::1] owner = integers(size)
        self.first = integers(size + 1)
        while k < size:
            end, held = k + 1, tree.below[k] + 1
            while (end < min(size, k + WIDEST) and tree.parent[end - 1] == end
                   and tree.below[end - 1] == tree.below[end] + 1):
                held += tree.below[end] + 1
                end += 1
            while self.count and k <= tree.parent[k - 1] < end:  # the child next to it
                begin = self.first[self.count - 1]
                if not worth_merging(end - begin, end - begin + tree.below[end - 1],
                                     held + entries[self.count - 1]):
                    break
                self.count -= 1
                k, held = begin, held + entries[self.count]
            self.first[self.count], entries[self.count] = k, held
            self.count += 1
            k = end
        self.first[self.count] = size
        self.row_start, self.parent = offsets(self.count + 1), integers(self.count, -1)
        for s in range(self.count - 1, -1, -1):
            for k in range(self.first[s], self.first[s + 1]):
                owner[k] = s
            if tree.parent[self.first[s + 1] - 1] >= 0:
                self.parent[s] = owner[tree.parent[self.first[s + 1] - 1]]
        for s in range(self.count):
            height = self.width(s) + tree.below[self.first[s + 1] - 1]
            self.row_start[s + 1] = self.row_start[s] + height
            self.tallest = max(self.tallest, height)
        return owner

    cdef void _find_rows(self, Graph graph, EliminationTree tree, int[::1] owner):
        cdef int[::1] seen = integers(self.count, -1), filled = integers(self.count)
        cdef int k, p, s
        self.row = integers(self.row_start[self.count])
        for k in range(graph.size):
            self.row[self.row_start[owner[k]] + filled[owner[k]]], seen[owner[k]] = k, k
            filled[owner[k]] += 1
            for p in range(graph.start[tree.order[k]], graph.start[tree.order[k] + 1]):
                s = owner[min(tree.position[graph.neighbour[p]], k)]
                while seen[s] != k:
                    self.row[self.row_start[s] + filled[s]], seen[s] = k, k
                    filled[s] += 1
                    s = self.parent[s]

    cdef void _list_updates(self, int[::1] owner):
        """`cost` gets the multiplications that end in each supernode."""
        cdef int[::1] start = integers(self.count + 2)
        cdef int s, begin, end, target, filling, at
        self.update_start, self.cost = start, doubles(self.count)
        for filling in range(2):
            for s in range(self.count):
                end = self.width(s)
                self.cost[s] += filling * <double>end * end * self.height(s) / 2
                while end < self.height(s):
                    begin, target = end, owner[self.row[self.row_start[s] + end]]
                    while (end < self.height(s)
                           and self.row[self.row_start[s] + end] < self.first[target + 1]):
                        end += 1
                    if filling:
                        at = start[target + 1]
                        self.updates[at, 0], self.updates[at, 1] = s, begin
                        self.updates[at, 2] = end
                        self.cost[target] += (
                            <double>self.width(s) * (end - begin) * (self.height(s) - begin))
                    start[target + 2 - filling] += 1
            if not filling:
                for s in range(self.count):
                    start[s + 2] += start[s + 1]
                self.updates = np.empty((start[self.count + 1], 3), np.intc)

    cdef void _split_tree(self, int size, double flops):
        """In a forward solve, a subtree adds into slots of its own for the rows above it. `slot`
        is `row` with those put in, and `spare` counts them."""
        cdef double[::1] below = np.array(self.cost)
        cdef int[::1] span = integers(self.count, 1), place = integers(size)
        cdef double most = np.sum(below) * (LARGEST_SUBTREE if flops > WORTH_SPLITTING else 0)
        cdef int s, i
        cdef Py_ssize_t p
        found, top = [], []
        for s in range(self.count if most else 0):
            if self.parent[s] >= 0:
                below[self.parent[s]] += below[s]
                span[self.parent[s]] += span[s]
        self.slot = np.array(self.row) if most else self.row
        for s in range(self.count if most else 0):
            if below[s] > most:
                top.append(s)
            elif self.parent[s] < 0 or below[self.parent[s]] > most:
                found.append((-below[s], s + 1 - span[s], s + 1))
                for i in range(self.width(s), self.height(s)):
                    place[self.row[self.row_start[s] + i]] = size + self.spare
                    self.spare += 1
                for p in range(self.row_start[s + 1 - span[s]], self.row_start[s + 1]):
                    if self.row[p] >= self.first[s + 1]:
                        self.slot[p] = place[self.row[p]]
        largest_first = [subtree[1:] for subtree in sorted(found)]
        self.subtree, self.subtrees = np.array(largest_first, np.intc).reshape(-1, 2), len(found)
        self.top = np.array(top, np.intc) if most else np.arange(self.count, dtype=np.intc)
