"""The KKT matrix factored by LAPACK. Rows with a mild weight are condensed into Q first."""

cimport cython
from libc.math cimport isfinite, isinf, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dsyrk, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf, dsytrf, dsytrs

from ..arrays cimport Csr, Pool, integers, larger, smaller
from .factor cimport Factor

cdef int MASKED = -1, CONDENSED = -2
cdef int BATCH_ROWS = 128  # rows condensed by one BLAS call
cdef double MILD = 1e-3  # dividing by a row's diagonal above this loses few digits
cdef double PIVOTED = 1e-3  # pivoting gets by with this share of the perturbation


@cython.final
cdef class DenseFactor(Factor):
    cdef double[::1] matrix, batch, work, vector, weight
    cdef int[::1] slot, pivots
    cdef int capacity, free, order

    def __init__(self, Csr Q, Csr border, int rank, Pool pool):
        Factor.__init__(self, Q, border)
        self.capacity = min(self.size, 3 * self.variables + rank + 50)
        self.matrix = pool.doubles(<Py_ssize_t>self.capacity * self.capacity)
        self.batch = pool.doubles(min(BATCH_ROWS, border.rows) * self.variables)
        self.work, self.vector = pool.doubles(64 * self.capacity), pool.doubles(self.capacity)
        self.weight, self.slot = pool.doubles(self.size), integers(self.size)
        self.pivots = integers(self.capacity)
        self.flops = self.capacity**3.0 / 3

    cdef void _assign_slots(self, const double[::1] diagonal, double floor) noexcept nogil:
        cdef int i, kept
        cdef double limit = MILD
        self.free = 0
        for i in range(self.variables):
            self.slot[i] = MASKED if isinf(diagonal[i]) else self.free
            self.free += self.slot[i] >= 0
        while True:  # when many rows are stiff, only the stiffest stay
            kept = self.free
            for i in range(self.variables, self.size):
                if isinf(diagonal[i]):
                    self.slot[i] = MASKED
                elif -diagonal[i] >= limit:
                    self.slot[i], self.weight[i] = CONDENSED, 1 / larger(-diagonal[i], floor)
                else:
                    self.slot[i] = kept
                    kept += 1
            if kept <= self.capacity or limit == 0:
                break
            limit = limit / 100 if limit > floor else 0
        self.order = kept

    cdef void _assemble(self, Csr Q, Csr B, const double[::1] diagonal,
                        double nudge) noexcept nogil:
        cdef Py_ssize_t order = self.order
        cdef int i, p, row, column
        cdef double size
        memset(&self.matrix[0], 0, order * order * sizeof(double))
        for i in range(self.variables):
            column = self.slot[i]
            if column >= 0:
                self.matrix[column * order + column] = diagonal[i] + nudge
                for p in range(Q.start[i], Q.start[i + 1]):
                    row = self.slot[Q.column[p]]
                    if row >= column:
                        self.matrix[column * order + row] += Q.value[p]
        for i in range(B.rows):
            row = self.slot[self.variables + i]
            if row >= 0:
                size = 0
                for p in range(B.start[i], B.start[i + 1]):
                    column = self.slot[B.column[p]]
                    if column >= 0:
                        self.matrix[column * order + row] = B.value[p]
                        size = larger(size, B.value[p] * B.value[p])
                size = smaller(size, 1) if size > 1e-30 else 1  # masking may leave a tiny row
                self.matrix[row * order + row] = diagonal[self.variables + i] - nudge * size

    cdef void _condense(self) noexcept nogil:
        """Add B' diag(weight) B over the condensed rows."""
        cdef int i, p, column, held = 0
        cdef double root, one = 1
        for i in range(self.border.rows):
            if self.slot[self.variables + i] == CONDENSED:
                root = sqrt(self.weight[self.variables + i])
                memset(&self.batch[held * self.free], 0, self.free * sizeof(double))
                for p in range(self.border.start[i], self.border.start[i + 1]):
                    column = self.slot[self.border.column[p]]
                    if column >= 0:
                        self.batch[held * self.free + column] = root * self.border.value[p]
                held += 1
            if held == BATCH_ROWS or (held and i == self.border.rows - 1):
                dsyrk("L", "N", &self.free, &held, &one, &self.batch[0], &self.free,
                      &one, &self.matrix[0], &self.order)
                held = 0

    cdef int _count_positive(self) noexcept nogil:
        cdef Py_ssize_t k = 0
        cdef int count = 0
        cdef double pivot
        while k < self.order:
            pivot = self.matrix[k * self.order + k]
            if not isfinite(pivot):
                return -1
            # A 2 x 2 Bunch-Kaufman pivot has one eigenvalue of each sign.
            count += self.pivots[k] < 0 or pivot > 0
            k += 2 if self.pivots[k] < 0 else 1
        return count

    cdef int factor(self, const double[::1] diagonal, double floor) except -1 nogil:
        cdef int info = 0, room = 64 * self.capacity
        self._assign_slots(diagonal, floor)
        self.positive = 0 if self.order == 0 else -1
        if self.order == 0 or self.order > self.capacity:
            self.order = 0
            return 0
        self._assemble(self.Q, self.border, diagonal, PIVOTED * floor)
        if self.free:
            self._condense()
        if self.order == self.free:
            dpotrf("L", &self.order, &self.matrix[0], &self.order, &info)
            self.positive = self.free if info == 0 else -1
        else:
            dsytrf("L", &self.order, &self.matrix[0], &self.order, &self.pivots[0],
                   &self.work[0], &room, &info)
            self.positive = self._count_positive() if info == 0 else -1
        return 0

    cdef int solve(self, const double* rhs, double* out, int count) except -1 nogil:
        cdef Py_ssize_t side
        for side in range(count):
            self._solve(rhs + side * self.size, out + side * self.size)
        return 0

    cdef int _solve(self, const double* rhs, double* out) except -1 nogil:
        cdef int n = self.variables, i, p, info, one = 1
        cdef double total
        for i in range(self.size):
            out[i] = rhs[i] if i < n else self.weight[i] * rhs[i] * (self.slot[i] == CONDENSED)
        for i in range(n, self.size):
            for p in range(self.border.start[i - n], self.border.start[i - n + 1] * (out[i] != 0)):
                out[self.border.column[p]] += out[i] * self.border.value[p]
        if self.order:
            for i in range(self.size):
                if self.slot[i] >= 0:
                    self.vector[self.slot[i]] = out[i] if i < n else rhs[i]
            if self.order == self.free:
                dtrsv("L", "N", "N", &self.order, &self.matrix[0], &self.order,
                      &self.vector[0], &one)
                dtrsv("L", "T", "N", &self.order, &self.matrix[0], &self.order,
                      &self.vector[0], &one)
            else:
                dsytrs("L", &self.order, &one, &self.matrix[0], &self.order, &self.pivots[0],
                       &self.vector[0], &self.order, &info)
        for i in range(self.size):
            if self.slot[i] == CONDENSED:
                total = -rhs[i]
                for p in range(self.border.start[i - n], self.border.start[i - n + 1]):
                    total += self.border.value[p] * out[self.border.column[p]]
                out[i] = self.weight[i] * total
            else:
                out[i] = self.vector[self.slot[i]] if self.slot[i] >= 0 and self.order else 0
        return 0
