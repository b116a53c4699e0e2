"""Left-looking supernodal LDL'. Threads take whole subtrees, and above those a panel's rows."""

cimport cython
from libc.string cimport memset

from ..arrays cimport Csr, doubles, find, offsets
from ..graph.adjacency cimport EliminationTree, Graph
from ..graph.supernodes cimport Supernodes
from ..loops cimport loops
from ..simd.types cimport LINE, WIDEST, Elimination, Panel
from ..threads cimport MOST_THREADS, available, share_out
from .factor cimport Factor
from .ldl cimport SparseLdl
from .subnormals cimport flush_subnormals, restore_subnormals

import numpy as np

cdef int CHUNK = 240  # rows of a panel that stay in the second-level cache while they are factored
cdef int LEAST_SLICE = 48  # rows; a thread with fewer would mostly pack what others pack too
cdef double PANEL_WORTH_SHARING = 2e5  # multiplications in one panel

cdef enum Job:
    FACTOR_SUBTREE, GATHER_ROWS, FACTOR_ROWS, FORWARD_SUBTREE, BACKWARD_SUBTREE


cdef inline int rounded_up(int count, int unit) noexcept nogil:
    return (count + unit - 1) // unit * unit


cdef void work_on(void* factor, int index, int thread) noexcept nogil:
    cdef unsigned mode = flush_subnormals()
    (<SupernodalLdl>factor).do(index, thread)
    restore_subnormals(mode)


