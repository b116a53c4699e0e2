"""A guess at the size of each variable of a quadratic program, from its data alone.

The matrices give the ratios of the sizes: those at which the terms of each row, and of the
objective, are alike (Curtis and Reid, 1972). The limits give their common factor. A rescaled row
or objective changes nothing. Sizes are held as logarithms, so a zero is minus infinity.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, isfinite, log

from ..arrays cimport Csr, expect, larger, smaller
from ..graph.pattern cimport Pattern

import numpy as np

cdef int SWEEPS = 6  # a guess needs the sizes only to an order of magnitude
cdef double LOG_NEGLIGIBLE = log(1e6)  # later sweeps ignore a term this far below its row's largest
cdef double EXTREME = log(1e50)  # beyond it, products of sizes could overflow


cdef inline double log_size(double value) noexcept nogil:
    return log(fabs(value)) if 0 < fabs(value) < INFINITY else -INFINITY


cdef inline double nearer_zero(double best, double offer) noexcept nogil:
    return offer if fabs(offer) < fabs(best) else best


@cython.final
cdef class Sizes:
    cdef Csr A
    cdef int n
    cdef double[::1] entry, slope, curvature, size, total, count, least, limit

    def __init__(self, Csr P, const double[::1] hessian, const double[::1] q, Csr A,
                 const double[::1] rows, const double[::1] lower, const double[::1] upper):
        cdef int n = P.rows, i, p
        cdef double[:, ::1] work = np.zeros((7, n + A.rows))
        self.A, self.n, self.entry = A, n, np.empty(A.entries)
        self.slope, self.curvature, self.size, self.total = work[0], work[1], work[2], work[3]
        self.count, self.least, self.limit = work[4], work[5], work[6]
        for p in range(A.entries):
            self.entry[p] = log_size(rows[p])
        for i in range(n + A.rows):  # the size that the limits force, and that of the wider one
            self.least[i] = log_size(larger(larger(lower[i], -upper[i]), 0))
            self.limit[i] = log_size(larger(fabs(lower[i]) if lower[i] > -INFINITY else 0,
                                            fabs(upper[i]) if upper[i] < INFINITY else 0))
        for i in range(n):
            self.slope[i], self.curvature[i] = log_size(q[i]), -INFINITY
            for p in range(P.start[i], P.start[i + 1]):
                if P.column[p] == i:
                    self.curvature[i] = log_size(hessian[p])

    cdef inline double cost(self, int j) noexcept nogil:
        return larger(self.slope[j] + self.size[j], self.curvature[j] + 2 * self.size[j])

    cdef void balance(self, double negligible) noexcept nogil:
        """Move each size to the mean of those that its rows and the objective ask for."""
        cdef int n = self.n, i, j, p, count = 0
        cdef double mean = 0, cut, term
        for j in range(n):
            self.total[j], self.count[j] = 0, isfinite(self.cost(j)) != 0
            if self.count[j]:
                mean, count = mean + self.cost(j), count + 1
        for j in range(n):
            if self.count[j]:
                term = smaller(mean / count - self.slope[j], (mean / count - self.curvature[j]) / 2)
                self.total[j] = term - self.size[j]
        for i in range(self.A.rows):
            mean, count, cut = 0, 0, -INFINITY
            for p in range(self.A.start[i], self.A.start[i + 1]):
                cut = larger(cut, self.entry[p] + self.size[self.A.column[p]])
            cut -= negligible
            for p in range(self.A.start[i], self.A.start[i + 1]):
                term = self.entry[p] + self.size[self.A.column[p]]
                if term > cut:
                    mean, count = mean + term, count + 1
            mean = self.size[n + i] = mean / count if count else -INFINITY
            for p in range(self.A.start[i], self.A.start[i + 1] if count > 1 else 0):
                j = self.A.column[p]
                term = self.entry[p] + self.size[j]
                if term > cut:
                    self.total[j] += mean - term
                    self.count[j] += 1
        for j in range(n):
            if self.count[j]:
                self.size[j] += self.total[j] / self.count[j]
            elif isfinite(self.limit[j]):
                self.size[j] = self.limit[j]

    cdef void shift_to_limits(self) noexcept nogil:
        """Scale all sizes alike, by the least that matches a limit or a minimiser -q_j / P_jj.

        No mean of these would do: data often hold rounding errors for zero, and 1e10 for infinity.
        """
        cdef int i
        cdef double shift = INFINITY
        for i in range(self.n + self.A.rows):
            shift = nearer_zero(shift, self.limit[i] - self.size[i])
            shift = nearer_zero(shift, self.least[i] - self.size[i])
        for i in range(self.n):
            shift = nearer_zero(shift, self.slope[i] - self.curvature[i] - self.size[i])
        for i in range(self.n):
            self.size[i] += shift if isfinite(shift) else 0


def natural_units(Pattern P not None, const double[::1] hessian, const double[::1] q,
                  Pattern A not None, const double[::1] rows, const double[::1] lower,
                  const double[::1] upper):
    """`hessian` and `rows` hold the values of P and A. The limits are stacked."""
    cdef int n = P.rows, j, sweep
    expect("the Hessian", hessian.shape[0], P.entries)
    expect("q", q.shape[0], n)
    expect("A's columns", A.columns, n)
    expect("the Jacobian", rows.shape[0], A.entries)
    expect("lower", lower.shape[0], n + A.rows)
    expect("upper", upper.shape[0], n + A.rows)
    cdef Sizes sizes = Sizes(P.layout, hessian, q, A.layout, rows, lower, upper)
    result = np.empty(n)
    cdef double[::1] units = result
    with nogil:
        for sweep in range(SWEEPS):
            sizes.balance(INFINITY if 2 * sweep < SWEEPS else LOG_NEGLIGIBLE)
            sizes.shift_to_limits()
        for j in range(n):
            sizes.size[j] = larger(sizes.size[j], sizes.least[j])
            units[j] = exp(smaller(larger(sizes.size[j], -EXTREME), EXTREME))
    return result
