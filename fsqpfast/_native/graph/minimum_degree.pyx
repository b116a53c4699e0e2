"""Approximate minimum degree ordering (Amestoy, Davis and Duff, 1996), on a quotient graph.

An eliminated node becomes a clique that lists its members. A remaining node lists the cliques
that hold it, then the neighbours that no clique covers. Nodes with equal lists are merged.
"""

cimport cython

from ..arrays cimport integers, offsets
from .adjacency cimport Graph


cdef struct Node:
    int first, cliques, length  # its list is links[first : first + length], cliques first
    int weight  # how many nodes it stands for; 0 once it is eliminated or merged
    int degree, before, after  # its place in the list of nodes of one degree
    int mark  # the last pivot whose clique took it in
    int follower, tail  # the chain of nodes merged into it
    int key, collision  # a hash of its list, and the next node with that hash
    int role


cdef struct Clique:
    Py_ssize_t first
    int length, weight  # weight is -1 once a newer clique has absorbed it
    int outside, seen  # its weight outside the clique of pivot `seen`


@cython.final
cdef class QuotientGraph:
    cdef Node* nodes
    cdef Clique* cliques
    cdef bytearray memory
    cdef int[::1] links, members, by_degree, by_key, pivots, order
    cdef Py_ssize_t[::1] compared
    cdef Py_ssize_t used, comparisons
    cdef int size, placed, pivot_count, remaining, lowest

    def __init__(self, Graph graph, int[::1] role, int[::1] order):
        cdef int size = graph.size, i, p, length
        cdef Node* node
        self.size, self.order = size, order
        self.memory = bytearray(size * (sizeof(Clique) + sizeof(Node)))
        self.cliques = <Clique*><char*>self.memory
        self.nodes = <Node*>(self.cliques + size)
        self.links = integers(graph.start[size])
        self.members = integers(2 * (<Py_ssize_t>graph.start[size] + size))
        self.by_degree, self.by_key = integers(size, -1), integers(size, -1)
        self.pivots, self.compared = integers(size), offsets(size)
        for i in range(size):
            node, length = &self.nodes[i], 0
            node.first, node.role, node.weight = graph.start[i], role[i], role[i] != ABSENT
            node.mark, node.follower, node.tail, self.cliques[i].seen = -1, -1, i, -1
            for p in range(graph.start[i], graph.start[i + 1]):
                if role[graph.neighbour[p]] != ABSENT:
                    self.links[node.first + length] = graph.neighbour[p]
                    length += 1
            node.length = node.degree = length
            self.remaining += node.weight
            self._enlist(i)

    cdef inline void _enlist(self, int i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        if node.role != ORDERED:
            return
        node.before, node.after = -1, self.by_degree[node.degree]
        if node.after >= 0:
            self.nodes[node.after].before = i
        self.by_degree[node.degree] = i
        self.lowest = min(self.lowest, node.degree)

    cdef inline void _delist(self, int i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        if node.role != ORDERED:
            return
        if node.after >= 0:
            self.nodes[node.after].before = node.before
        if node.before >= 0:
            self.nodes[node.before].after = node.after
        else:
            self.by_degree[node.degree] = node.after

    cdef inline void _place(self, int i) noexcept nogil:
        self.remaining -= self.nodes[i].weight
        self.nodes[i].weight = 0
        while i >= 0:
            self.order[self.placed] = i
            self.placed += 1
            i = self.nodes[i].follower

    cdef void run(self) noexcept nogil:
        cdef int pivot
        while self.lowest < self.size:
            pivot = self.by_degree[self.lowest]
            if pivot < 0:
                self.lowest += 1
                continue
            self._delist(pivot)
            self._place(pivot)
            self._form_clique(pivot)
            self._measure_overlaps(pivot)
            self._prune_lists(pivot)
            self._merge_twins(pivot)
            self._finish_clique(pivot)

    cdef void _compact(self) noexcept nogil:
        """Drop absorbed cliques. Those that remain never outgrow the original graph."""
        cdef int k, t
        cdef Clique* clique
        self.used = 0
        for k in range(self.pivot_count):
            clique = &self.cliques[self.pivots[k]]
            if clique.weight >= 0:
                for t in range(clique.length):
                    self.members[self.used + t] = self.members[clique.first + t]
                clique.first = self.used
                self.used += clique.length

    cdef inline void _take_in(self, int pivot, int i) noexcept nogil:
        if self.nodes[i].weight and self.nodes[i].mark != pivot:
            self.nodes[i].mark = pivot
            self.members[self.used] = i
            self.used += 1
            self.cliques[pivot].weight += self.nodes[i].weight
            self._delist(i)

    cdef void _form_clique(self, int pivot) noexcept nogil:
        cdef Node* node = &self.nodes[pivot]
        cdef Clique* old
        cdef Py_ssize_t t
        cdef int p
        if self.used + self.size > self.members.shape[0]:
            self._compact()
        self.cliques[pivot].first = self.used
        for p in range(node.first, node.first + node.cliques):
            old = &self.cliques[self.links[p]]
            if old.weight >= 0:
                for t in range(old.first, old.first + old.length):
                    self._take_in(pivot, self.members[t])
                old.weight = -1
        for p in range(node.first + node.cliques, node.first + node.length):
            self._take_in(pivot, self.links[p])
        self.pivots[self.pivot_count] = pivot
        self.pivot_count += 1

    cdef void _measure_overlaps(self, int pivot) noexcept nogil:
        cdef Py_ssize_t t
        cdef int p
        cdef Node* node
        cdef Clique* other
        for t in range(self.cliques[pivot].first, self.used):
            node = &self.nodes[self.members[t]]
            for p in range(node.first, node.first + node.cliques):
                other = &self.cliques[self.links[p]]
                if other.seen != pivot:
                    other.seen, other.outside = pivot, other.weight
                other.outside -= node.weight

    cdef void _prune_lists(self, int pivot) noexcept nogil:
        """Remove what the new clique covers, and bound each member's degree outside it."""
        cdef Py_ssize_t t, outside
        cdef int i, p, link, end, split
        cdef unsigned int key
        cdef Node* node
        for t in range(self.cliques[pivot].first, self.used):
            i = self.members[t]
            node = &self.nodes[i]
            end, outside, key = node.first, 0, 0
            for p in range(node.first, node.first + node.cliques):
                link = self.links[p]
                if self.cliques[link].outside <= 0:
                    self.cliques[link].weight = -1
                    continue
                self.links[end] = link
                end, outside, key = end + 1, outside + self.cliques[link].outside, key + link
            split = end
            for p in range(node.first + node.cliques, node.first + node.length):
                link = self.links[p]
                if self.nodes[link].weight and self.nodes[link].mark != pivot:
                    self.links[end] = link
                    end, outside, key = end + 1, outside + self.nodes[link].weight, key + link
            if outside == 0 and node.role == ORDERED:  # it causes no further fill
                self.cliques[pivot].weight -= node.weight
                self._place(i)
                continue
            # The pivot, or a clique that it absorbed, has left room for this link.
            self.links[end] = self.links[split]
            self.links[split] = pivot
            node.cliques, node.length = split + 1 - node.first, end + 1 - node.first
            node.degree = <int>min(outside, node.degree)
            node.key = key % <unsigned int>self.size
            node.collision, self.by_key[node.key] = self.by_key[node.key], i

    cdef void _merge_twins(self, int pivot) noexcept nogil:
        cdef Py_ssize_t t
        cdef int i, j
        cdef Node* node
        for t in range(self.cliques[pivot].first, self.used):
            node = &self.nodes[self.members[t]]
            if not node.weight:
                continue
            i, self.by_key[node.key] = self.by_key[node.key], -1
            while i >= 0:
                j = self.nodes[i].collision
                if j >= 0 and self.nodes[i].weight:
                    self._absorb_equals(i, j)
                i = j

    cdef void _absorb_equals(self, int i, int j) noexcept nogil:
        """Merge into node i the nodes with its list, among j and those that collide with j."""
        cdef Node* node = &self.nodes[i]
        cdef Node* other
        cdef int p
        self.comparisons += 1
        for p in range(node.first, node.first + node.length):
            self.compared[self.links[p]] = self.comparisons
        while j >= 0:
            other = &self.nodes[j]
            if other.weight and other.length == node.length and other.role == node.role:
                for p in range(other.first, other.first + other.length):
                    if self.compared[self.links[p]] != self.comparisons:
                        break
                else:
                    node.weight, other.weight = node.weight + other.weight, 0
                    self.nodes[node.tail].follower = j
                    node.tail = other.tail
            j = other.collision

    cdef void _finish_clique(self, int pivot) noexcept nogil:
        cdef Clique* clique = &self.cliques[pivot]
        cdef Py_ssize_t t, end = clique.first
        cdef Node* node
        for t in range(clique.first, self.used):
            node = &self.nodes[self.members[t]]
            if node.weight:
                node.degree = min(node.degree + clique.weight, self.remaining) - node.weight
                self._enlist(self.members[t])
                self.members[end] = self.members[t]
                end += 1
        clique.length, self.used = <int>(end - clique.first), end


cdef int minimum_degree(Graph graph, int[::1] role, int[::1] order) except -1:
    """Write the ORDERED nodes to the front of `order`, and return how many there are."""
    cdef QuotientGraph quotient = QuotientGraph(graph, role, order)
    with nogil:
        quotient.run()
    return quotient.placed
