"""A quadratic program in scaled form, with its current solution.

    minimise q'x + x'Hx/2   subject to   lower <= v <= upper,   v = (x, Ax)

Limits, prices and multipliers y are stacked like v, and Hx + q + y[:n] + A'y[n:] = 0 at a
solution. A row with a finite price is elastic: it may be violated at that cost a unit.
H is Q + diag(shift) + U' diag(sign) U, where U's rows follow A's in `border`; or R'R + 0, when
the program is `factored`. The caller's v is unit * v, and its objective is ours / cost.

A stabilised solve lets a row miss its limit by its `softness` times the change in its multiplier.
That is a proximal term on the multipliers, and keeps them finite where the rows are dependent.
"""

cimport cython
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

from ..arrays cimport Csr, Pool, dot, larger
from ..loops cimport loops

import numpy as np

cdef double FAINTEST = 1e-10  # in the caller's units, a column counts as at least this large


@cython.final
cdef class Program:

    def __init__(self, Csr Q, Csr border, int rank, bint factored):
        self.n, self.m, self.rank = Q.rows, border.rows - rank, rank
        self.size, self.Q, self.border, self.factored = self.n + self.m, Q, border, factored
        self.A = border
        if rank:
            self.A = Csr(self.n, border.start[:self.m + 1], border.column, border.value)
        pool = self.pool = Pool()
        self.shift, self.q = pool.doubles(self.n), pool.doubles(self.n)
        self.low_rank_sign = pool.doubles(rank)
        self.lower, self.upper = pool.doubles(self.size), pool.doubles(self.size)
        self.price, self.slack = pool.doubles(self.size), pool.doubles(self.size)
        self.v, self.y = pool.doubles(self.size), pool.doubles(self.size)
        self.unit, self.scratch = pool.doubles(self.size), pool.doubles(self.size)
        self.softness = pool.doubles(self.size)
        self.root = pool.doubles(<Py_ssize_t>self.n * self.n if factored else 0)
        self.side = np.zeros(self.size, np.int8)
        self.natural = pool.doubles(self.n)  # the units in which a trust radius is measured
        self.cost = 1
        self.unit[:] = 1

    cdef void _scale_matrices(self, const double[::1] factor, double cost) noexcept nogil:
        """Multiply the KKT matrix by `factor` on both sides, and H by `cost` too."""
        cdef Py_ssize_t n = self.n, i, p, first, end
        cdef double weight
        if not self.factored:
            for i in range(n):
                weight = cost * factor[i]
                for p in range(self.Q.start[i], self.Q.start[i + 1]):
                    self.Q.value[p] *= weight * factor[self.Q.column[p]]
        for i in range(self.border.rows):
            weight = factor[n + i] if i < self.m else sqrt(cost)
            first, end = self.border.start[i], self.border.start[i + 1]
            if end - first == n:
                for p in range(n):
                    self.border.value[first + p] *= weight * factor[p]
            else:
                for p in range(first, end):
                    self.border.value[p] *= weight * factor[self.border.column[p]]

    cdef void scale_as_before(self) noexcept nogil:
        """Bring new matrices to the present units."""
        cdef int i
        for i in range(self.size):
            self.scratch[i] = self.unit[i] if i < self.n else 1 / self.unit[i]
        self._scale_matrices(self.scratch, self.cost)
        self.shift[:] = 0
        self.version += 1

    cdef void _rescale(self, const double[::1] factor, double cost) noexcept nogil:
        cdef int n = self.n, i
        self._scale_matrices(factor, cost)
        for i in range(n):
            self.unit[i] *= factor[i]
        for i in range(n, self.size):
            self.unit[i] /= factor[i]
        self.cost *= cost

    cdef void normalise(self, const double[::1] gradient) noexcept nogil:
        """With the variables' units in `scratch`, give the rows and the objective size one.

        The objective's size is a power mean over the variables, which outliers hardly move.
        """
        cdef int n = self.n, counted = 0, i, p, first, end
        cdef double top, size = 0, unused = 0
        for i in range(n):
            top = fabs(gradient[i])
            if not self.factored:
                for p in range(self.Q.start[i], self.Q.start[i + 1]):
                    top = larger(top, fabs(self.Q.value[p]) * self.scratch[self.Q.column[p]])
            size, counted = size + sqrt(sqrt(top * self.scratch[i])), counted + (top > 0)
        size = (size / max(counted, 1)) ** 4
        for i in range(self.m):
            top, first, end = 0, self.A.start[i], self.A.start[i + 1]
            if end - first == n:
                top = loops.row_sizes(&self.A.value[first], &self.scratch[0], &gradient[0], n,
                                      &unused)
            else:
                for p in range(first, end):
                    top = larger(top, fabs(self.A.value[p]) * self.scratch[self.A.column[p]])
            self.scratch[n + i] = 1 / top if top > 1e-150 else 1
        self._rescale(self.scratch, 1 / size if size > 1e-150 else 1)

    cdef void equilibrate(self, int passes) noexcept nogil:
        """Ruiz's scaling: bring every row of the KKT matrix towards a largest entry of one."""
        cdef int n = self.n, i, p, j
        cdef double top, size
        for _ in range(passes):
            for i in range(n):
                top = 0
                for p in range(self.Q.start[i], self.Q.start[i + 1]):
                    top = larger(top, fabs(self.Q.value[p]))
                self.scratch[i] = top
            for i in range(self.m):
                top = 0
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    j, size = self.A.column[p], fabs(self.A.value[p])
                    top, self.scratch[j] = larger(top, size), larger(self.scratch[j], size)
                self.scratch[n + i] = top
            for i in range(n):  # Entries of 1e-80 must not stretch a unit, and the shift with it.
                size = FAINTEST * (self.unit[i] / self.natural[i])**2
                self.scratch[i] = larger(self.scratch[i], size) if self.scratch[i] else 0
            for i in range(self.size):
                self.scratch[i] = 1 / sqrt(self.scratch[i]) if self.scratch[i] > 1e-150 else 1
            self._rescale(self.scratch, 1)

    cdef void scale_by_root(self) noexcept nogil:
        """Scale R to the units and the cost that `normalise` chose, with max diag(H) <= 1."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double top = 0, weight
        self.scratch[:n] = 0
        for i in range(n):
            for j in range(i, n):
                self.scratch[j] += self.root[i * n + j] * self.root[i * n + j]
        for j in range(n):
            top = larger(top, self.scratch[j] * self.unit[j] * self.unit[j])
        if self.cost * top > 1:
            self.cost = 1 / top
        weight = sqrt(self.cost)
        for i in range(n):
            for j in range(i, n):
                self.root[i * n + j] *= weight * self.unit[j]

    cdef void expand_root(self) noexcept nogil:
        """Form Q = R'R, which only the interior-point method needs."""
        cdef Py_ssize_t n = self.n, i, j
        cdef double one = 1, zero = 0
        if self.Q_current:
            return
        dsyrk("L", "N", &self.n, &self.n, &one, &self.root[0], &self.n, &zero, &self.Q.value[0],
              &self.n)
        for i in range(n):
            for j in range(i):
                self.Q.value[i * n + j] = self.Q.value[j * n + i]
        self.Q_current = True

    cdef void hessian_times(self, const double[::1] x, double[::1] out) noexcept nogil:
        cdef Py_ssize_t n = self.n, i, k
        cdef const double* column
        cdef double[4] image
        cdef double weight
        if not self.Q_current:
            out[:n] = 0
            for i in range(0, n, 4):  # R'(R x), by bands of rows that start in one column
                k = min(4, n - i)
                loops.line_dots(&self.root[i * n + i], n, k, &x[i], n - i, image)
                loops.add_lines(&self.root[i * n + i], n, k, image, 1, n - i, &out[i])
            return
        self.Q.multiply(x, out, 0)
        for i in range(n):
            out[i] += self.shift[i] * x[i]
        for k in range(self.rank):
            column = &self.border.value[self.border.start[self.m + k]]
            weight = self.low_rank_sign[k] * dot(column, &x[0], n)
            for i in range(n):
                out[i] += weight * column[i]

    cdef void add_forces(self, const double[::1] y, double[::1] out) noexcept nogil:
        """out += y[:n] + A'y[n:]."""
        cdef int i
        for i in range(self.n):
            out[i] += y[i]
        self.A.add_transposed(y, self.n, out)
