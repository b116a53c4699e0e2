"""The termination test: how far a point and its multipliers are from the KKT conditions."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from .arrays cimport doubles, expect, larger, smaller
from .rows cimport Limits, Linearisation

cdef double FORGIVEN = 1e-5  # the most, relative to the gradient, that cancellation may excuse


@cython.final
cdef class KktMeter:
    """Errors are relative to the gradient, both as given and in the variables' units.

    Where the gradient vanishes they are relative to the largest one seen, but never to more than
    one. So a tiny objective is still minimised, and a far start does not loosen the test.
    """

    cdef int n, size
    cdef double[::1] last_x, last_gradient, rounding, longest, start_size, residual, cancelled
    cdef double steepest, slope, change, value
    cdef bint has_last
    cdef public double variation  # the most that f has been seen to change over one unit
    cdef readonly double violation, relative_violation, infeasibility
    cdef readonly double reach  # the largest variable, over the larger of one and its start

    def __init__(self, int n, int size):
        self.n, self.size = n, size
        self.last_x, self.last_gradient, self.rounding = doubles(n), doubles(n), doubles(n)
        self.start_size = doubles(n)
        self.longest, self.residual, self.cancelled = doubles(size), doubles(n), doubles(n)

    def observe(self, Linearisation rows, double f, const double[::1] gradient):
        """Take in a new point.

        `violation` is its worst. `infeasibility` forgives rounding, and measures a row with
        small coefficients by those.
        """
        cdef Limits limits = rows.limits
        cdef int i
        cdef double moved = 0, over
        expect("gradient", gradient.shape[0], self.n)
        expect("the rows", limits.size, self.size)
        self.slope, self.change, self.value, self.reach = 0, 0, fabs(f), 0
        for i in range(self.n):
            if limits.lower[i] < limits.upper[i]:
                self.slope = larger(self.slope, fabs(gradient[i]))
                self.change = larger(self.change, fabs(gradient[i]) * rows.unit[i])
            if rows.at[i] != self.last_x[i]:
                moved = larger(moved, fabs(rows.at[i] - self.last_x[i])
                               / larger(fabs(rows.at[i]), fabs(self.last_x[i])))
        for i in range(self.n):
            if self.has_last and moved > 1e-10:  # what rounding x alone does to the gradient
                self.rounding[i] = (8 * DBL_EPSILON / moved
                                    * fabs(gradient[i] - self.last_gradient[i]))
                if moved > 1e-2:
                    self.rounding[i] = 0
            if not self.has_last:
                self.start_size[i] = larger(fabs(rows.at[i]), 1)
            self.reach = larger(self.reach, fabs(rows.at[i]) / self.start_size[i])
            self.last_x[i], self.last_gradient[i] = rows.at[i], gradient[i]
        self.has_last = True
        self.steepest = larger(self.steepest, self.slope)
        self.variation = larger(self.variation, self.change)
        self.violation, self.relative_violation, self.infeasibility = 0, 0, 0
        for i in range(self.size):
            self.longest[i] = larger(self.longest[i], rows.length[i])
            over = larger(rows.at[i] - limits.upper[i], limits.lower[i] - rows.at[i])
            if over > 0:
                self.violation = larger(self.violation, over)
                self.relative_violation = larger(self.relative_violation, over / rows.length[i])
                over -= 8 * rows.error[i] + limits.allowance[i]
                self.infeasibility = larger(self.infeasibility, over / smaller(self.longest[i], 1))

    @property
    def scale(self):
        """The change in the objective against which errors are measured."""
        return self._scale()

    cdef double _scale(self) noexcept:
        cdef double seen = larger(self.variation, 1e-4 * self.value)
        return larger(self.change, smaller(seen, larger(self.value, 1))) if seen > 1e-200 else 1

    def optimality(self, Linearisation rows, const double[::1] gradient, const double[::1] y,
                   const double[::1] noise=None):
        """The worse of stationarity and complementarity, at the point last observed.

        `noise` is the part of each gradient entry that finite differences cannot resolve.
        """
        cdef Limits limits = rows.limits
        cdef int n = self.n, i, p
        cdef double plain = 0, in_units = 0, gap = 0, error, term, widest = 0
        cdef double scale = self._scale()
        expect("gradient", gradient.shape[0], n)
        expect("the rows", limits.size, self.size)
        expect("y", y.shape[0], self.size)
        expect("noise", n if noise is None else noise.shape[0], n)
        for i in range(n):
            self.residual[i], self.cancelled[i] = gradient[i] + y[i], 0
            widest = larger(widest, rows.unit[i])
        for i in range(self.size):
            if y[i] == 0:
                continue
            if limits.lower[i] < limits.upper[i]:
                error = limits.upper[i] - rows.at[i] if y[i] > 0 else rows.at[i] - limits.lower[i]
                # A multiplier that is too small to matter may have any sign and any slack.
                error = fabs(error) - 16 * rows.error[i] - limits.allowance[i] * (error < 0)
                error = smaller(error, 100 * rows.length[i])
                # At a cusp the multipliers grow until rounding hides any further gain.
                term = smaller(16 * DBL_EPSILON * fabs(y[i]) * rows.length[i], FORGIVEN * scale)
                gap = larger(gap, fabs(y[i]) * error - term)
            if i >= n:
                for p in range(rows.J.start[i - n], rows.J.start[i - n + 1]):
                    term = y[i] * rows.J.value[p]
                    self.residual[rows.J.column[p]] += term
                    self.cancelled[rows.J.column[p]] += fabs(term)
        cdef double slope = larger(self.slope, smaller(larger(self.steepest, scale / widest), 1))
        for i in range(n):
            error = fabs(self.residual[i])
            if not error < INFINITY:
                return INFINITY
            if limits.lower[i] == limits.upper[i]:
                continue
            if rows.at[i] == (limits.lower[i] if self.residual[i] > 0 else limits.upper[i]):
                continue  # the bound's multiplier takes it up
            if y[i] * self.residual[i] > 0 and error <= fabs(y[i]):
                continue
            error -= self.rounding[i] + (0 if noise is None else noise[i])
            error -= smaller(16 * DBL_EPSILON * self.cancelled[i], FORGIVEN * slope)
            error += larger(DBL_EPSILON * self.cancelled[i] - FORGIVEN * slope, 0)
            plain, in_units = larger(plain, error), larger(in_units, error * rows.unit[i])
        gap /= smaller(scale, larger(slope, self.value))
        return larger(larger(plain / slope, in_units / scale), gap)
