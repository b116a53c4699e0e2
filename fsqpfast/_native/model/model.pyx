"""The interface through which the solver reaches a problem's functions."""

from libc.math cimport isfinite

from ..nlp.point cimport Curvature
from ..views cimport at_least, entries_of, leading, vector, whole


cdef class Model:
    """A model writes its values and derivatives into the caller's arrays.

    Arrays over the variables and the rows are stacked in that order. A model whose patterns can
    change has None in their place, and leaves its derivatives to a `Differentiator`.
    """

    cdef int constraints(self, double* values) except -1 nogil:
        """Fill in the nonlinear rows of these stacked values."""
        with gil:
            raise NotImplementedError

    cdef int objective(self, const double* x, double* f) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int gradient(self, const double* x, double* out) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef int jacobian(self, const double* x, double* entries) except -1 nogil:
        """Write the entries of all rows, the linear ones too."""
        with gil:
            raise NotImplementedError

    cdef int hessian(self, const double* x, double sigma, const double* y,
                     double* entries) except -1 nogil:
        """Write the Hessian of sigma f + y'c. A sigma of zero leaves the objective uncalled, and
        a y of NULL the rows."""
        with gil:
            raise NotImplementedError

    cdef int place(self, const double* x, const double* step, double t,
                   double[::1] values) except -1 nogil:
        """Write x + t step, clipped to the bounds, and all its rows."""
        self.limits.place(x, step, t, values)
        return self.constraints(&values[0])

    cdef int linearise(self, Linearisation rows) except -1 nogil:
        """Fill in the Jacobian at the rows' point. A fixed variable's slope does not matter, and
        counts as zero if it is infinite, as that of sqrt is at 0."""
        cdef int p, j
        self.jacobian(&rows.at[0], &rows.J.value[0])
        rows.measure()
        if not rows.finite:
            for p in range(rows.J.entries):
                j = rows.J.column[p]
                if self.limits.lower[j] == self.limits.upper[j] and not isfinite(rows.J.value[p]):
                    rows.J.value[p] = 0
            rows.measure()
        return 0

    cdef int differentiate(self, Point point) except -1 nogil:
        cdef int j
        self.linearise(point.rows)
        self.gradient(&point.at[0], &point.slope[0])
        for j in range(self.limits.n):
            if not isfinite(point.slope[j]) and self.limits.lower[j] == self.limits.upper[j]:
                point.slope[j] = 0
        return 0

    cdef Linearisation blank_rows(self, values):
        """Make room for the Jacobian at these values. It stays empty if the pattern can change."""
        cdef Linearisation rows = Linearisation.__new__(Linearisation)
        if self.jacobian_pattern is not None:
            entries = vector(self.jacobian_pattern.entries + 1)[:self.jacobian_pattern.entries]
            rows.bind(self.limits, self.jacobian_pattern, entries, values)
        return rows

    cpdef values_at(self, x, step=None, double t=1):
        """x + t step, clipped to the bounds, with all its rows. Both may be stacked already."""
        cdef const double* start = &at_least("x", x, self.limits.n)[0]
        cdef const double* move = leading("step", step, self.limits.n)
        result = vector(self.limits.size)
        cdef double[::1] values = whole(result)
        with nogil:
            self.place(start, move, t, values)
        return result

    cpdef double objective_at(self, values) except? -1:
        cdef const double* x = &at_least("x", values, self.limits.n)[0]
        cdef double f
        with nogil:
            self.objective(x, &f)
        return f

    def rows_at(self, values):
        if self.jacobian_pattern is None:
            raise ValueError("this model has no fixed Jacobian")
        cdef Linearisation rows = self.blank_rows(values)
        with nogil:
            self.linearise(rows)
        return rows

    def hessian_at(self, x, double sigma, y):
        """The Hessian of sigma f + y'c, for stacked multipliers y or None."""
        if self.hessian_pattern is None:
            raise ValueError("this model has no fixed Hessian")
        entries = vector(self.hessian_pattern.entries)
        cdef const double* point = &at_least("x", x, self.limits.n)[0]
        cdef const double* weights = entries_of("y", y, self.limits.size)
        cdef double* out = &whole(entries)[0]
        with nogil:
            self.hessian(point, sigma, weights, out)
        return Curvature(self.hessian_pattern, entries)
