"""A problem's rows, stacked under its variables: their limits, and their linearisation."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from ..arrays cimport expect, larger, smaller
from ..thresholds cimport MIN_UNIT
from ..views cimport at_least, entries_of, exactly, leading, vector, whole
from ..graph.pattern cimport Pattern
from ..loops cimport loops

cdef double FIXED_UNIT = 1e-40  # keeps a fixed variable out of every norm
cdef double SNAP = 4 * DBL_EPSILON  # of a step: the rounding by which it may miss its target
cdef double UNMOVED = 1e-25, LEAST_NORM = 1e-100  # a norm that is none: over the terms, and at all


@cython.final
cdef class Limits:
    """INEQUALITY rows are the nonlinear inequalities, EQUATION rows the nonlinear equalities.

    Steps aim at `limits`, which presolve may have merged. Points are judged by those that the user
    `stated`, which an inequality may exceed by its `allowance`. A variable's unit is its distance
    from its origin, or its typical change if that is more: `scales` holds those two. `precision` is
    the relative rounding of each stacked value. `linear` has a row for every row, empty unless it
    is LINEAR. Those listed in `kept` must hold however their terms are summed.
    """

    def __init__(self, limits, stated, kind, allowance, scales, precision, kept, Pattern linear,
                 entries):
        self.n, self.size = n, size = linear.columns, linear.columns + linear.rows
        self.arrays = limits, stated, allowance, scales, precision, entries
        self.lower = exactly("lower", limits[0], size)
        self.upper = exactly("upper", limits[1], size)
        self.stated_lower = exactly("the stated lower limits", stated[0], size)
        self.stated_upper = exactly("the stated upper limits", stated[1], size)
        self.allowance = exactly("allowance", allowance, size)
        self.precision = exactly("precision", precision, size)
        self.origin = exactly("origin", scales[0], n)
        self.typical = exactly("typical", scales[1], n)
        self.linear = linear.filled(entries)
        expect("kind", len(kind), size)
        self.kind, self.kept = kind, kept
        for i in range(self.kept.shape[0]):
            if not self.n <= self.kept[i] < self.size:
                raise ValueError("kept must list rows")

    def values_at(self, x_, step_=None, double t=1):
        """x + t step within the bounds, stacked on its linear rows; the other rows are zero."""
        result = vector(self.size)
        self.place(&at_least("x", x_, self.n)[0], leading("step", step_, self.n), t, whole(result))
        return result

    cdef void place(self, const double* x, const double* step, double t,
                    double[::1] values) noexcept nogil:
        """Write what `values_at` returns. The step may be NULL, and x may be `values` itself."""
        cdef int i, k
        cdef double value
        for i in range(self.n):
            value = x[i]
            if step != NULL and step[i] != 0:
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
            value = 2 * self.rounding(i, &values[0])
            values[i] += value if self.upper[i] - values[i] < values[i] - self.lower[i] else -value

    cdef double rounding(self, int row, const double* values) noexcept nogil:
        """The error that evaluating a linear row may make."""
        cdef int p, first = self.linear.start[row - self.n]
        cdef int end = self.linear.start[row - self.n + 1]
        cdef double total = 0, top = 0, size
        for p in range(first, end):
            size = fabs(self.linear.value[p])
            total += size * fabs(values[self.linear.column[p]])
            top = larger(top, size * self.typical[self.linear.column[p]])
        return DBL_EPSILON * ((4 + sqrt(end - first)) * total + 16 * top)

    cpdef double excess(self, values, norms=None, int kinds=INEQUALITY,
                        bint equalities=True) except? -1:
        """The worst violation, over norms, of rows up to this kind: 0 if they hold, inf on NaN."""
        return self.worst(&exactly("values", values, self.size)[0],
                          entries_of("norms", norms, self.size), kinds, equalities)

    cdef double worst(self, const double* values, const double* norms, int kinds,
                      bint equalities) noexcept nogil:
        cdef int i
        cdef double worst = 0, over
        for i in range(self.size):
            if not isfinite(values[i]):
                return INFINITY
            over = self.over(i, values[i])
            if over <= self.allowance[i] or self.kind[i] > kinds:
                continue
            if self.kind[i] == LINEAR and (
                    not equalities and self.stated_lower[i] == self.stated_upper[i]
                    or over <= self.rounding(i, values)):
                continue
            worst = larger(worst, over if norms == NULL else over / norms[i])
        return worst

    def violations(self, values_):
        cdef int i
        cdef const double[::1] values = exactly("values", values_, self.size)
        result = vector(self.size)
        cdef double[::1] out = whole(result)
        for i in range(self.size):
            out[i] = larger(0, self.over(i, values[i]))
        return result

    cpdef double penalty(self, weights, values, step=None) except? -1:
        """The weighted sum of the violations at values + step, over the finite weights."""
        return self.total(&exactly("weights", weights, self.size)[0],
                          &exactly("values", values, self.size)[0],
                          entries_of("step", step, self.size))

    cdef double total(self, const double* weights, const double* values,
                      const double* step) noexcept nogil:
        cdef int i
        cdef double total = 0, value
        for i in range(self.n, self.size):
            if 0 < weights[i] < INFINITY:
                value = values[i] if step == NULL else values[i] + step[i]
                total += weights[i] * larger(0, larger(value - self.upper[i],
                                                       self.lower[i] - value))
        return total

    cpdef units(self, x):
        """The length by which each variable's steps are measured."""
        result = vector(self.n)
        self.fill_units(&at_least("x", x, self.n)[0], &whole(result)[0])
        return result

    cdef void fill_units(self, const double* x, double* out) noexcept nogil:
        cdef int i
        cdef double width
        for i in range(self.n):
            width = self.upper[i] - self.lower[i]
            out[i] = smaller(larger(fabs(x[i] - self.origin[i]), self.typical[i]), width)
            out[i] = larger(out[i], MIN_UNIT * fabs(x[i])) if width > 0 else FIXED_UNIT


