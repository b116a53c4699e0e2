"""Check and normalise users' sparse matrices and limits in one pass each."""

from libc.math cimport INFINITY, isfinite

from ..arrays cimport dot, expect, integers
from ..thresholds cimport HUGE
from ..views cimport at_least

import numpy as np

from .pattern import Pattern

cdef object empty = np.empty, zeros = np.zeros, intc = np.dtype(np.intc)


def transposed(int rows, const int[::1] start, const int[::1] index, const double[::1] data):
    """From a matrix by columns, in any order, to its pattern by rows and its values.

    Duplicates are summed.
    """
    cdef int columns = start.shape[0] - 1, i, j, p, at, count = 0
    if columns < 0 or start[0] < 0 or start[columns] > min(index.shape[0], data.shape[0]):
        raise ValueError("its index pointer does not match its indices")
    first_array = zeros(rows + 1, intc)
    cdef int[::1] first = first_array, last = integers(rows, -1)
    for j in range(columns):
        if not start[j] <= start[j + 1] <= start[columns]:
            raise ValueError("its index pointer falls")
        for p in range(start[j], start[j + 1]):
            i = index[p]
            if not 0 <= i < rows:
                raise ValueError(f"it has the index {i}, which is out of range")
            first[i + 1] += last[i] != j
            last[i] = j
    for i in range(rows):
        last[i], count = count, count + first[i + 1]
        first[i + 1] = count
    column_array, value_array = empty(count, intc), empty(count)
    cdef int[::1] column = column_array
    cdef double[::1] value = value_array
    for j in range(columns):
        for p in range(start[j], start[j + 1]):
            i = index[p]
            at = last[i]
            if at > first[i] and column[at - 1] == j:
                value[at - 1] += data[p]
            else:
                column[at], value[at], last[i] = j, data[p], at + 1
    return Pattern(columns, first_array, column_array), value_array


def tidy_limits(double[::1] lower, double[::1] upper):
    """Make huge limits infinite. Returns the first pair that admits no value, or -1."""
    cdef Py_ssize_t i
    expect("upper", upper.shape[0], lower.shape[0])
    for i in range(lower.shape[0]):
        if not (lower[i] <= upper[i] and lower[i] < INFINITY and upper[i] > -INFINITY):
            return i
        if lower[i] < upper[i]:
            lower[i] = -INFINITY if lower[i] <= -HUGE else lower[i]
            upper[i] = INFINITY if upper[i] >= HUGE else upper[i]
    return -1


def first_non_finite(array):
    """Its index, or -1."""
    cdef const double[::1] values = at_least("values", array, 0)
    cdef Py_ssize_t i
    if not values.shape[0] or isfinite(dot(&values[0], &values[0], values.shape[0])):
        return -1
    for i in range(values.shape[0]):
        if not isfinite(values[i]):
            return i
    return -1
