"""The barrier's terms: each finite limit of an inequality is a side, with a slack of its own."""

cimport cython
from libc.math cimport INFINITY, fabs, log

from ..arrays cimport doubles, integers, larger
from ..thresholds cimport ROUNDINGS
from ..nlp.rows cimport INEQUALITY
from ..qp.barrier cimport add_sides
from ..views cimport exactly, vector, whole

import numpy as np

cdef double SLACK_RESET = 0.5  # the least share of a slack that a reset leaves


@cython.final
cdef class BarrierTerms:
    """Side k limits the stacked value `where[k]`, from above if `sign[k]` is 1. The sides are laid
    out as `BarrierSystem` lays them out. Residuals are measured with each row's weight."""

    def __init__(self, int n, lower, upper, weights):
        cdef int i, k = 0, held = 0, most = 0
        self.n, self.size, self.weights = n, len(lower), weights
        self.low, self.high = lower, upper
        self.weight = exactly("weights", weights, self.size)
        exactly("upper", upper, self.size)
        if not 0 <= n <= self.size:
            raise ValueError("the first n limits must be the bounds")
        for i in range(self.size):
            most += (self.low[i] > -INFINITY) + (self.high[i] < INFINITY)
        self.index, self.direction, self.limit = integers(most), doubles(most), doubles(most)
        self.equalities = integers(self.size)
        for i in range(self.size):
            if self.low[i] == self.high[i]:
                self.equalities[held] = i
                held += i >= n
            else:
                k = add_sides(i, self.low[i], self.high[i], k, &self.index[0],
                              &self.direction[0], &self.limit[0])
        self.count, self.equalities = k, self.equalities[:held]
        self.where, self.sign = np.asarray(self.index)[:k], np.asarray(self.direction)[:k]

    def measures(self, values, s_, move_, double mu):
        """The sum and the largest of the residuals, the barrier's value, and its slope."""
        cdef double top = 0
        cdef const double[::1] s = exactly("s", s_, self.count)
        cdef const double[::1] at = exactly("values", values, self.size)
        total = self.infeasibility(at, s, doubles(self.size), &top)
        return total, top, self.barrier(s, mu), self.slope(
            s, &exactly("move", move_, self.count)[0], mu)

    cdef double infeasibility(self, const double[::1] values, const double[::1] s,
                              const double[::1] noise, double* largest) noexcept nogil:
        """The sum of the rows' weighted residuals beyond their noise. The largest is written."""
        cdef int i, k
        cdef double total = 0, top = 0, miss
        for k in range(self.count):
            i = self.index[k]
            if i >= self.n:
                miss = fabs(self.residual(k, values, s)) - ROUNDINGS * noise[i]
                miss = self.weight[i] * larger(0, miss)
                total, top = total + miss, larger(top, miss)
        for k in range(self.equalities.shape[0]):
            i = self.equalities[k]
            miss = fabs(values[i] - self.low[i]) - ROUNDINGS * noise[i]
            miss = self.weight[i] * larger(0, miss)
            total, top = total + miss, larger(top, miss)
        largest[0] = top
        return total

    cdef void reset(self, const double[::1] values, const double[::1] s,
                    double[::1] out) noexcept nogil:
        """Write s with each row's slack set to its gap, unless that would shrink it much."""
        cdef int k
        cdef double gap
        for k in range(self.count):
            gap = self.gap(k, values)
            out[k] = gap if self.index[k] >= self.n and gap > SLACK_RESET * s[k] else s[k]

    cdef double barrier(self, const double[::1] s, double mu) noexcept nogil:
        """mu sum(damping * weight * s - log s), by few logarithms."""
        cdef int k
        cdef double logs = 0, product = 1
        for k in range(self.count):
            product *= s[k]
            if not 1e-100 < product < 1e100:
                logs, product = logs + log(product), 1
            logs -= slack_damping() * self.weight[self.index[k]] * s[k]
        return -mu * (logs + log(product))

    cdef double slope(self, const double[::1] s, const double* move, double mu) noexcept nogil:
        """The slope of `barrier` along ds = move * s."""
        cdef int k
        cdef double total = 0
        for k in range(self.count):
            total += move[k] * (1 - slack_damping() * self.weight[self.index[k]] * s[k])
        return -mu * total


cdef BarrierTerms terms_of(Limits limits, weights):
    """Rows of zero weight are left out, and relaxed rows get half their allowance."""
    cdef int i
    cdef double spare
    cdef const double[::1] weight = exactly("weights", weights, limits.size)
    lower, upper = vector(limits.size), vector(limits.size)
    cdef double[::1] low = whole(lower), high = whole(upper)
    for i in range(limits.size):
        spare = limits.allowance[i] / 2 if weight[i] > 0 else INFINITY
        if limits.kind[i] == INEQUALITY and limits.lower[i] == limits.upper[i] and weight[i] > 0:
            spare = 0
        low[i], high[i] = limits.lower[i] - spare, limits.upper[i] + spare
    return BarrierTerms(limits.n, lower, upper, weights)
