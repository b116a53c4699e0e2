"""The slacks and multipliers of a barrier method on the nonlinear problem, and its measures."""

cimport cython
from libc.math cimport INFINITY, fabs, log

from ..arrays cimport doubles, expect, integers, larger, smaller
from ..views cimport exactly, vector, whole
from ..qp.barrier cimport add_sides
from .rows cimport Linearisation
from ..qp.thresholds cimport TINY

import numpy as np

cdef double SPREAD = 1e10  # the most by which a pair's product may stray from mu
cdef double ROUNDING = 8  # times its noise, within which a row's residual counts as none
cdef double RESET = 0.5  # the least share of a slack that a reset leaves
cdef object empty = np.empty


@cython.final
cdef class Pairs:
    """Lays out s and z as `BarrierSystem` does: a pair for each finite limit of an inequality.

    Residuals are measured with each row's weight.
    """

    def __init__(self, int n, lower, upper, weights):
        cdef int i, k = 0, held = 0
        self.lower, self.upper, self.weights = lower, upper, weights
        self.low, self.high, self.weight = lower, upper, weights
        self.n, self.size = n, len(lower)
        for array in (upper, weights):
            expect("a stacked array", len(array), self.size)
        if not 0 <= n <= self.size:
            raise ValueError("the first n limits must be the bounds")
        cdef int most = np.count_nonzero(lower > -INFINITY) + np.count_nonzero(upper < INFINITY)
        self.index, self.direction, self.limit = integers(most), doubles(most), doubles(most)
        self.equalities, self.terms = integers(self.size), doubles(n)
        self.lightness = 1 / np.maximum(weights, TINY)
        for i in range(self.size):
            if self.low[i] == self.high[i]:
                self.equalities[held] = i
                held += i >= n
            else:
                k = add_sides(i, self.low[i], self.high[i], k, &self.index[0],
                              &self.direction[0], &self.limit[0])
        self.count, self.equalities = k, self.equalities[:held]
        self.where, self.sign = np.asarray(self.index)[:k], np.asarray(self.direction)[:k]

    def gaps(self, values_):
        """How far each side is within its limit."""
        cdef int k
        cdef const double[::1] values = exactly("values", values_, self.size)
        result = vector(self.count)
        cdef double[::1] out = whole(result)
        for k in range(self.count):
            out[k] = self.limit[k] - self.direction[k] * values[self.index[k]]
        return result

    def infeasibility(self, values_, s_, noise_):
        """The sum and the largest of the rows' weighted residuals, beyond their noise."""
        cdef int i, k
        cdef double total = 0, top = 0, miss
        cdef const double[::1] values = exactly("values", values_, self.size)
        cdef const double[::1] noise = exactly("noise", noise_, self.size)
        cdef const double[::1] s = exactly("s", s_, self.count)
        for k in range(self.count):
            i = self.index[k]
            if i >= self.n:
                miss = fabs(self.residual(k, values, s)) - ROUNDING * noise[i]
                miss = self.weight[i] * larger(0, miss)
                total, top = total + miss, larger(top, miss)
        for k in range(self.equalities.shape[0]):
            i = self.equalities[k]
            miss = self.weight[i] * larger(0, fabs(values[i] - self.low[i]) - ROUNDING * noise[i])
            total, top = total + miss, larger(top, miss)
        return total, top

    def reset(self, values_, s_):
        """s, with each row's slack set to its gap, unless that would shrink it much."""
        cdef int k
        cdef double gap
        cdef const double[::1] values = exactly("values", values_, self.size)
        cdef const double[::1] s = exactly("s", s_, self.count)
        result = np.array(s)
        cdef double[::1] out = whole(result)
        for k in range(self.count):
            gap = self.limit[k] - self.direction[k] * values[self.index[k]]
            if self.index[k] >= self.n and gap > RESET * s[k]:
                out[k] = gap
        return result

    def barrier(self, s_, double mu):
        """mu sum(damping * weight * s - log s), by few logarithms."""
        cdef int k
        cdef double logs = 0, product = 1
        cdef const double[::1] s = exactly("s", s_, self.count)
        for k in range(self.count):
            product *= s[k]
            if not 1e-100 < product < 1e100:
                logs, product = logs + log(product), 1
            logs -= damping() * self.weight[self.index[k]] * s[k]
        return -mu * (logs + log(product))

    def slope(self, s_, move_, double mu):
        """That of `barrier` along ds = move * s."""
        cdef int k
        cdef double total = 0
        cdef const double[::1] s = exactly("s", s_, self.count)
        cdef const double[::1] move = exactly("move", move_, self.count)
        for k in range(self.count):
            total += move[k] * (1 - damping() * self.weight[self.index[k]] * s[k])
        return -mu * total

    def dual_step(self, const double[::1] z, const double[::1] move, double length,
                  const double[::1] s, double mu):
        """z (1 + length * move), with each side's product kept within `SPREAD` of mu."""
        cdef int k
        for size in (z.shape[0], move.shape[0], s.shape[0]):
            expect("an array over the pairs", size, self.count)
        result = vector(self.count)
        cdef double[::1] out = whole(result)
        for k in range(self.count):
            out[k] = z[k] * (1 + length * move[k])
            if not mu < SPREAD * s[k] * out[k] < SPREAD * SPREAD * mu:
                out[k] = larger(smaller(out[k], SPREAD * mu / s[k]), mu / (SPREAD * s[k]))
        return result

    def multipliers(self, z_, y_, dy_, double length):
        """Stacked: from z for the inequalities, and y + length * dy for the equalities."""
        cdef int i, k
        cdef const double[::1] z = exactly("z", z_, self.count)
        cdef const double[::1] y = exactly("y", y_, self.size)
        cdef const double[::1] dy = exactly("dy", dy_, self.size)
        result = vector(self.size, True)
        cdef double[::1] out = whole(result)
        for k in range(self.count):
            out[self.index[k]] += self.direction[k] * z[k]
        for k in range(self.equalities.shape[0]):
            i = self.equalities[k]
            out[i] = y[i] + length * dy[i]
        return result

    def products(self, s_, z_):
        """The least, the mean and the largest s z."""
        cdef int k
        cdef double least = INFINITY, total = 0, most = 0, product
        cdef const double[::1] s = exactly("s", s_, self.count)
        cdef const double[::1] z = exactly("z", z_, self.count)
        for k in range(self.count):
            product = s[k] * z[k]
            least, total, most = smaller(least, product), total + product, larger(most, product)
        return least, total / max(self.count, 1), most

    def mean_multiplier(self, z_, y_):
        """Over the sides and the equalities, as if each row had its weight."""
        cdef int k
        cdef double total = 0
        cdef const double[::1] z = exactly("z", z_, self.count)
        cdef const double[::1] y = exactly("y", y_, self.size)
        for k in range(self.count):
            total += z[k] * self.lightness[self.index[k]]
        for k in range(self.equalities.shape[0]):
            total += fabs(y[self.equalities[k]]) * self.lightness[self.equalities[k]]
        return total / max(self.count + self.equalities.shape[0], 1)

    def dual_residual(self, Linearisation rows, gradient_, y_, double size):
        """The Lagrangian's gradient, and its largest free entry over `size` times the variable's
        weight, or over the sum of the terms that cancel in that entry if that is more."""
        cdef int n = self.n, j
        cdef double top = 0, term
        cdef const double[::1] gradient = exactly("gradient", gradient_, n)
        cdef const double[::1] y = exactly("y", y_, self.size)
        expect("the rows", rows.limits.size, self.size)
        expect("the rows' variables", rows.limits.n, n)
        result = vector(n)
        cdef double[::1] out = whole(result), terms = self.terms
        for j in range(n):
            out[j], terms[j] = gradient[j] + y[j], 0
        rows.J.add_terms(y, n, out, terms)
        for j in range(n):
            term = larger(size * self.weight[j], terms[j])
            if fabs(out[j]) > top * term and self.low[j] < self.high[j]:
                top = fabs(out[j]) / term
        return result, top
