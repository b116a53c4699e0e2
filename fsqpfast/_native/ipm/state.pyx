"""The slacks and multipliers of the interior-point method, and their errors at a point."""

cimport cython
from libc.math cimport INFINITY, fabs

from ..arrays cimport Pool, larger, smaller
from ..qp.thresholds cimport TINY
from .thresholds cimport MAX_GRADIENT

cdef double KAPPA_SIGMA = 1e10  # the most by which a side's product s z may stray from mu


@cython.final
cdef class PrimalDual:
    """Each side has a slack s and a multiplier z. The stacked multipliers are y.

    `theta` is the sum of the rows' weighted residuals, which the filter sees, and `primal` the
    largest. Errors are relative to `size`: the objective's scale, or the multipliers' if that is
    far larger.
    """

    def __init__(self, BarrierTerms terms not None):
        cdef Pool pool = Pool()
        self.terms, self.s, self.z = terms, pool.doubles(terms.count), pool.doubles(terms.count)
        self.y = pool.doubles(terms.size)
        self.lagrangian_gradient, self.cancelled = pool.doubles(terms.n), pool.doubles(terms.n)

    cdef void step_duals(self, const double* z_move, double z_length, const double[::1] dy,
                         double y_length, double mu) noexcept nogil:
        """Move z by its relative move, and the equalities' y by dy. s has moved already."""
        cdef int i, k
        cdef double z, s
        for k in range(self.terms.count):
            z, s = self.z[k] * (1 + z_length * z_move[k]), self.s[k]
            if not mu < KAPPA_SIGMA * s * z < KAPPA_SIGMA * KAPPA_SIGMA * mu:
                z = larger(smaller(z, KAPPA_SIGMA * mu / s), mu / (KAPPA_SIGMA * s))
            self.z[k] = z
        for k in range(self.terms.equalities.shape[0]):
            i = self.terms.equalities[k]
            self.y[i] += y_length * dy[i]
        self.gather_multipliers()

    cdef void gather_multipliers(self) noexcept nogil:
        """Give each inequality the y that its sides' z make up."""
        cdef int k
        for k in range(self.terms.count):
            self.y[self.terms.index[k]] = 0
        for k in range(self.terms.count):
            self.y[self.terms.index[k]] += self.terms.direction[k] * self.z[k]

    cdef double _mean_multiplier(self) noexcept nogil:
        """The mean over the sides and the equalities, as if each row had its weight."""
        cdef int i, k
        cdef double total = 0
        for k in range(self.terms.count):
            total += self.z[k] / larger(self.terms.weight[self.terms.index[k]], TINY)
        for k in range(self.terms.equalities.shape[0]):
            i = self.terms.equalities[k]
            total += fabs(self.y[i]) / larger(self.terms.weight[i], TINY)
        return total / max(self.terms.count + self.terms.equalities.shape[0], 1)

    cdef void measure(self, Point point, double scale) noexcept nogil:
        """Each entry of the Lagrangian's gradient counts against the terms that cancel in it, if
        those are larger than the objective's scale."""
        cdef int n = self.terms.n, j, k
        cdef double total = 0, product, term
        self.theta = self.terms.infeasibility(point.at, self.s, point.rows.error, &self.primal)
        self.least_product, self.most_product, self.dual = INFINITY, 0, 0
        for k in range(self.terms.count):
            product = self.s[k] * self.z[k]
            self.least_product, total = smaller(self.least_product, product), total + product
            self.most_product = larger(self.most_product, product)
        self.mean_product = total / max(self.terms.count, 1)
        self.size = larger(scale, self._mean_multiplier() / MAX_GRADIENT)
        for j in range(n):
            self.lagrangian_gradient[j], self.cancelled[j] = point.slope[j] + self.y[j], 0
        point.rows.J.add_terms(self.y, n, self.lagrangian_gradient, self.cancelled)
        for j in range(n):
            term = larger(self.size * self.terms.weight[j], self.cancelled[j])
            if (fabs(self.lagrangian_gradient[j]) > self.dual * term
                    and self.terms.low[j] < self.terms.high[j]):
                self.dual = fabs(self.lagrangian_gradient[j]) / term

    cdef double error(self, double mu) noexcept nogil:
        """The error in the optimality conditions of the barrier problem with this parameter."""
        cdef double off_centre = larger(self.most_product - mu, mu - self.least_product) / self.size
        return larger(larger(self.dual, self.primal), off_centre)
