"""Sparse LDL' in a fixed pivot order: what both numeric phases share, and the one by rows."""

cimport cython
from libc.math cimport isfinite, isinf
from libc.string cimport memset

from ..arrays cimport Csr, dot, doubles, find, integers, offsets
from .factor cimport Factor
from ..graph.adjacency cimport EliminationTree, Graph
from .subnormals cimport flush_subnormals, restore_subnormals


cdef class SparseLdl(Factor):
    """Scatters the matrix into `store`, where a subclass factors it in place."""

    cdef Py_ssize_t locate(self, int row, int column) noexcept nogil:
        """Where entry (row, column) of the permuted lower triangle lies in `store`."""
        return -1

    cdef void eliminate(self) noexcept nogil:
        """Overwrite `store` with L, and `inverse` with 1 / D."""

    cdef void substitute(self) noexcept nogil:
        """Overwrite `work` with the solution of L D L' x = work."""

    cdef void map_entries(self, EliminationTree tree, Py_ssize_t stored):
        cdef Csr Q = self.Q, B = self.border
        cdef int i, p, a, b
        self.order, self.position = tree.order, tree.position
        self.flops = tree.flops
        self.stored, self.store = stored, doubles(stored)
        self.inverse, self.work = doubles(self.size), doubles(self.size)
        self.q_target, self.border_target = offsets(Q.entries), offsets(B.entries)
        self.diagonal_target = offsets(self.size)
        for i in range(self.size):
            self.diagonal_target[i] = self.locate(self.position[i], self.position[i])
        for i in range(Q.rows):
            for p in range(Q.start[i], Q.start[i + 1]):
                a, b = self.position[i], self.position[Q.column[p]]
                self.q_target[p] = self.locate(a, b) if a >= b else stored  # the spare slot
        for i in range(B.rows):
            for p in range(B.start[i], B.start[i + 1]):
                a, b = self.position[Q.rows + i], self.position[B.column[p]]
                self.border_target[p] = self.locate(max(a, b), min(a, b))

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil:
        cdef int p
        memset(&self.store[0], 0, self.stored * sizeof(double))
        for p in range(self.Q.entries):
            self.store[self.q_target[p]] = self.Q.value[p]
        for p in range(self.border.entries):
            self.store[self.border_target[p]] = self.border.value[p]
        for p in range(self.size):
            self.store[self.diagonal_target[p]] += diagonal[p]
        self.floor, self.positive = floor, 0
        cdef unsigned mode = flush_subnormals()
        self.eliminate()
        restore_subnormals(mode)
        if not isfinite(dot(&self.inverse[0], &self.inverse[0], self.size)):
            self.positive = -1
        return 0

    cdef int solve(self, const double[::1] rhs, double[::1] out) except -1 nogil:
        cdef int k
        for k in range(self.size):
            self.work[k] = rhs[self.order[k]]
        cdef unsigned mode = flush_subnormals()
        self.substitute()
        restore_subnormals(mode)
        for k in range(self.size):
            out[k] = self.work[self.position[k]]
        return 0


@cython.final
cdef class SimplicialLdl(SparseLdl):
    """Computes L a row at a time: the faster way when its columns are short."""

    cdef int[::1] column_start, row, row_start, row_column, row_entry

    def __init__(self, Csr Q, Csr border, Graph graph, EliminationTree tree):
        Factor.__init__(self, Q, border)
        cdef int size = self.size, entries = <int>tree.entries, k, j, p
        cdef int[::1] end = integers(size), seen = integers(size, -1)
        self.column_start, self.row_start = integers(size + 1), integers(size + 1)
        self.row = integers(entries)
        self.row_column, self.row_entry = integers(entries), integers(entries)
        for k in range(size):
            end[k] = self.column_start[k]
            self.column_start[k + 1] = end[k] + tree.below[k]
        for k in range(size):  # row k holds the paths from its entries up to k
            self.row_start[k + 1] = self.row_start[k]
            for p in range(graph.start[tree.order[k]], graph.start[tree.order[k] + 1]):
                j = tree.position[graph.neighbour[p]]
                while j < k and seen[j] != k:
                    self.row[end[j]], seen[j] = k, k
                    end[j] += 1
                    self.row_start[k + 1] += 1
                    j = tree.parent[j]
        end[:size] = self.row_start[:size]
        for j in range(size):
            for p in range(self.column_start[j], self.column_start[j + 1]):
                k = self.row[p]
                self.row_column[end[k]], self.row_entry[end[k]] = j, p
                end[k] += 1
        self.map_entries(tree, <Py_ssize_t>entries + size)

    cdef Py_ssize_t locate(self, int row, int column) noexcept nogil:
        if row == column:
            return self.column_start[self.size] + <Py_ssize_t>row
        return find(&self.row[0], self.column_start[column], self.column_start[column + 1], row)

    cdef void eliminate(self) noexcept nogil:
        cdef int k, j, t, p, entry
        cdef Py_ssize_t diagonal = self.column_start[self.size]
        cdef double pivot, value
        for k in range(self.size):
            pivot = self.store[diagonal + k]
            if isinf(pivot):
                for t in range(self.row_start[k], self.row_start[k + 1]):
                    self.store[self.row_entry[t]] = 0
                self.inverse[k] = 0
                continue
            for t in range(self.row_start[k], self.row_start[k + 1]):
                self.work[self.row_column[t]] = self.store[self.row_entry[t]]
            for t in range(self.row_start[k], self.row_start[k + 1]):
                j, entry = self.row_column[t], self.row_entry[t]
                value = self.work[j]
                if self.inverse[j] != 0:
                    for p in range(self.column_start[j], entry):
                        self.work[self.row[p]] -= self.store[p] * value
                self.store[entry] = value * self.inverse[j]
                pivot -= self.store[entry] * value
            self.accept_pivot(k, pivot)

    cdef void substitute(self) noexcept nogil:
        cdef int j, p
        cdef double value
        for j in range(self.size):
            if self.inverse[j] != 0:
                value = self.work[j]
                for p in range(self.column_start[j], self.column_start[j + 1]):
                    self.work[self.row[p]] -= self.store[p] * value
        for j in range(self.size - 1, -1, -1):
            value = 0
            if self.inverse[j] != 0:
                value = self.work[j] * self.inverse[j]
                # The nearest row was solved last, so it comes last in the sum.
                for p in range(self.column_start[j + 1] - 1, self.column_start[j] - 1, -1):
                    value -= self.store[p] * self.work[self.row[p]]
            self.work[j] = value
