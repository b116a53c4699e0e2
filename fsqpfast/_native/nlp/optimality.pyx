"""The termination test: how far a point and its multipliers are from the KKT conditions."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from ..arrays cimport Pool, expect, larger, smaller
from ..thresholds cimport NEAR, ROUNDOFF
from ..views cimport copied_from, exactly, if_given, vector, whole
from .rows cimport LINEAR, Limits, Linearisation

cdef double FORGIVEN = 1e-5  # the most, relative to the gradient, that rounding may excuse
cdef double ROW_FORGIVEN = 1e-6  # the same of a row's value, unless it was coarser at the start
cdef double LIGHT = 1e-6  # the share of the objective's terms that is never negligible
cdef double SUM_SHARE = 1e-3  # the same, against a sum over all the limits
cdef double UNSEEN = 100 * DBL_EPSILON  # the share of them that its value cannot show
# Relative moves of x: a shorter one shows only noise, and a longer one more than rounding.
cdef double LEAST_MOVE = 1e-10, MOST_MOVE = 1e-2
cdef double LEAST_SCALE = 1e-4  # of the objective's value, however flat the objective has been
cdef double LEAST_VARIATION = 1e-200  # an objective that varies less has no scale of its own
cdef double DISTANT = 100  # norms: a row that is further from its limit counts as this far


@cython.final
cdef class KktMeter:
    """Errors are relative to the gradient, both over typical changes and over the present units.

    Where the gradient vanishes they are relative to the largest one seen, but never to more than
    one. So a tiny objective is still minimised, and a far start does not loosen the test.
    """

    def __init__(self, int n, int size):
        cdef Pool pool = Pool()
        self.n, self.size = n, size
        self.last_x, self.last_gradient = pool.doubles(n), pool.doubles(n)
        self.start_size, self.steepest_entry = pool.doubles(n), pool.doubles(n)
        self.residual, self.cancelled = pool.doubles(n), pool.doubles(n)
        self.jump, self.blur = pool.doubles(n), pool.doubles(n)
        self.start_terms, self.row_rounding = pool.doubles(size), pool.doubles(size)
        self.longest, self.rounding = pool.doubles(size), pool.doubles(n)

    cpdef observe(self, Linearisation rows, double f, gradient_, blur_=None):
        """Take in a new point. `blur` is the error in each entry of a differenced gradient.

        `violation` is its worst. `infeasibility` forgives rounding, and measures a row with
        small coefficients by those.
        """
        cdef Limits limits = rows.limits
        cdef int i
        cdef double moved = 0, over
        cdef const double[::1] gradient = exactly("gradient", gradient_, self.n)
        cdef const double[::1] blur = if_given("blur", blur_, self.n)
        expect("the rows", limits.size, self.size)
        self.slope, self.change, self.value, self.reach = 0, 0, fabs(f), 0
        self.terms, self.limits, self.typical = fabs(f), limits, limits.typical
        for i in range(self.n):
            self.steepest_entry[i] = larger(self.steepest_entry[i], fabs(gradient[i]))
            if fabs(gradient[i]) >= LIGHT * self.steepest_entry[i]:
                self.jump[i] = 0
            elif self.has_last:
                self.jump[i] = larger(self.jump[i], fabs(rows.at[i] - self.last_x[i]))
            self.terms += self._usual(i, gradient[i]) * fabs(rows.at[i] - limits.origin[i])
            if limits.lower[i] < limits.upper[i]:
                self.slope = larger(self.slope, fabs(gradient[i]) * self.typical[i])
                self.change = larger(self.change, fabs(gradient[i]) * rows.unit[i])
            if rows.at[i] != self.last_x[i]:
                moved = larger(moved, fabs(rows.at[i] - self.last_x[i])
                               / larger(fabs(rows.at[i]), fabs(self.last_x[i])))
        for i in range(self.n):
            if self.has_last and moved > LEAST_MOVE:  # what rounding x alone does to the gradient
                self.rounding[i] = smaller(
                    8 * DBL_EPSILON / moved * fabs(gradient[i] - self.last_gradient[i]),
                    FORGIVEN * self.steepest_entry[i])
                if moved > MOST_MOVE:
                    self.rounding[i] = 0
            self.blur[i] = 0 if blur_ is None else smaller(
                blur[i], FORGIVEN * self.slope / self.typical[i])
            if not self.has_last:
                self.start_size[i] = larger(fabs(rows.at[i]), larger(limits.typical[i], 1))
            self.reach = larger(self.reach, fabs(rows.at[i]) / self.start_size[i])
            self.last_x[i], self.last_gradient[i] = rows.at[i], gradient[i]
        self.most_terms = larger(self.most_terms, self.terms)
        self.steepest = larger(self.steepest, self.slope)
        self.variation = larger(self.variation, self.change)
        self.violation, self.relative_violation, self.infeasibility = 0, 0, 0
        for i in range(self.size):
            self.longest[i] = larger(self.longest[i], rows.length[i])
            if self.start_terms[i] == 0:
                self.start_terms[i] = larger(rows.error[i] / limits.precision[i], rows.length[i])
            # An iterate that runs away must not take the allowance with it.
            self.row_rounding[i] = smaller(8 * rows.error[i], larger(
                ROW_FORGIVEN, 32 * limits.precision[i] * self.start_terms[i]))
            over = limits.over(i, rows.at[i])
            if over > 0:
                self.violation = larger(self.violation, over)
                self.relative_violation = larger(self.relative_violation, over / rows.length[i])
                over -= self.row_rounding[i] + limits.allowance[i]
                if limits.kind[i] == LINEAR:  # Its norm leaves out the terms of fixed variables.
                    over -= smaller(limits.rounding(i, &rows.at[0]), ROUNDOFF)
                self.infeasibility = larger(self.infeasibility, over / smaller(self.longest[i], 1))
        self.has_last = True

    @property
    def longest_norms(self):
        """The largest norm that each stacked row has had."""
        return copied_from(&self.longest[0], self.size)

    def faded(self, start_):
        """Return which variables lost all their slope in a long step, or None if none did.

        The last steps to a minimum are short, so these may have landed on a plateau.
        """
        cdef const double[::1] start = exactly("start", start_, self.n)
        cdef int i
        found = None
        for i in range(self.n):
            if (self.jump[i] > MOST_MOVE * fabs(self.last_x[i] - start[i]) > 0
                    and self.cancelled[i] < LIGHT * self.steepest_entry[i]):
                found = vector(self.n, True) if found is None else found
                found[i] = 1
        return None if found is None else found > 0

    def pressed(self, double least):
        """Return x with one variable on the bound to which its slope leads: the nearest that
        still promises this much gain. None if no such bound is near."""
        cdef int i, nearest = -1
        cdef double bound, slack, share = NEAR, end = 0
        for i in range(self.n):
            bound = self.limits.lower[i] if self.last_gradient[i] > 0 else self.limits.upper[i]
            slack = fabs(self.last_x[i] - bound)
            if slack <= share * self.longest[i] and fabs(self.last_gradient[i]) * slack > least:
                nearest, share, end = i, slack / self.longest[i], bound
        if nearest < 0:
            return None
        found = copied_from(&self.last_x[0], self.n)
        found[nearest] = end
        return found

    cdef double _usual(self, int i, double entry) noexcept:
        """The size of an entry of the gradient, which may vanish at a solution."""
        return larger(fabs(entry), smaller(self.steepest_entry[i], 1 / self.typical[i]))

    @property
    def scale(self):
        """The change in the objective against which errors are measured."""
        return self._scale()

    cdef double _scale(self) noexcept:
        cdef double seen = larger(self.variation, LEAST_SCALE * self.value)
        if not seen > LEAST_VARIATION:
            return 1
        return larger(self.change, smaller(seen, larger(self.value, 1)))

    cdef double _gap(self, Linearisation rows, int i, double y, double scale) noexcept:
        """A multiplier times its row's distance from the limit."""
        cdef Limits limits = rows.limits
        cdef double slack = limits.upper[i] - rows.at[i] if y > 0 else rows.at[i] - limits.lower[i]
        slack = fabs(slack) - limits.allowance[i] * (slack < 0)
        # A multiplier that is too small to matter may have any sign and any slack.
        slack = smaller(slack, DISTANT * rows.length[i])
        # At a cusp the multipliers grow until rounding hides any further gain. But rounding is no
        # excuse where they make it a visible part of the objective, even if the row seems exact.
        slack = larger(slack, rows.error[i])
        cdef double excused = 2 * fabs(y) * self.row_rounding[i] + smaller(
            16 * DBL_EPSILON * fabs(y) * rows.length[i], FORGIVEN * scale)
        cdef double visible = SUM_SHARE * smaller(self.terms, larger(self.value, 1))
        return fabs(y) * slack - smaller(excused, visible)

    cpdef double optimality(self, Linearisation rows, gradient_, y_) except? -1:
        """The worse of stationarity and complementarity, at the point last observed."""
        cdef Limits limits = rows.limits
        cdef int n = self.n, i
        cdef double plain = 0, in_units = 0, gap = 0, error, forgiven, widest = 0
        cdef double scale = self._scale()
        cdef const double[::1] gradient = exactly("gradient", gradient_, n)
        expect("the rows", limits.size, self.size)
        cdef const double[::1] y = exactly("y", y_, self.size)
        for i in range(n):
            self.residual[i], self.cancelled[i] = gradient[i] + y[i], 0
            widest = larger(widest, rows.unit[i] / limits.typical[i])
        for i in range(self.size):
            if y[i] != 0 and limits.lower[i] < limits.upper[i]:
                gap = larger(gap, self._gap(rows, i, y[i], scale))
        rows.J.add_terms(y, n, self.residual, self.cancelled)
        cdef double slope = larger(self.slope, smaller(larger(self.steepest, scale / widest), 1))
        for i in range(n):
            error = fabs(self.residual[i])
            if not error < INFINITY:
                return INFINITY
            if self._bound_takes_up(rows, i, y[i]):
                continue
            error -= self.rounding[i] + self.blur[i]
            forgiven = FORGIVEN * slope / limits.typical[i]
            error -= smaller(16 * DBL_EPSILON * self.cancelled[i], forgiven)
            error += larger(DBL_EPSILON * self.cancelled[i] - forgiven, 0)
            plain = larger(plain, error * limits.typical[i])
            in_units = larger(in_units, error * rows.unit[i])
        self.gap = gap / smaller(scale, larger(slope, self.value))
        return larger(larger(plain / slope, in_units / scale), self.gap)

    cdef bint _bound_takes_up(self, Linearisation rows, int i, double y) noexcept:
        """Whether another multiplier of variable i's bound would leave it no residual."""
        cdef double lower = rows.limits.lower[i], upper = rows.limits.upper[i]
        cdef double residual = self.residual[i]
        return (lower == upper or rows.at[i] == (lower if residual > 0 else upper)
                or y * residual > 0 and fabs(residual) <= fabs(y))

    def components(self, Linearisation rows, gradient_, y_, double tol):
        """The test that no large term may hide a small one, at the point last observed.

        Returns each residual that is beyond `tol` of its own terms, or else zero; and the largest
        multiplier times slack or violation, over the objective's lightest terms. The sum of those
        products bounds the error in the objective, so it counts too, against all the terms. So
        does a small share of what a residual among huge multipliers is worth over one unit.
        """
        cdef Limits limits = rows.limits
        cdef int n = self.n, i, p
        cdef double scale = self._scale(), gap = 0, total = 0, worth = 0, doubt, own
        cdef double light = larger(self.terms, smaller(self.most_terms or scale, 1))
        cdef double heavy = larger(self.terms, SUM_SHARE * light)
        light = larger(smaller(self.terms, 1), LIGHT * light)
        self.optimality(rows, gradient_, y_)  # which checks them
        self.limits, self.typical = limits, limits.typical
        cdef const double[::1] gradient = whole(gradient_), y = whole(y_)
        result = vector(n, True)
        cdef double[::1] out = whole(result)  # at first, what the multipliers' own errors explain
        for i in range(self.size):
            if y[i] == 0 or i < n and limits.lower[i] == limits.upper[i]:
                continue
            own = larger(self._gap(rows, i, y[i], scale), 0)
            gap, total = larger(gap, own), total + own * (limits.lower[i] < limits.upper[i])
            doubt = smaller(fabs(y[i]), tol * light / rows.length[i])
            if i < n:
                out[i] += doubt
            else:
                for p in range(rows.J.start[i - n], rows.J.start[i - n + 1]):
                    out[rows.J.column[p]] += doubt * fabs(rows.J.value[p])
        for i in range(n):
            own = tol * larger(self._usual(i, gradient[i]), self.cancelled[i])
            own += UNSEEN * light / rows.unit[i]
            own += out[i] + self.rounding[i] + self.blur[i]
            if self._bound_takes_up(rows, i, y[i]):
                out[i] = 0
                continue
            out[i] = 0 if fabs(self.residual[i]) <= own else self.residual[i]
            # Nearly dependent rows can balance any gradient, to a tiny share of their own terms.
            if self.cancelled[i] * LIGHT > self._usual(i, gradient[i]):
                worth = larger(worth, (fabs(self.residual[i]) - self.blur[i]) * rows.unit[i])
        return result, larger(larger(gap / light, total / heavy),
                              SUM_SHARE * worth / larger(heavy, 1))
