"""A fixed sparsity pattern, and what is done to the values that it lays out."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcmp

from ..arrays cimport Csr, checked_pattern, expect, find, larger
from ..views cimport exactly, vector, whole
from .adjacency cimport EliminationTree, kkt_graph

import numpy as np

cdef object empty = np.empty, zeros = np.zeros


@cython.final
cdef class Pattern:
    """Compressed rows with sorted, distinct columns. `groups` caches a colouring."""

    def __init__(self, int columns, start, column):
        self.layout = checked_pattern("pattern", columns, start, column, False)
        self.start, self.column = start, column
        self.rows, self.columns, self.entries = self.layout.rows, columns, self.layout.entries

    def __reduce__(self):
        return Pattern, (self.columns, self.start, self.column)

    cdef bint _is_laid_out_as(self, const int[::1] start, const int[::1] column) noexcept:
        return 0 < self.entries <= column.shape[0] and not (
            memcmp(&start[0], &self.layout.start[0], (self.rows + 1) * sizeof(int))
            or memcmp(&column[0], &self.layout.column[0], self.entries * sizeof(int)))

    cpdef bint equals(self, Pattern other) except -1:
        """Whether the other pattern has the same places."""
        if other is self or other is None:
            return other is self
        if self.rows != other.rows or self.columns != other.columns:
            return False
        return self.entries == other.entries and (
            self.entries == 0 or self._is_laid_out_as(other.layout.start, other.layout.column))

    def places_of(self, Pattern part not None):
        """For each entry of a pattern that this one holds, its place here."""
        cdef int i, p, at
        expect("the part's rows", part.rows, self.rows)
        result = empty(part.entries, np.intc)
        cdef int[::1] places = result
        for i in range(self.rows):
            at = self.layout.start[i]
            for p in range(part.layout.start[i], part.layout.start[i + 1]):
                while (at < self.layout.start[i + 1]
                       and self.layout.column[at] < part.layout.column[p]):
                    at += 1
                if at == self.layout.start[i + 1] or self.layout.column[at] > part.layout.column[p]:
                    raise ValueError(f"row {i} of the part has an entry that the pattern lacks")
                places[p] = at
        return result

    def union(self, Pattern other):
        """The entries of both; one of the two itself, if it holds the other."""
        expect("the other's rows", other.rows, self.rows)
        expect("the other's columns", other.columns, self.columns)
        starts = zeros(self.rows + 1, np.intc)
        columns = empty(<Py_ssize_t>self.entries + other.entries, np.intc)
        cdef int[::1] start = starts, column = columns
        cdef int i, p, q, a, b, held = 0
        for i in range(self.rows):
            p, q = self.layout.start[i], other.layout.start[i]
            while True:
                a = self.layout.column[p] if p < self.layout.start[i + 1] else self.columns
                b = other.layout.column[q] if q < other.layout.start[i + 1] else self.columns
                if a == b == self.columns:
                    break
                column[held] = min(a, b)
                held, p, q = held + 1, p + (a <= b), q + (b <= a)
            start[i + 1] = held
        if held in (self.entries, other.entries):
            return self if held == self.entries else other
        return Pattern(self.columns, starts, columns[:held].copy())

    def add_sparse(self, const int[::1] start, const int[::1] column, const double[::1] data,
                   double[::1] out):
        """Add a CSR matrix, in any order, to `out`. False if a non-zero has no place here."""
        cdef int i, p, first, end, at
        expect("out", out.shape[0], self.entries)
        expect("the row starts", start.shape[0], self.rows + 1)
        if self._is_laid_out_as(start, column) and data.shape[0] >= self.entries:
            for p in range(self.entries):
                out[p] += data[p]
            return True
        for i in range(self.rows):
            if not 0 <= start[i] <= start[i + 1] <= min(column.shape[0], data.shape[0]):
                raise ValueError("the row starts do not match the column indices")
            first, end = self.layout.start[i], self.layout.start[i + 1]
            at = first
            for p in range(start[i], start[i + 1]):
                if first < end and (at == end or self.layout.column[at] != column[p]):
                    at = <int>find(&self.layout.column[0], first, end, column[p])
                if first < end and self.layout.column[at] == column[p]:
                    out[at] += data[p]
                    at += 1
                elif data[p] != 0:
                    return False
        return True

    def add_dense(self, const double[:, :] matrix, double[::1] out):
        cdef int i, j, at
        expect("out", out.shape[0], self.entries)
        expect("the matrix", matrix.shape[0], self.rows)
        expect("a row", matrix.shape[1], self.columns)
        for i in range(self.rows):
            at = self.layout.start[i]
            for j in range(self.columns):
                if at < self.layout.start[i + 1] and self.layout.column[at] == j:
                    out[at] += matrix[i, j]
                    at += 1
                elif matrix[i, j] != 0:
                    return False
        return True

    def mirror_mean(self, const double[::1] values):
        """(M + M') / 2, and |M - M'| over |M| in the largest entry.

        Returns None if the pattern is not symmetric.
        """
        cdef int i, j, p, mirror
        cdef double top = 0, gap = 0
        expect("values", values.shape[0], self.entries)
        expect("the pattern's columns", self.columns, self.rows)
        result = empty(self.entries)
        cdef double[::1] mean = result
        cdef int[::1] cursor = self.start.copy()
        for i in range(self.rows):
            for p in range(self.layout.start[i], self.layout.start[i + 1]):
                j = self.layout.column[p]
                mirror = cursor[j]
                if mirror == self.layout.start[j + 1] or self.layout.column[mirror] != i:
                    return None
                cursor[j] += 1
                mean[p] = 0.5 * (values[p] + values[mirror])
                top = larger(top, fabs(values[p]))
                gap = larger(gap, fabs(values[p] - values[mirror]))
        return result, gap / top if top else 0.0

    def copy_rows(self, const double[::1] values, const int[::1] rows, double[:, ::1] out):
        """Write these rows into the first rows of `out`, which is zero."""
        cdef int k, p
        expect("values", values.shape[0], self.entries)
        expect("a row of out", out.shape[1], self.columns)
        for k in range(rows.shape[0]):
            if not (0 <= rows[k] < self.rows and k < out.shape[0]):
                raise ValueError(f"row {rows[k]} is out of range")
            for p in range(self.layout.start[rows[k]], self.layout.start[rows[k] + 1]):
                out[k, self.layout.column[p]] = values[p]

    def cholesky_flops(self, order):
        """The cost of factoring a symmetric pattern in this order."""
        expect("the pattern's columns", self.columns, self.rows)
        if not np.array_equal(np.sort(order), np.arange(self.rows)):
            raise ValueError("order must be a permutation of the rows")
        no_rows = Csr(self.columns, zeros(1, np.intc), zeros(0, np.intc), zeros(0))
        return EliminationTree(kkt_graph(self.layout, no_rows), np.array(order, np.intc)).flops

    cdef Csr filled(self, values):
        """With these values, which the caller keeps."""
        cdef Csr matrix = Csr.__new__(Csr)
        matrix.rows, matrix.columns, matrix.entries = self.rows, self.columns, self.entries
        matrix.start, matrix.column = self.layout.start, self.layout.column
        matrix.value = exactly("values", values, self.entries)
        return matrix

    def times(self, values, x):
        """M x."""
        out = vector(self.rows)
        self.filled(values).multiply(exactly("x", x, self.columns), whole(out), 0)
        return out

    def transposed_times(self, values, y):
        """M'y."""
        out = vector(self.columns, True)
        self.filled(values).add_transposed(exactly("y", y, self.rows), 0, whole(out))
        return out

    def dominance_deficit(self, const double[::1] values, const double[::1] units):
        """The diagonal that a symmetric matrix lacks to be dominant in these units (Gershgorin).

        Also returns the largest entry of each row, on the scale of its diagonal.
        """
        cdef int i, j, p
        cdef double total, size
        expect("values", values.shape[0], self.entries)
        expect("units", units.shape[0], self.columns)
        expect("units", units.shape[0], self.rows)
        result = empty(self.rows), empty(self.rows)
        cdef double[::1] deficit = result[0], top = result[1]
        for i in range(self.rows):
            total, size = 0, 0
            for p in range(self.layout.start[i], self.layout.start[i + 1]):
                j = self.layout.column[p]
                size = larger(size, fabs(values[p]) * units[j])
                total += -values[p] * units[j] if j == i else fabs(values[p]) * units[j]
            deficit[i] = total / units[i] if total > 1e-14 * size else 0
            top[i] = size / units[i]
        return result
