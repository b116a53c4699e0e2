"""Groups of columns that one difference can share, and the recovery of entries from them."""

from ..arrays cimport expect, find, integers
from .pattern cimport Pattern

import numpy as np


def colour_columns(Pattern pattern, Pattern transposed, int most):
    """Colours such that no row has two columns of one colour. None if `most` do not suffice."""
    cdef int j, p, q, i, colour
    expect("the transpose's rows", transposed.rows, pattern.columns)
    expect("the transpose's columns", transposed.columns, pattern.rows)
    result = np.full(pattern.columns, -1, np.intc)
    cdef int[::1] colours = result, barred = integers(pattern.columns + 1, -1)
    for j in range(pattern.columns):
        for p in range(transposed.layout.start[j], transposed.layout.start[j + 1]):
            i = transposed.layout.column[p]
            for q in range(pattern.layout.start[i], pattern.layout.start[i + 1]):
                if pattern.layout.column[q] >= j:
                    break
                barred[colours[pattern.layout.column[q]]] = j
        colour = 0
        while barred[colour] == j:
            colour += 1
        if colour >= most:
            return None
        colours[j] = colour
    return result


def colour_stars(Pattern pattern, int dense, int most):
    """A star colouring of a symmetric pattern (Gebremedhin, Manne and Pothen, 2005), or None.

    Neighbours differ, and every path of four nodes has three colours, so each entry stands alone
    in its row's or its column's difference. Rows longer than `dense` get a colour each.
    """
    cdef int n = pattern.rows, v, w, x, p, q, colour, first = 0
    expect("the pattern's columns", pattern.columns, n)
    cdef const int[::1] start = pattern.layout.start, column = pattern.layout.column
    result = np.full(n, -1, np.intc)
    cdef int[::1] colours = result, barred = integers(n + 1, -1)
    for v in range(n):
        if start[v + 1] - start[v] > dense:
            colours[v], first = first, first + 1
    if first > most:
        return None
    for v in range(n):
        if colours[v] >= 0:
            continue
        for p in range(start[v], start[v + 1]):
            w = column[p]
            if w == v or 0 <= colours[w] < first:
                continue
            if colours[w] >= 0:
                barred[colours[w]] = v
            # Two nodes may share a colour across w only if w's is the lower one.
            for q in range(start[w], start[w + 1]):
                x = column[q]
                if colours[x] >= 0 and (colours[w] < 0 or colours[x] < colours[w]):
                    barred[colours[x]] = v
        colour = first
        while barred[colour] == v:
            colour += 1
        if colour >= most:
            return None
        colours[v] = colour
    return result


def plan_recovery(Pattern pattern, const int[::1] colours):
    """For each entry of a star-coloured pattern, the row and the column to read it from."""
    cdef int n = pattern.rows, i, j, p, mirror
    expect("colours", colours.shape[0], n)
    expect("the pattern's columns", pattern.columns, n)
    if n and not 0 <= np.min(colours) <= np.max(colours) < n:
        raise ValueError("colours must lie between 0 and the number of rows")
    cdef const int[::1] start = pattern.layout.start, column = pattern.layout.column
    result = np.full(pattern.entries, -1, np.intc), np.full(pattern.entries, -1, np.intc)
    cdef int[::1] rows = result[0], columns = result[1], count = integers(n)
    for i in range(n):
        for p in range(start[i], start[i + 1]):
            count[colours[column[p]]] += 1
        for p in range(start[i], start[i + 1]):
            j = column[p]
            if count[colours[j]] == 1 and rows[p] < 0:
                mirror = <int>find(&column[0], start[j], start[j + 1], i)
                if start[j] == start[j + 1] or column[mirror] != i:
                    raise ValueError("the pattern is not symmetric")
                rows[p], columns[p], rows[mirror], columns[mirror] = i, j, i, j
        for p in range(start[i], start[i + 1]):
            count[colours[column[p]]] = 0
    if pattern.entries and np.min(result[0]) < 0:
        raise ValueError("the colours are not a star colouring")
    return result


def recover(const double[:, ::1] differences, const int[::1] colours, const double[::1] steps,
            const int[::1] rows, const int[::1] columns):
    """Entry p is differences[colour of columns[p], rows[p]] over that column's step."""
    cdef Py_ssize_t p
    cdef int i, j
    expect("steps", steps.shape[0], colours.shape[0])
    expect("columns", columns.shape[0], rows.shape[0])
    result = np.empty(rows.shape[0])
    cdef double[::1] entries = result
    for p in range(rows.shape[0]):
        i, j = rows[p], columns[p]
        if not (0 <= i < differences.shape[1] and 0 <= j < colours.shape[0]
                and 0 <= colours[j] < differences.shape[0]):
            raise ValueError(f"entry {p} lies outside the differences")
        entries[p] = differences[colours[j], i] / steps[j] if steps[j] != 0 else 0
    return result
