"""The test of whether rows still follow the Jacobian that they had elsewhere."""

from libc.math cimport fabs, isfinite, sqrt

from ..graph.pattern cimport Pattern
from ..views cimport exactly
from .formulas cimport maximum


def explains_change(Pattern pattern not None, entries, step, before_, after_, terms,
                    double rounding):
    """Return whether the Jacobian explains the change in every row over a step, to rounding.

    `terms` is a pair of vectors, each with a size for every row's terms. The larger counts, and
    `rounding` is relative to it. A row's error grows with the root of its number of terms.
    """
    cdef Py_ssize_t rows = pattern.rows, i
    cdef const double[::1] before = exactly("before", before_, rows)
    cdef const double[::1] after = exactly("after", after_, rows)
    cdef const double[::1] old = exactly("the old terms", terms[0], rows)
    cdef const double[::1] new = exactly("the new terms", terms[1], rows)
    product = pattern.times(entries, step)
    cdef const double[::1] predicted = exactly("the prediction", product, rows)
    cdef double miss, count
    for i in range(rows):
        miss = fabs(after[i] - before[i] - predicted[i])
        count = pattern.layout.start[i + 1] - pattern.layout.start[i] + 1
        if not (isfinite(miss) and miss <= rounding * sqrt(count) * maximum(old[i], new[i])):
            return False
    return True
