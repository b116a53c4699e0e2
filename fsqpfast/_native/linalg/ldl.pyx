"""Sparse LDL' in a fixed pivot order: what both numeric phases share, and the one by rows."""

cimport cython
from libc.math cimport isfinite, isinf

from ..arrays cimport Csr, dot, doubles, integers
from ..graph.adjacency cimport EliminationTree, Graph
from ..simd.types cimport accepted
from ..threads cimport share_loop
from .factor cimport Factor
from .subnormals cimport flush_subnormals, restore_subnormals


cdef struct Picking:
    const double* source
    const int* index
    double* out


cdef void pick(void* work, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    cdef Picking own = (<Picking*>work)[0]
    cdef Py_ssize_t k
    for k in range(begin, end):
        own.out[k] = own.source[own.index[k]]


cdef inline void permute(const double* source, const int* index, double* out,
                         Py_ssize_t size) noexcept nogil:
    cdef Picking picking = Picking(source, index, out)
    share_loop(pick, &picking, size, size)


cdef class SparseLdl(Factor):
    """`work` has space for two right-hand sides, in its two halves."""

    cdef void eliminate(self) noexcept nogil:
        """Find L. `pivot` goes from the added diagonal to D, and `inverse` as in `accepted`."""

    cdef void substitute(self, int count) noexcept nogil:
        """Overwrite so many halves of `work` with the solutions of L D L' x = work."""

    cdef void list_entries(self, EliminationTree tree, bint by_rows):
        """Of the permuted lower triangle, by rows or by columns: each one's other index, and its
        source: p for Q's entry p, and ~p for the border's."""
        cdef Csr Q = self.Q, matrix
        cdef int[::1] start = integers(self.size + 2), position = tree.position
        cdef int i, p, a, b, offset, filling
        self.order, self.position, self.flops = tree.order, position, tree.flops
        self.pivot, self.inverse = doubles(self.size), doubles(self.size)
        for filling in range(2):
            for matrix, offset in ((Q, 0), (self.border, Q.rows)):
                for i in range(matrix.rows):
                    for p in range(matrix.start[i], matrix.start[i + 1]):
                        a, b = position[offset + i], position[matrix.column[p]]
                        if a < b and matrix is Q:
                            continue
                        if (a < b) == by_rows:
                            a, b = b, a
                        if filling:
                            self.entry_source[start[a + 1]] = p if matrix is Q else ~p
                            self.entry_other[start[a + 1]] = b
                        start[a + 2 - filling] += 1
            if not filling:
                for i in range(self.size):
                    start[i + 2] += start[i + 1]
                self.entry_start, self.entry_source = start, integers(start[self.size + 1])
                self.entry_other = integers(start[self.size + 1])

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil:
        cdef int k, i, positive = 0
        for k in range(self.size):
            i = self.order[k]
            self.pivot[k] = diagonal[i]
            self.inverse[k] = (2 * (i < self.variables) - 1) * (not isinf(diagonal[i]))
        self.floor = floor
        cdef unsigned mode = flush_subnormals()
        self.eliminate()
        restore_subnormals(mode)
        for k in range(self.size):
            positive += self.pivot[k] > 0
        self.positive = positive if isfinite(
            dot(&self.inverse[0], &self.inverse[0], self.size)) else -1
        return 0

    cdef int solve(self, const double* rhs, double* out, int count) except -1 nogil:
        cdef Py_ssize_t side, size = self.size, half = self.work.shape[0] // 2
        for side in range(count):
            permute(rhs + side * size, &self.order[0], &self.work[side * half], size)
        cdef unsigned mode = flush_subnormals()
        self.substitute(count)
        restore_subnormals(mode)
        for side in range(count):
            permute(&self.work[side * half], &self.position[0], out + side * size, size)
        return 0


@cython.final
cdef class SimplicialLdl(SparseLdl):
    """Computes L a row at a time: the faster way when its columns are short."""

    cdef int[::1] column_start, row, row_start, row_column, row_entry
    cdef double[::1] store

    def __init__(self, Csr Q, Csr border, Graph graph, EliminationTree tree):
        Factor.__init__(self, Q, border)
        cdef int size = self.size, entries = <int>tree.entries, k, j, p
        cdef int[::1] end = integers(size), seen = integers(size, -1)
        self.column_start, self.row_start = integers(size + 1), integers(size + 1)
        self.row, self.store, self.work = integers(entries), doubles(entries), doubles(2 * size)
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
        self.list_entries(tree, True)

    cdef void eliminate(self) noexcept nogil:
        """`work` holds row k, and is zero between rows."""
        cdef int k, j, t, p, entry
        cdef double pivot, value
        self.work[:self.size] = 0
        for k in range(self.size):
            if self.inverse[k] == 0:
                for t in range(self.row_start[k], self.row_start[k + 1]):
                    self.store[self.row_entry[t]] = 0
                self.pivot[k] = 0
                continue
            for p in range(self.entry_start[k], self.entry_start[k + 1]):
                self.work[self.entry_other[p]] = self.entry_value(p)
            pivot, self.work[k] = self.work[k] + self.pivot[k], 0
            for t in range(self.row_start[k], self.row_start[k + 1]):
                j, entry = self.row_column[t], self.row_entry[t]
                value, self.work[j] = self.work[j], 0
                if self.inverse[j] != 0:
                    for p in range(self.column_start[j], entry):
                        self.work[self.row[p]] -= self.store[p] * value
                self.store[entry] = value * self.inverse[j]
                pivot -= self.store[entry] * value
            self.pivot[k] = accepted(pivot, &self.inverse[k], self.floor)

    cdef void substitute(self, int count) noexcept nogil:
        if count == 1:  # a constant count costs no loop
            self._substitute(1)
        else:
            self._substitute(2)

    cdef inline void _substitute(self, int count) noexcept nogil:
        """Each column waits for the last, so a second right-hand side costs little."""
        cdef Py_ssize_t j, p, side, size = self.size
        cdef double[2] value
        for j in range(size):
            if self.inverse[j] != 0:
                for side in range(count):
                    value[side] = self.work[side * size + j]
                for p in range(self.column_start[j], self.column_start[j + 1]):
                    for side in range(count):
                        self.work[side * size + self.row[p]] -= self.store[p] * value[side]
        for j in range(size - 1, -1, -1):
            value[0] = value[1] = 0
            if self.inverse[j] != 0:
                for side in range(count):
                    value[side] = self.work[side * size + j] * self.inverse[j]
                # The nearest row was solved last, so it comes last in the sum.
                for p in range(self.column_start[j + 1] - 1, self.column_start[j] - 1, -1):
                    for side in range(count):
                        value[side] -= self.store[p] * self.work[side * size + self.row[p]]
            for side in range(count):
                self.work[side * size + j] = value[side]