@cython.final
cdef class SupernodalLdl(SparseLdl):
    """`place`, `packed` and `front` have a row for each thread. Unused ones cost no memory."""

    cdef Supernodes nodes
    cdef Py_ssize_t[::1] panel_start
    cdef double[::1] store
    cdef int[:, ::1] place
    cdef double[:, ::1] packed, front
    # What the threads are doing: to which supernode, from which row, by how many rows or sides.
    cdef Job job
    cdef int shared, start, share, sides

    def __init__(self, Csr Q, Csr border, Graph graph, EliminationTree tree):
        Factor.__init__(self, Q, border)
        cdef Supernodes nodes = Supernodes(graph, tree)
        cdef int s, threads = MOST_THREADS if nodes.subtrees or nodes.tallest > WIDEST else 1
        self.nodes, self.panel_start = nodes, offsets(nodes.count + 1)
        for s in range(nodes.count):
            self.panel_start[s + 1] = self.panel_start[s] + <Py_ssize_t>nodes.width(s) * rounded_up(
                nodes.height(s), loops.lanes)
        self.store = np.empty(self.panel_start[nodes.count] + LINE)
        self.store = self.store[(LINE - <size_t>&self.store[0] // 8 % LINE) % LINE:]
        self.work = doubles(2 * (self.size + nodes.spare))
        self.place = np.empty((threads, self.size), np.intc)
        self.packed = np.empty((threads, WIDEST * (WIDEST + LINE)))
        self.front = np.empty((threads, nodes.tallest + 2 * LINE))
        self.list_entries(tree, False)

    cdef inline Panel panel(self, int s) noexcept nogil:
        return Panel(&self.store[self.panel_start[s]], &self.nodes.row[self.nodes.row_start[s]],
                     self.nodes.first[s], self.nodes.width(s), self.nodes.height(s))

    cdef inline Elimination state(self, int mapped_by, int thread) noexcept nogil:
        return Elimination(&self.pivot[0], &self.inverse[0], self.floor, &self.place[mapped_by, 0],
                           &self.packed[thread, 0])

    cdef void run(self, Job job, int count) noexcept nogil:
        self.job = job
        share_out(work_on, <void*>self, count, min(available(), self.place.shape[0]))

    cdef void do(self, int index, int thread) noexcept nogil:
        cdef int s, low = self.start + index * self.share
        cdef Elimination state = self.state(0, thread)
        if self.job == GATHER_ROWS:
            self.gather(self.shared, low, min(low + self.share, self.nodes.height(self.shared)),
                        &state)
        elif self.job == FACTOR_ROWS:
            self.finish(self.shared, low, min(low + self.share, self.nodes.height(self.shared)),
                        &state)
        elif self.job == BACKWARD_SUBTREE:
            for s in range(self.nodes.subtree[index, 1] - 1, self.nodes.subtree[index, 0] - 1, -1):
                self.backward(s, thread)
        else:
            for s in range(self.nodes.subtree[index, 0], self.nodes.subtree[index, 1]):
                if self.job == FORWARD_SUBTREE:
                    self.forward(s)
                else:
                    self.factor_alone(s, thread)

    cdef void eliminate(self) noexcept nogil:
        cdef int k, s, threads = min(available(), self.place.shape[0])
        self.run(FACTOR_SUBTREE, self.nodes.subtrees)
        for k in range(self.nodes.top.shape[0]):
            s = self.nodes.top[k]
            if threads > 1 and self.nodes.cost[s] > PANEL_WORTH_SHARING:
                self.factor_together(s, threads)
            else:
                self.factor_alone(s, 0)

    cdef void factor_alone(self, int s, int thread) noexcept nogil:
        cdef Elimination state = self.state(thread, thread)
        self.map_rows(s, thread)
        self.gather(s, 0, self.nodes.height(s), &state)
        self.finish(s, 0, self.nodes.height(s), &state)

    cdef void factor_together(self, int s, int threads) noexcept nogil:
        cdef Elimination state = self.state(0, 0)
        cdef int height = self.nodes.height(s)
        cdef int corner = min(rounded_up(self.nodes.width(s), LINE), height)
        self.map_rows(s, 0)
        self.shared, self.start = s, 0
        self.share = rounded_up(max(height // (2 * threads) + 1, LEAST_SLICE), 2 * LINE)
        self.run(GATHER_ROWS, rounded_up(height, self.share) // self.share)
        self.finish(s, 0, corner, &state)
        self.start, self.share = corner, rounded_up((height - corner) // threads + 1, LINE)
        self.run(FACTOR_ROWS, rounded_up(height - corner, self.share) // self.share)

    cdef inline void map_rows(self, int s, int thread) noexcept nogil:
        cdef Panel panel = self.panel(s)
        cdef int i, last = loops.lanes - 1
        for i in range(panel.height):
            self.place[thread, panel.row[i]] = (i & ~last) * panel.width + (i & last)

    cdef void gather(self, int s, int low, int high, Elimination* state) noexcept nogil:
        """Rows low:high of the panel: the matrix's entries, less all updates."""
        cdef Panel target = self.panel(s), source
        cdef int top = target.row[low], bottom = target.row[high - 1], k, p, i, begin, end
        cdef double* column
        memset(target.values + <Py_ssize_t>low * target.width, 0,
               sizeof(double) * target.width * (rounded_up(high, loops.lanes) - low))
        for k in range(target.first, target.first + target.width):
            column = target.values + (k - target.first) * loops.lanes
            if self.inverse[k] != 0:
                for p in range(self.entry_start[k], self.entry_start[k + 1]):
                    if top <= self.entry_other[p] <= bottom:
                        column[state.place[self.entry_other[p]]] = self.entry_value(p)
                if top <= k <= bottom:
                    column[state.place[k]] += self.pivot[k]
        for p in range(self.nodes.update_start[s], self.nodes.update_start[s + 1]):
            source, i = self.panel(self.nodes.updates[p, 0]), self.nodes.updates[p, 1]
            begin, end = i, source.height
            if source.row[i] < top:
                begin = <int>find(source.row, i, end, top - 1) + 1
            if source.row[end - 1] > bottom:
                end = <int>find(source.row, i - 1, end, bottom) + 1
            if begin < end:
                loops.update(&source, source.width, i, self.nodes.updates[p, 2], begin, end,
                             &target, state)

    cdef inline void finish(self, int s, int low, int high, Elimination* state) noexcept nogil:
        cdef Panel panel = self.panel(s)
        while low < high:
            loops.factor_rows(&panel, low, min(low + CHUNK, high), state)
            low += CHUNK

    cdef void substitute(self, int count) noexcept nogil:
        cdef Py_ssize_t half = self.work.shape[0] // 2, side, first, p
        cdef int k, root
        self.sides = count
        for side in range(count):
            self.work[side * half + self.size:(side + 1) * half] = 0
        self.run(FORWARD_SUBTREE, self.nodes.subtrees)
        for k in range(self.nodes.subtrees):
            root = self.nodes.subtree[k, 1] - 1
            first = self.nodes.row_start[root] + self.nodes.width(root)
            for side in range(count):
                for p in range(first, self.nodes.row_start[root + 1]):
                    self.work[side * half + self.nodes.row[p]] += (
                        self.work[side * half + self.nodes.slot[p]])
        for k in range(self.nodes.top.shape[0]):
            self.forward(self.nodes.top[k])
        for k in range(self.nodes.top.shape[0] - 1, -1, -1):
            self.backward(self.nodes.top[k], 0)
        self.run(BACKWARD_SUBTREE, self.nodes.subtrees)

    cdef inline void forward(self, int s) noexcept nogil:
        """A second right-hand side finds the panel in the cache."""
        cdef Panel panel = self.panel(s)
        cdef int side
        for side in range(self.sides):
            loops.forward(&panel, &self.nodes.slot[self.nodes.row_start[s]], &self.inverse[0],
                          &self.work[side * (self.work.shape[0] // 2)])

    cdef inline void backward(self, int s, int thread) noexcept nogil:
        cdef Panel panel = self.panel(s)
        cdef int side
        for side in range(self.sides):
            loops.backward(&panel, &self.work[side * (self.work.shape[0] // 2)],
                           &self.front[thread, 0])
