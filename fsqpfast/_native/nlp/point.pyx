"""A point with its first derivatives, and a Hessian or a model of one."""

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from ..arrays cimport dot, expect
from ..loops cimport loops
from ..views cimport exactly, vector, whole


@cython.final
cdef class Point:
    """`values` stacks the rows under x, and `precision` is the relative rounding of f.

    `blur` is the error that noise in f makes in each entry of a differenced gradient, or None.
    """

    def __init__(self, x, values, double f, gradient, Linearisation rows not None,
                 double precision=DBL_EPSILON):
        self.f, self.precision = f, precision
        exactly("values", values, rows.limits.size)
        exactly("gradient", gradient, rows.limits.n)
        self.bind(x, values, gradient, rows)

    cdef int bind(self, x, values, gradient, Linearisation rows) except -1:
        self.x, self.values, self.gradient, self.rows = x, values, gradient, rows
        self.at, self.slope = whole(values), whole(gradient)
        return 0

    cdef int become(self, Point other) except -1:
        self.f, self.precision, self.blur = other.f, other.precision, other.blur
        return self.bind(other.x, other.values, other.gradient, other.rows)

    def rounding(self):
        """The error in f from rounding it and x."""
        return self.error()

    cdef double error(self) noexcept nogil:
        return self.precision * (fabs(self.f) + self.rows.rounding_of(&self.slope[0]) / DBL_EPSILON)

    cdef bint is_finite(self) noexcept nogil:
        return self.rows.finite and self.rows.reach(&self.slope[0]) < INFINITY


cdef class Curvature:
    """H is `entries` on a symmetric pattern, plus U' diag(signs) U with `low_rank` as U.

    If it is `factored`, the entries are those of R, and H is R'R. `convex` says that H is positive
    definite by construction. `rank` is the most rows that U will ever have.
    """

    def __init__(self, Pattern pattern not None, entries, bint factored=False, bint convex=False,
                 low_rank=None, signs=None, int rank=0):
        self.pattern, self.entries, self.matrix = pattern, entries, pattern.filled(entries)
        self.factored, self.convex = factored, convex
        self.low_rank, self.signs, self.rank = low_rank, signs, rank
        if low_rank is not None:
            self.columns, self.column_signs, self.used = low_rank, signs, len(low_rank)
            expect("U's rows", self.columns.shape[1], pattern.rows)
            expect("signs", len(signs), min(self.used, rank))
            expect("U", self.used, len(signs))

    def times(self, d):
        """Hd."""
        cdef int n = self.pattern.rows
        out, scratch = vector(n), vector(n)
        self.multiply(exactly("d", d, n), whole(out), whole(scratch))
        return out

    cpdef double along(self, d) except? -1:
        """d'Hd."""
        scratch = vector(self.pattern.rows)
        return self.form(exactly("d", d, self.pattern.rows), whole(scratch))

    cdef void multiply(self, const double[::1] d, double[::1] out,
                       double[::1] scratch) noexcept nogil:
        cdef int n = self.pattern.rows, k
        if self.factored:
            self.matrix.multiply(d, scratch, 0)
            out[:n] = 0
            self.matrix.add_transposed(scratch, 0, out)
        else:
            self.matrix.multiply(d, out, 0)
        for k in range(self.used):
            loops.add_scaled(&out[0], self.column_signs[k] * dot(&self.columns[k, 0], &d[0], n),
                             &self.columns[k, 0], n)

    cdef double form(self, const double[::1] d, double[::1] scratch) noexcept nogil:
        cdef int n = self.pattern.rows, k
        self.matrix.multiply(d, scratch, 0)
        cdef double value = (
            dot(&scratch[0], &scratch[0], n) if self.factored else dot(&scratch[0], &d[0], n))
        for k in range(self.used):
            value += self.column_signs[k] * dot(&self.columns[k, 0], &d[0], n)**2
        return value
