"""J'J on a fixed pattern, and the lengths of J's columns."""

cimport cython
from libc.math cimport sqrt

from ..views cimport exactly, vector, whole

import numpy as np

from ..graph.pattern import Pattern


def column_norms(pattern, entries_):
    cdef const int[::1] column = pattern.column
    cdef Py_ssize_t p, n = pattern.columns
    cdef const double[::1] entries = exactly("entries", entries_, column.shape[0])
    result = vector(n, True)
    cdef double[::1] out = whole(result)
    for p in range(column.shape[0]):
        out[column[p]] += entries[p] * entries[p]
    for p in range(n):
        out[p] = sqrt(out[p])
    return result


@cython.final
cdef class Gram:
    """The sum of the outer products of J's rows, but for those that are `apart`.

    `source` is J's pattern, and `pattern` the sum's, which has the whole diagonal.
    """

    cdef readonly object source, pattern
    cdef int n
    cdef const int[::1] start, column, sum_start, sum_column
    # For each column of J, its entries' rows and places.
    cdef int[::1] first, row, place

    def __init__(self, source, const unsigned char[::1] apart):
        self.source, self.n = source, source.columns
        self.start, self.column = source.start, source.column
        if apart.shape[0] != source.rows:
            raise ValueError("apart must have an entry for each row")
        self._index_columns(apart)
        self._find_pattern()

    cdef int _index_columns(self, const unsigned char[::1] apart) except -1:
        cdef int i, p
        self.first = np.zeros(self.n + 2, np.intc)
        self.row, self.place = np.empty((2, self.column.shape[0] + 1), np.intc)
        for i in range(apart.shape[0]):
            for p in range(self.start[i], self.start[i] if apart[i] else self.start[i + 1]):
                self.first[self.column[p] + 2] += 1
        for i in range(self.n):
            self.first[i + 2] += self.first[i + 1]
        for i in range(apart.shape[0]):
            for p in range(self.start[i], self.start[i] if apart[i] else self.start[i + 1]):
                self.row[self.first[self.column[p] + 1]] = i
                self.place[self.first[self.column[p] + 1]] = p
                self.first[self.column[p] + 1] += 1
        return 0

    cdef int _find_pattern(self) except -1:
        """The first pass counts. The second appends each j to the rows that it meets, in order."""
        cdef int j, k, p, q, stage
        cdef int[::1] seen, columns = np.empty(1, np.intc)
        counts = np.zeros(self.n + 1, np.int64)
        cdef long long[::1] end = counts
        for stage in range(2):
            seen = np.full(self.n, -1, np.intc)
            for j in range(self.n):
                seen[j] = j
                columns[stage * end[j]] = j
                end[j] += 1
                for q in range(self.first[j], self.first[j + 1]):
                    for p in range(self.start[self.row[q]], self.start[self.row[q] + 1]):
                        k = self.column[p]
                        if seen[k] != j:
                            seen[k] = j
                            columns[stage * end[k]] = j
                            end[k] += 1
            if stage == 0:
                counts[:] = counts.cumsum() - counts
                if counts[self.n] >= 2**28:
                    raise MemoryError("J'J has too many entries")
                start, columns = counts.astype(np.intc), np.empty(counts[self.n], np.intc)
        self.pattern = Pattern(self.n, start, np.asarray(columns))
        self.sum_start, self.sum_column = self.pattern.start, self.pattern.column
        return 0

    def entries(self, entries_):
        cdef const double[::1] entries = exactly("entries", entries_, self.column.shape[0])
        result, scratch = vector(self.sum_column.shape[0]), vector(self.n, True)
        cdef double[::1] out = whole(result), total = whole(scratch)
        cdef double value
        cdef int j, p, q
        with nogil:
            for j in range(self.n):
                for q in range(self.first[j], self.first[j + 1]):
                    value = entries[self.place[q]]
                    for p in range(self.start[self.row[q]], self.start[self.row[q] + 1]):
                        total[self.column[p]] += value * entries[p]
                for p in range(self.sum_start[j], self.sum_start[j + 1]):
                    out[p], total[self.sum_column[p]] = total[self.sum_column[p]], 0
        return result
