"""Check a graph against the function that it was traced from, and find points for that."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmod

from ..arrays cimport larger, smaller
from ..graph.pattern cimport Pattern
from ..thresholds cimport ROUNDOFF
from ..views cimport at_least, exactly, vector, whole

import numpy as np


def step_aside(x_, units_, lower_, upper_, double length):
    """x, with each entry moved by one to two times `length` units, or times itself if that is less.

    An entry goes the other way if a bound is in its way, and stays if both are.
    """
    cdef Py_ssize_t n = len(x_), i
    cdef const double[::1] x = exactly("x", x_, n), units = exactly("units", units_, n)
    cdef const double[::1] lower = at_least("lower", lower_, n)
    cdef const double[::1] upper = at_least("upper", upper_, n)
    result = vector(n)
    cdef double[::1] out = whole(result)
    cdef double move
    for i in range(n):
        move = smaller(fabs(x[i]), units[i]) if x[i] else units[i]
        # The golden ratio spreads the factors evenly, so that equal entries come apart.
        move = length * move * (1 + fmod(i * 0.6180339887498949, 1))
        out[i] = (x[i] + move if lower[i] <= x[i] + move <= upper[i] else
                  x[i] - move if lower[i] <= x[i] - move <= upper[i] else x[i])
    return result


def disagreement(users_, values_, Pattern pattern not None, entries_, x_, seen_):
    """The rows that differ by more than the order of their sums explains, or None.

    A row's terms are sized by its value and by its slopes times x. Where those vanish, the terms
    need not, so `seen` keeps the largest size that each row has had.
    """
    cdef const double[::1] users = exactly("the user's values", users_, pattern.rows)
    cdef const double[::1] values = exactly("values", values_, pattern.rows)
    cdef const double[::1] x = exactly("x", x_, pattern.columns)
    cdef double[::1] seen = exactly("seen", seen_, pattern.rows)
    cdef const double[::1] entries = exactly("entries", entries_, pattern.entries)
    cdef const int[::1] start = pattern.start, column = pattern.column
    cdef int i, p
    cdef double size
    wrong = []
    for i in range(pattern.rows):
        size = fabs(users[i])
        for p in range(start[i], start[i + 1]):
            size += fabs(entries[p] * x[column[p]])
        seen[i] = larger(seen[i], size)
        if not fabs(users[i] - values[i]) <= ROUNDOFF * size + 16 * DBL_EPSILON * seen[i]:
            wrong.append(i)
    return np.array(wrong) if wrong else None