@cython.final
cdef class Linearisation:
    """The Jacobian at a point. For each stacked row, `norms` is the most that one variable's
    unit changes it, and `noise` the rounding error of its value."""

    def __init__(self, Limits limits not None, Pattern pattern not None, entries, values):
        self.bind(limits, pattern, entries, values)
        self.measure()

    cdef int bind(self, Limits limits, Pattern pattern, entries, values) except -1:
        """Take these arrays, whose numbers may still be written before `measure`."""
        expect("the Jacobian's rows", limits.n + pattern.rows, limits.size)
        expect("the Jacobian's columns", pattern.columns, limits.n)
        self.limits, self.pattern, self.entries, self.values = limits, pattern, entries, values
        self.J, self.at = pattern.filled(entries), exactly("values", values, limits.size)
        self.units = vector(limits.n)
        self.norms, self.noise = vector(limits.size), vector(limits.size)
        self.unit, self.length, self.error = whole(self.units), whole(self.norms), whole(self.noise)
        return 0

    cdef void measure(self) noexcept nogil:
        """Find the units, the norms and the noise from the point and the Jacobian's entries."""
        cdef int n = self.limits.n, i, j, p, first, end
        cdef double top, total, size, check = 0
        cdef const double* values = &self.at[0]
        self.limits.fill_units(values, &self.unit[0])
        for i in range(n):
            self.length[i], self.error[i] = self.unit[i], DBL_EPSILON * fabs(values[i])
        for i in range(self.J.rows):
            top, total = 0, fabs(values[n + i])
            first, end = self.J.start[i], self.J.start[i + 1]
            if end - first == n:
                top = loops.row_sizes(&self.J.value[first], &self.unit[0], values, n, &total)
            else:
                for p in range(first, end):
                    j, size = self.J.column[p], fabs(self.J.value[p])
                    top, total = larger(top, size * self.unit[j]), total + size * fabs(values[j])
            if not top > UNMOVED * total:  # no variable moves this row
                top = total + larger(self.limits.over(n + i, 0), 0)
            self.length[n + i] = top if top > LEAST_NORM else 1
            self.error[n + i] = self.limits.precision[n + i] * (total + 0.01 * top)
            check += total
        self.finite = isfinite(check)

    def times(self, d_):
        """(d, J d)."""
        cdef const double[::1] d = exactly("d", d_, self.limits.n)
        result = vector(self.limits.size)
        cdef double[::1] out = whole(result)
        out[:self.limits.n] = d
        self.J.multiply(d, out, self.limits.n)
        return result

    cpdef lagrangian_gradient(self, gradient_, y_):
        """gradient + y[:n] + J'y[n:]."""
        cdef int i
        cdef const double[::1] gradient = exactly("gradient", gradient_, self.limits.n)
        cdef const double[::1] y = exactly("y", y_, self.limits.size)
        result = vector(self.limits.n)
        cdef double[::1] out = whole(result)
        for i in range(self.limits.n):
            out[i] = gradient[i] + y[i]
        self.J.add_transposed(y, self.limits.n, out)
        return result

    def secant(self, gradient_, Linearisation old not None, old_gradient_, y_):
        """The step from an older point, and the change in the Lagrangian's gradient over it."""
        cdef int n = self.limits.n, i
        expect("the older point", old.limits.n, n)
        result = old.lagrangian_gradient(old_gradient_, y_), self.lagrangian_gradient(gradient_, y_)
        cdef double[::1] step = whole(result[0]), change = whole(result[1])
        for i in range(n):
            change[i], step[i] = change[i] - step[i], self.at[i] - old.at[i]
        return result

    def settle_bounds(self, gradient, y_):
        """Let each variable on its bound take up, in y, what pushes it outwards. Returns the
        Lagrangian's gradient that is left."""
        result = self.lagrangian_gradient(gradient, y_)
        cdef double[::1] residual = whole(result), y = whole(y_)
        cdef double push
        cdef int i
        for i in range(self.limits.n):
            push = residual[i] - y[i]
            if (self.at[i] == (self.limits.lower[i] if push > 0 else self.limits.upper[i])
                    or y[i] * push <= 0 and fabs(push) <= fabs(y[i])):
                y[i], residual[i] = -push, 0
        return result

    cpdef tuple step_bounds(self, bint feasible=True):
        """The limits on a step. If the point is `feasible`, zero meets all but the equations, and
        curved rows keep their noise between them and their limits."""
        cdef Limits limits = self.limits
        cdef int i
        cdef double inward
        result = vector(limits.size), vector(limits.size)
        cdef double[::1] down = whole(result[0]), up = whole(result[1])
        for i in range(limits.size):
            down[i], up[i] = limits.lower[i] - self.at[i], limits.upper[i] - self.at[i]
            if feasible and limits.kind[i] != EQUATION:
                if limits.lower[i] == limits.upper[i]:
                    down[i] = up[i] = 0
                else:
                    inward = 0
                    if limits.kind[i] == INEQUALITY:
                        # Half a unit's rounding at least, which bounds the multipliers at a cusp.
                        inward = larger(4 * self.error[i], DBL_EPSILON / 2 * self.length[i])
                    down[i], up[i] = smaller(down[i] + inward, 0), larger(up[i] - inward, 0)
        return result

    def barrier_multipliers(self, y_, double mu):
        """Raise each curved row's multiplier to what a barrier with parameter mu would give it."""
        cdef Limits limits = self.limits
        cdef int i
        cdef double least
        cdef const double[::1] y = exactly("y", y_, limits.size)
        result = vector(limits.size)
        cdef double[::1] out = whole(result)
        for i in range(limits.size):
            out[i] = y[i]
            if limits.kind[i] == INEQUALITY:
                least = (mu / (fabs(limits.upper[i] - self.at[i]) + self.length[i])
                         - mu / (fabs(self.at[i] - limits.lower[i]) + self.length[i]))
                if fabs(least) > fabs(y[i]) and least * y[i] >= 0:
                    out[i] = least
        return result

    cpdef double size_of(self, step) except? -1:
        """The largest move of a variable, in its unit."""
        return self.reach(&at_least("step", step, self.limits.n)[0])

    cdef double reach(self, const double* step) noexcept nogil:
        cdef int i
        cdef double top = 0
        for i in range(self.limits.n):
            if not isfinite(step[i]):
                return INFINITY
            top = larger(top, fabs(step[i]) / self.unit[i])
        return top

    cdef double rounding_of(self, const double* gradient) noexcept nogil:
        """The change in a function with this gradient that rounding x can make."""
        cdef double total = 0
        cdef int i
        for i in range(self.limits.n):
            total += fabs(gradient[i]) * self.error[i]
        return total

    def has_steep_row(self, double factor):
        """Whether one unit changes a nonlinear row by so many times its value, and by as much."""
        cdef int i
        for i in range(self.limits.n, self.limits.size):
            if (self.limits.kind[i] > LINEAR
                    and self.length[i] > factor * larger(fabs(self.at[i]), 1)):
                return True
        return False

    def coordinate_bounds(self):
        """How far each variable alone may fall and rise before a linearised inequality binds."""
        cdef Limits limits = self.limits
        cdef int n = limits.n, i, j, p
        cdef double below, above, rate
        result = vector(n), vector(n)
        cdef double[::1] down = whole(result[0]), up = whole(result[1])
        for i in range(limits.size):
            if i < n:
                down[i], up[i] = self.at[i] - limits.lower[i], limits.upper[i] - self.at[i]
            elif limits.stated_lower[i] < limits.stated_upper[i]:
                below = larger(self.at[i] - limits.stated_lower[i] + limits.allowance[i], 0)
                above = larger(limits.stated_upper[i] - self.at[i] + limits.allowance[i], 0)
                for p in range(self.J.start[i - n], self.J.start[i - n + 1]):
                    j, rate = self.J.column[p], self.J.value[p]
                    if rate != 0:
                        up[j] = smaller(up[j], (above if rate > 0 else below) / fabs(rate))
                        down[j] = smaller(down[j], (below if rate > 0 else above) / fabs(rate))
        return result
