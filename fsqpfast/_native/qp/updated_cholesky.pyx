"""Dense least squares on H = R'R, with rows added and dropped by updating a Cholesky factor.

For the binding rows N, the columns of R^-T N' are `basis` times `triangle`, with an orthonormal
basis. So `triangle` is the Cholesky factor of N H^-1 N', found without squaring its condition.
"""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport fabs, hypot, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dtrsm
from scipy.linalg.cython_lapack cimport dgeqrf, dorgqr

from ..arrays cimport dot, integers
from ..loops cimport loops
from .least_squares cimport LeastSquares, binds
from ..linalg.program cimport FREE, Program

cdef double DEPENDENT = 1e-11  # a row with less than this share outside the others' span
cdef int BLOCKED = 128  # rows from which LAPACK is quicker than one update each
cdef double CANCELLED = 0.01  # a projection that leaves less of the squared length is repeated


@cython.final
cdef class UpdatedLeastSquares(LeastSquares):

    def __init__(self, Program program):
        LeastSquares.__init__(self, program)
        cdef Py_ssize_t n = program.n
        pool = program.pool
        self.basis, self.triangle = pool.doubles(n * n), pool.doubles(n * n)
        self.member = integers(n)
        self.column, self.along, self.again = pool.doubles(n), pool.doubles(n), pool.doubles(n)
        self.residual, self.change = pool.doubles(program.size), pool.doubles(program.size)

    cdef void _load_row(self, int index, double* out) noexcept nogil:
        cdef int n = self.program.n, p
        memset(out, 0, n * sizeof(double))
        if index < n:
            out[index] = 1
            return
        for p in range(self.program.A.start[index - n], self.program.A.start[index - n + 1]):
            out[self.program.A.column[p]] = self.program.A.value[p]

    cdef bint project(self, int index) noexcept nogil:
        """Split a row into `along` the basis and `column` across it. True if independent."""
        cdef Py_ssize_t n = self.program.n, first = index if index < n else 0, k
        cdef double whole, before, after
        self._load_row(index, &self.column[0])
        loops.solve_triangle(&self.program.root[first * (n + 1)], n, n - first, True, True,
                             &self.column[first])
        whole = after = dot(&self.column[0], &self.column[0], n)
        self.along[:self.count] = 0
        for _ in range(2 if self.count else 0):  # twice is enough (Kahan and Parlett)
            loops.line_dots(&self.basis[0], n, self.count, &self.column[0], n, &self.again[0])
            loops.add_lines(&self.basis[0], n, self.count, &self.again[0], -1, n, &self.column[0])
            for k in range(self.count):
                self.along[k] += self.again[k]
            before, after = after, dot(&self.column[0], &self.column[0], n)
            if after > CANCELLED * before:
                break
        return self.count < n and after > DEPENDENT * DEPENDENT * whole

    cdef void append(self, int index) noexcept nogil:
        """Add the row that was just projected."""
        cdef Py_ssize_t n = self.program.n, at = self.count * n, i
        cdef double length = sqrt(dot(&self.column[0], &self.column[0], n))
        for i in range(n):
            self.basis[at + i] = self.column[i] / length
        for i in range(self.count):
            self.triangle[at + i] = self.along[i]
        self.triangle[at + self.count] = length
        self.member[self.count], self.held[index] = index, True
        self.count += 1

    cdef void express(self) noexcept nogil:
        """Turn `along` into the weights of the members that sum to the projected row."""
        loops.solve_triangle(&self.triangle[0], self.program.n, self.count, False, True,
                             &self.along[0])

    cdef void drop(self, int place) noexcept nogil:
        """Delete a column, and restore the triangle by Givens rotations."""
        cdef Py_ssize_t n = self.program.n, j, k
        cdef double c, s, length
        cdef double* corner
        self.held[self.member[place]] = False
        self.count -= 1
        for k in range(place, self.count):
            self.member[k] = self.member[k + 1]
            memcpy(&self.triangle[k * n], &self.triangle[(k + 1) * n], (k + 2) * sizeof(double))
        for k in range(place, self.count):
            corner = &self.triangle[k * n + k]
            length = hypot(corner[0], corner[1])
            c, s = corner[0] / length, corner[1] / length
            for j in range(self.count - k):
                corner[j * n], corner[j * n + 1] = (c * corner[j * n] + s * corner[j * n + 1],
                                                    c * corner[j * n + 1] - s * corner[j * n])
            loops.rotate(&self.basis[k * n], &self.basis[(k + 1) * n], n, c, s)
        self.program.counters.factor_updates += 1

    cdef bint _factor_afresh(self) noexcept nogil:
        """Factor all binding rows at once, if they are many and independent."""
        cdef int n = self.program.n, count = 0, i, info, work_size
        cdef Py_ssize_t k
        cdef double one = 1
        for i in range(self.program.size):
            count += binds(self.program.side[i])
        if not BLOCKED <= count <= n:
            return False
        k, work_size = 0, min(n, 64) * n
        for i in range(self.program.size):
            if binds(self.program.side[i]):
                self._load_row(i, &self.basis[k * n])
                self.member[k] = i
                k += 1
        dtrsm("L", "L", "N", "N", &n, &count, &one, &self.program.root[0], &n, &self.basis[0], &n)
        dgeqrf(&n, &count, &self.basis[0], &n, &self.along[0], &self.triangle[0], &work_size,
               &info)
        for k in range(count):
            if not fabs(self.basis[k * n + k]) > DEPENDENT * sqrt(
                    dot(&self.basis[k * n], &self.basis[k * n], k + 1)):
                return False
        for k in range(count):
            memcpy(&self.triangle[k * n], &self.basis[k * n], (k + 1) * sizeof(double))
            self.held[self.member[k]] = True
        # Q is formed only for the interior-point method, so until then it is free workspace.
        self.program.Q_current = False
        dorgqr(&n, &count, &count, &self.basis[0], &n, &self.along[0], &self.program.Q.value[0],
               &work_size, &info)
        self.count = count
        return True

    cdef int prepare(self) except -1 nogil:
        """A row that depends on those before it stays out, and gets no multiplier."""
        cdef double started = perf_counter()
        self._match_sides()
        self.program.counters.factor_seconds += perf_counter() - started
        return True

    cdef void _match_sides(self) noexcept nogil:
        cdef int i, equalities
        if self.version != self.program.version:
            self.version, self.count, self.fresh = self.program.version, 0, True
            self.program.counters.factorizations += 1
            self.held[:] = False
            if self._factor_afresh():
                return
        for i in range(self.count - 1, -1, -1):
            if not binds(self.program.side[self.member[i]]):
                self.drop(i)
        for equalities in range(1, -1, -1):
            for i in range(self.program.size):
                if not binds(self.program.side[i]) or self.held[i]:
                    continue
                if (self.program.lower[i] == self.program.upper[i]) != equalities:
                    continue
                if self.project(i):
                    self.append(i)
                    self.program.counters.factor_updates += not self.fresh
                else:
                    self.anchor[i] = 0
                    if not equalities:
                        self.program.side[i] = FREE

    cdef int correct(self, bint refine) except -1 nogil:
        cdef int n = self.program.n, k
        cdef double started = perf_counter()
        cdef double* root = &self.program.root[0]
        self.change[:] = 0
        for k in range(n):  # the bounds' multipliers take what pushes against them
            self.change[k] = self.residual[k] * (not self.held[k])
        loops.solve_triangle(root, n, n, True, True, &self.change[0])
        for k in range(self.count):
            self.again[k] = self.residual[self.member[k]] if self.member[k] >= n else 0
        loops.solve_triangle(&self.triangle[0], n, self.count, False, False, &self.again[0])
        loops.line_dots(&self.basis[0], n, self.count, &self.change[0], n, &self.along[0])
        loops.add_scaled(&self.again[0], -1, &self.along[0], self.count)
        loops.add_lines(&self.basis[0], n, self.count, &self.again[0], 1, n, &self.change[0])
        loops.solve_triangle(&self.triangle[0], n, self.count, False, True, &self.again[0])
        loops.solve_triangle(root, n, n, True, False, &self.change[0])
        for k in range(self.count):
            if self.member[k] >= n:
                self.change[self.member[k]] = -self.again[k]
        self.program.counters.solves += 1
        self.program.counters.solve_seconds += perf_counter() - started
        return 0
