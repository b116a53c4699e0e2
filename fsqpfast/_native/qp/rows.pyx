"""A problem's rows, stacked under its variables: their limits, and their linearisation."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from ..arrays cimport Csr, expect, larger, smaller
from ..graph.pattern cimport Pattern

import numpy as np

cdef double FIXED_UNIT = 1e-40  # keeps a fixed variable out of every norm
cdef double MIN_UNIT = 1e-4  # of a variable's size, however close its bounds are
cdef double SNAP = 4 * DBL_EPSILON  # of a step: the rounding by which it may miss its target
cdef double UNMOVED = 1e-25, LEAST_NORM = 1e-100  # a norm that is none: over the terms, and at all
cdef object empty = np.empty, zeros = np.zeros


cdef Csr with_values(Pattern pattern, double[::1] entries):
    cdef Csr matrix = Csr.__new__(Csr)
    expect("entries", entries.shape[0], pattern.entries)
    matrix.rows, matrix.columns, matrix.entries = pattern.rows, pattern.columns, pattern.entries
    matrix.start, matrix.column, matrix.value = pattern.layout.start, pattern.layout.column, entries
    return matrix


@cython.final
cdef class Limits:
    """CURVED rows are the nonlinear inequalities, EQUATION rows the nonlinear equalities.

    `linear` has a row for every row, empty unless it is LINEAR. An inequality may be exceeded
    by its `allowance`. `typical` is each variable's size when it is near zero, and `precision`
    the relative rounding of each stacked value. The linear rows listed in `kept` must hold
    however their terms are summed.
    """

    def __init__(self, lower, upper, kind, allowance, typical, precision, kept, Pattern linear,
                 entries):
        self.lower, self.upper, self.kind, self.allowance = lower, upper, kind, allowance
        self.typical, self.linear = typical, with_values(linear, entries)
        self.n, self.size = linear.columns, linear.columns + linear.rows
        for array in (lower, upper, kind, allowance, precision):
            expect("a stacked array", len(array), self.size)
        self.precision, self.kept = precision, kept
        for i in range(self.kept.shape[0]):
            if not self.n <= self.kept[i] < self.size:
                raise ValueError("kept must list rows")
        expect("typical", len(typical), self.n)

    def values_at(self, const double[::1] x, const double[::1] step=None, double t=1):
        """x + t step within the bounds, stacked on its linear rows; the other rows are zero."""
        cdef int i, k
        cdef double value
        expect("x", min(x.shape[0], self.n), self.n)
        expect("step", self.n if step is None else min(step.shape[0], self.n), self.n)
        result = empty(self.size)
        cdef double[::1] values = result
        for i in range(self.n):
            value = x[i]
            if step is not None and step[i] != 0:
                value += t * step[i]
                # A step onto a bound, or onto zero, must not miss it by its own rounding.
                if value - self.lower[i] < SNAP * fabs(step[i]):
                    value = self.lower[i]
                elif self.upper[i] - value < SNAP * fabs(step[i]):
                    value = self.upper[i]
                elif fabs(value) < SNAP * fabs(t * step[i]):
                    value = 0
            values[i] = smaller(larger(value, self.lower[i]), self.upper[i])
        self.linear.multiply(values, values, self.n)
        for k in range(self.kept.shape[0]):
            # Err towards the nearer limit: by what `excess` forgives, and by another sum's error.
            i = self.kept[k]
            value = 2 * self.rounding(i, values)
            values[i] += value if self.upper[i] - values[i] < values[i] - self.lower[i] else -value
        return result

    cdef double rounding(self, int row, const double[::1] values) noexcept:
        """The error that evaluating a linear row may make."""
        cdef int p, first = self.linear.start[row - self.n]
        cdef int end = self.linear.start[row - self.n + 1]
        cdef double total = 0, top = 0, size
        for p in range(first, end):
            size = fabs(self.linear.value[p])
            total += size * fabs(values[self.linear.column[p]])
            top = larger(top, size * self.typical[self.linear.column[p]])
        return DBL_EPSILON * ((4 + sqrt(end - first)) * total + 16 * top)

    def excess(self, const double[::1] values, const double[::1] norms=None, int kinds=CURVED,
               bint equalities=True):
        """The worst violation, over norms, of rows up to this kind: 0 if they hold, inf on NaN."""
        cdef int i
        cdef double worst = 0, over
        expect("values", values.shape[0], self.size)
        expect("norms", self.size if norms is None else norms.shape[0], self.size)
        for i in range(self.size):
            if not isfinite(values[i]):
                return INFINITY
            over = larger(values[i] - self.upper[i], self.lower[i] - values[i])
            if over <= self.allowance[i] or self.kind[i] > kinds:
                continue
            if self.kind[i] == LINEAR and (
                    not equalities and self.lower[i] == self.upper[i]
                    or over <= self.rounding(i, values)):
                continue
            worst = larger(worst, over if norms is None else over / norms[i])
        return worst

    def violations(self, const double[::1] values):
        cdef int i
        expect("values", values.shape[0], self.size)
        result = empty(self.size)
        cdef double[::1] out = result
        for i in range(self.size):
            out[i] = larger(0, larger(values[i] - self.upper[i], self.lower[i] - values[i]))
        return result

    def penalty(self, const double[::1] weights, const double[::1] values,
                const double[::1] step=None):
        """The weighted sum of the violations at values + step, over the finite weights."""
        cdef int i
        cdef double total = 0, value
        expect("values", values.shape[0], self.size)
        expect("weights", weights.shape[0], self.size)
        expect("step", self.size if step is None else step.shape[0], self.size)
        for i in range(self.n, self.size):
            if 0 < weights[i] < INFINITY:
                value = values[i] if step is None else values[i] + step[i]
                total += weights[i] * larger(0, larger(value - self.upper[i],
                                                       self.lower[i] - value))
        return total

    def units(self, const double[::1] x):
        """The length by which each variable's steps are measured."""
        cdef int i
        cdef double width
        expect("x", min(x.shape[0], self.n), self.n)
        result = empty(self.n)
        cdef double[::1] out = result
        for i in range(self.n):
            width, out[i] = self.upper[i] - self.lower[i], larger(fabs(x[i]), self.typical[i])
            out[i] = smaller(out[i], larger(width, MIN_UNIT * out[i])) if width > 0 else FIXED_UNIT
        return result


