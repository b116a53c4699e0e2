"""Linear rows of one variable, as bounds on that variable."""

cimport cython

from ..arrays cimport Csr, integers, larger, smaller
from ..graph.pattern cimport Pattern
from ..views cimport copy_of, exactly, vector, whole

import numpy as np


@cython.final
cdef class BoundRows:
    """Of the rows lower <= Ax <= upper, those with one entry that is not zero tighten the bounds.

    `bounds` are the tightened ones, and `others` lists the rows that stay. Rows that contradict
    each other or a bound stay too, for the solver to report.
    """

    cdef tuple given
    cdef Csr A
    cdef int[::1] place  # of each row's only entry, or -1
    cdef int[::1] lower_setter, upper_setter  # the first row that set each bound, or -1
    cdef readonly tuple bounds
    cdef readonly object others

    def __init__(self, Pattern pattern not None, entries, lower_, upper_, lbx, ubx):
        cdef int m = pattern.rows, n = pattern.columns, i, j, kept = 0
        cdef const double[::1] lower = exactly("lower", lower_, m)
        cdef const double[::1] upper = exactly("upper", upper_, m)
        self.given, self.A = (pattern, entries, lower_, upper_, lbx, ubx), pattern.filled(entries)
        self.bounds = copy_of(lbx), copy_of(ubx)
        cdef double[::1] low = exactly("lbx", self.bounds[0], n)
        cdef double[::1] high = exactly("ubx", self.bounds[1], n)
        cdef double a, b
        self.place = integers(m)
        self.lower_setter, self.upper_setter = integers(n, -1), integers(n, -1)
        for i in range(m):
            self.place[i] = self._only_entry(i)
            if self.place[i] >= 0:
                j, a = self.A.column[self.place[i]], self.A.value[self.place[i]]
                a, b = smaller(lower[i] / a, upper[i] / a), larger(lower[i] / a, upper[i] / a)
                if a > low[j] or a == low[j] and self.lower_setter[j] < 0:
                    low[j], self.lower_setter[j] = a, i
                if b < high[j] or b == high[j] and self.upper_setter[j] < 0:
                    high[j], self.upper_setter[j] = b, i
        others = np.empty(m, np.intp)
        cdef Py_ssize_t[::1] other = others
        for i in range(m):
            j = self.A.column[self.place[i]] if self.place[i] >= 0 else -1
            if j < 0 or not low[j] <= high[j]:
                self.place[i], other[kept], kept = -1, i, kept + 1
        for j in range(n):
            if not low[j] <= high[j]:
                low[j], high[j], self.lower_setter[j], self.upper_setter[j] = lbx[j], ubx[j], -1, -1
        self.others = others[:kept]

    def __reduce__(self):
        return BoundRows, self.given

    cdef int _only_entry(self, int row) noexcept:
        cdef int p, found = -1
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.A.value[p] != 0:
                if found >= 0:
                    return -1
                found = p
        return found

    def other_rows(self):
        """The pattern, the entries and the limits of the rows that stay."""
        cdef int i, p, k = 0, held = 0
        starts, columns = np.zeros(len(self.others) + 1, np.intc), np.empty(self.A.entries, np.intc)
        entries = vector(self.A.entries)
        cdef int[::1] start = starts, column = columns
        cdef double[::1] value = whole(entries)
        for i in range(self.A.rows):
            if self.place[i] < 0:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    column[held], value[held], held = self.A.column[p], self.A.value[p], held + 1
                k += 1
                start[k] = held
        limits = self.given[2][self.others], self.given[3][self.others]
        return Pattern(self.A.columns, starts, columns[:held]), entries[:held], limits

    def setter(self, int variable, double side):
        """The first row that set the variable's bound on this side, or None."""
        if not 0 <= variable < self.A.columns:
            raise ValueError(f"there is no variable {variable}")
        row = self.upper_setter[variable] if side > 0 else self.lower_setter[variable]
        return None if row < 0 else row

    def share_out(self, multipliers):
        """Give each bound's multiplier to the first row that set the bound, if one did. Returns
        the multipliers of the bounds and those of the rows."""
        cdef int i, j
        result = copy_of(multipliers), vector(self.A.rows, True)
        cdef double[::1] of_bounds = exactly("multipliers", result[0], self.A.columns)
        cdef double[::1] of_rows = whole(result[1])
        for j in range(self.A.columns):
            i = self.upper_setter[j] if of_bounds[j] > 0 else self.lower_setter[j]
            if i >= 0 and of_bounds[j]:
                of_rows[i], of_bounds[j] = of_bounds[j] / self.A.value[self.place[i]], 0
        return result

    def gather(self, of_bounds_, of_rows_):
        """Undo `share_out`, and return the multipliers of the tightened bounds."""
        cdef int i, p
        result = copy_of(of_bounds_)
        cdef double[::1] out = exactly("the bounds' multipliers", result, self.A.columns)
        cdef const double[::1] of_rows = exactly("the rows' multipliers", of_rows_, self.A.rows)
        for i in range(self.A.rows):
            p = self.place[i]
            if p >= 0:
                out[self.A.column[p]] += self.A.value[p] * of_rows[i]
        return result
