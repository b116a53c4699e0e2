"""The diagonal of a sparse matrix's inverse, by Takahashi's recurrence on the pattern of L."""

import numpy as np


def inverse_diagonal(const int[::1] start, const int[::1] row, const double[::1] value,
                     const double[::1] pivots):
    """The matrix is L diag(pivots) L'. L's part below the diagonal comes by columns, with sorted
    rows. Returns None if that pattern lacks an entry which elimination would fill."""
    cdef Py_ssize_t n = pivots.shape[0], j, p, q, k, found
    if start.shape[0] != n + 1 or not start[n] == row.shape[0] == value.shape[0]:
        raise ValueError("the factor and the pivots differ in size")
    result = np.empty(n)
    cdef double[::1] diagonal = result, inverse = np.zeros(value.shape[0] + 1)
    cdef Py_ssize_t[::1] place = np.full(n, -1, np.intp)
    cdef bint is_closed = True
    with nogil:
        for j in range(n - 1, -1, -1):
            for p in range(start[j], start[j + 1]):
                place[row[p]] = p
            # Column j of the inverse Z is -Z L[:, j], below the diagonal.
            for p in range(start[j], start[j + 1]):
                k, found = row[p], 0
                inverse[p] -= diagonal[k] * value[p]
                for q in range(start[k], start[k + 1]):
                    if place[row[q]] >= 0:
                        found += 1
                        inverse[place[row[q]]] -= inverse[q] * value[p]
                        inverse[p] -= inverse[q] * value[place[row[q]]]
                is_closed &= found == start[j + 1] - p - 1
            diagonal[j] = 1 / pivots[j]
            for p in range(start[j], start[j + 1]):
                diagonal[j] -= inverse[p] * value[p]
                place[row[p]] = -1
    return result if is_closed else None