@cython.final
cdef class Linearisation:
    """The Jacobian at a point. For each stacked row, `norms` is the most that one variable's
    unit changes it, and `noise` the rounding error of its value."""

    def __init__(self, Limits limits, Pattern pattern, entries, const double[::1] values):
        cdef int n = limits.n, i, j, p
        cdef double top, total, size, check = 0
        expect("the Jacobian's rows", n + pattern.rows, limits.size)
        expect("the Jacobian's columns", pattern.columns, n)
        expect("values", values.shape[0], limits.size)
        self.limits, self.pattern, self.entries, self.at = limits, pattern, entries, values
        self.J = with_values(pattern, entries)
        self.unit = self.units = limits.units(values)
        self.length = self.norms = empty(limits.size)
        self.error = self.noise = empty(limits.size)
        for i in range(n):
            self.length[i], self.error[i] = self.unit[i], DBL_EPSILON * fabs(values[i])
        for i in range(pattern.rows):
            top, total = 0, fabs(values[n + i])
            for p in range(self.J.start[i], self.J.start[i + 1]):
                j, size = self.J.column[p], fabs(self.J.value[p])
                top, total = larger(top, size * self.unit[j]), total + size * fabs(values[j])
            if not top > UNMOVED * total:  # no variable moves this row
                top = total + fabs(smaller(larger(0, limits.lower[n + i]), limits.upper[n + i]))
            self.length[n + i] = top if top > LEAST_NORM else 1
            self.error[n + i] = limits.precision[n + i] * (total + 0.01 * top)
            check += total
        self.finite = isfinite(check)

    def times(self, const double[::1] d):
        """(d, J d)."""
        expect("d", d.shape[0], self.limits.n)
        result = empty(self.limits.size)
        cdef double[::1] out = result
        out[:self.limits.n] = d
        self.J.multiply(d, out, self.limits.n)
        return result

    def lagrangian_gradient(self, const double[::1] gradient, const double[::1] y):
        """gradient + y[:n] + J'y[n:]."""
        cdef int i
        expect("gradient", gradient.shape[0], self.limits.n)
        expect("y", y.shape[0], self.limits.size)
        result = empty(self.limits.n)
        cdef double[::1] out = result
        for i in range(self.limits.n):
            out[i] = gradient[i] + y[i]
        self.J.add_transposed(y, self.limits.n, out)
        return result

    def step_bounds(self, bint feasible=True):
        """The limits on a step. If the point is `feasible`, zero meets all but the equations, and
        curved rows keep their noise between them and their limits."""
        cdef Limits limits = self.limits
        cdef int i
        cdef double inward
        result = empty(limits.size), empty(limits.size)
        cdef double[::1] down = result[0], up = result[1]
        for i in range(limits.size):
            down[i], up[i] = limits.lower[i] - self.at[i], limits.upper[i] - self.at[i]
            if feasible and limits.kind[i] != EQUATION:
                if limits.lower[i] == limits.upper[i]:
                    down[i] = up[i] = 0
                else:
                    inward = 0
                    if limits.kind[i] == CURVED:
                        # Half a unit's rounding at least, which bounds the multipliers at a cusp.
                        inward = larger(4 * self.error[i], DBL_EPSILON / 2 * self.length[i])
                    down[i], up[i] = smaller(down[i] + inward, 0), larger(up[i] - inward, 0)
        return result

    def barrier_multipliers(self, const double[::1] y, double mu):
        """Raise each curved row's multiplier to what a barrier with parameter mu would give it."""
        cdef Limits limits = self.limits
        cdef int i
        cdef double least
        expect("y", y.shape[0], limits.size)
        result = empty(limits.size)
        cdef double[::1] out = result
        for i in range(limits.size):
            out[i] = y[i]
            if limits.kind[i] == CURVED:
                least = (mu / (fabs(limits.upper[i] - self.at[i]) + self.length[i])
                         - mu / (fabs(self.at[i] - limits.lower[i]) + self.length[i]))
                if fabs(least) > fabs(y[i]) and least * y[i] >= 0:
                    out[i] = least
        return result

    def size_of(self, const double[::1] step):
        """The largest move of a variable, in its unit."""
        cdef int i
        cdef double top = 0
        expect("step", min(step.shape[0], self.limits.n), self.limits.n)
        for i in range(self.limits.n):
            if not isfinite(step[i]):
                return INFINITY
            top = larger(top, fabs(step[i]) / self.unit[i])
        return top

    def coordinate_bounds(self):
        """How far each variable alone may fall and rise before a linearised inequality binds."""
        cdef Limits limits = self.limits
        cdef int n = limits.n, i, j, p
        cdef double below, above, rate
        result = empty(n), empty(n)
        cdef double[::1] down = result[0], up = result[1]
        for i in range(limits.size):
            below = larger(self.at[i] - limits.lower[i] + limits.allowance[i], 0)
            above = larger(limits.upper[i] - self.at[i] + limits.allowance[i], 0)
            if i < n:
                down[i], up[i] = below, above
            elif limits.lower[i] < limits.upper[i]:
                for p in range(self.J.start[i - n], self.J.start[i - n + 1]):
                    j, rate = self.J.column[p], self.J.value[p]
                    if rate != 0:
                        up[j] = smaller(up[j], (above if rate > 0 else below) / fabs(rate))
                        down[j] = smaller(down[j], (below if rate > 0 else above) / fabs(rate))
        return result
