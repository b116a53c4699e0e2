"""Presolve's search for rows that are constant or parallel, from three random directions."""

from libc.math cimport INFINITY, copysign, fabs
from libc.stdint cimport uint64_t

from ..arrays cimport expect
from ..views cimport vector, whole
from .rows cimport Limits, Linearisation

import numpy as np

#: Rows are suspected of being parallel if their changes are in proportion to within this. That
#: allows for a Jacobian from differences.
SUSPECT = 1e-7


def random_changes(Linearisation rows not None):
    """The stacked changes along three fixed random directions, each about a unit long in every
    variable that is not fixed. Also a mask of the free variables and the limited rows."""
    cdef Limits limits = rows.limits
    cdef int n = limits.n, i, k
    cdef uint64_t bits = 1
    changes_, limited_ = np.empty((3, limits.size)), np.empty(limits.size, np.bool_)
    cdef double[:, ::1] changes = changes_
    cdef unsigned char[::1] limited = limited_.view(np.uint8)
    for i in range(limits.size):
        if i < n:
            limited[i] = limits.lower[i] < limits.upper[i]
        else:
            limited[i] = limits.lower[i] > -INFINITY or limits.upper[i] < INFINITY
    for k in range(3):
        for i in range(n):
            bits = bits * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's generator.
            changes[k, i] = (0.5 + (bits >> 11) * 2.0**-53) * rows.unit[i] * limited[i]
        rows.J.multiply(changes[k], changes[k], n)
    return changes_, limited_


def parallel_rows(const double[:, ::1] changes, mask):
    """Among the masked rows that change at all: those whose three changes are in proportion to an
    earlier row's, and those earlier rows. Also the number of masked rows that do not change."""
    cdef const unsigned char[::1] masked = mask.view(np.uint8)
    cdef Py_ssize_t size = changes.shape[1], i, k, start = 0, count = 0, constant = 0
    expect("changes", changes.shape[0], 3)
    expect("mask", masked.shape[0], size)
    keys = vector(size), vector(size)
    cdef double[::1] first = whole(keys[0]), second = whole(keys[1])
    cdef double length, suspect = SUSPECT
    for i in range(size):
        length = fabs(changes[0, i]) + fabs(changes[1, i]) + fabs(changes[2, i])
        first[i] = INFINITY
        constant += masked[i] and length == 0
        if masked[i] and 0 < length < INFINITY:
            length, count = copysign(length, changes[0, i]), count + 1
            first[i], second[i] = changes[1, i] / length, changes[2, i] / length
    cdef const Py_ssize_t[::1] order = keys[0].argsort()
    merged, into = [], []
    for k in range(1, count + 1):
        if (k < count and first[order[k]] - first[order[k - 1]] < suspect
                and fabs(second[order[k]] - second[order[k - 1]]) < suspect):
            continue
        if k - start > 1:
            group = [order[i] for i in range(start, k)]
            group.remove(earliest := min(group))
            merged += group
            into += [earliest] * len(group)
        start = k
    return merged, into, constant
