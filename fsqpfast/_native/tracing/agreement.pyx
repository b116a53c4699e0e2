"""Compare a graph's values with those of the function that it was traced from."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from ..arrays cimport larger
from ..graph.pattern cimport Pattern
from ..thresholds cimport ROUNDOFF
from ..views cimport exactly

import numpy as np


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
