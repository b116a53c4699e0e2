"""Workspace allocation, and a matrix in compressed rows whose pattern is fixed."""

cimport cython
from libc.math cimport fabs

from .loops cimport loops
from .threads cimport share_loop
from .views cimport vector

import numpy as np

cdef Py_ssize_t BLOCK = 2048  # doubles
cdef Py_ssize_t SHORT_SUM = 64  # terms; longer sums go by halves, for their rounding
cdef object zeros = np.zeros, intc = np.dtype(np.intc), intp = np.dtype(np.intp)


# One spare element keeps &array[size] valid, also for an empty array.
cdef double[::1] doubles(Py_ssize_t size):
    return vector(size + 1, True)


cdef int[::1] integers(Py_ssize_t size, int fill=0):
    cdef int[::1] array = zeros(size + 1, intc)
    if fill:
        array[:] = fill
    return array


cdef Py_ssize_t[::1] offsets(Py_ssize_t size):
    return zeros(size + 1, intp)


@cython.final
cdef class Pool:
    """Cuts short arrays from shared blocks: allocating each would outlast a small solve."""

    cdef double[::1] doubles(self, Py_ssize_t size):
        if size >= BLOCK // 4:
            return doubles(size)
        if size >= self.left:
            self.block, self.left = doubles(BLOCK), BLOCK
        self.left -= size + 1
        return self.block[self.left:self.left + size + 1]


cdef int expect(str name, Py_ssize_t found, Py_ssize_t wanted) except -1:
    if found != wanted:
        raise ValueError(f"{name} has {found} entries; expected {wanted}")
    return 0


cdef Csr checked_pattern(str name, int columns, const int[::1] start, const int[::1] column,
                         bint with_values):
    cdef int i, p
    if start.shape[0] == 0 or start[0] != 0 or start[start.shape[0] - 1] != column.shape[0]:
        raise ValueError(f"{name}: the row starts do not span the column indices")
    for i in range(start.shape[0] - 1):
        if not start[i] <= start[i + 1] <= column.shape[0]:
            raise ValueError(f"{name}: the row starts must not fall")
        for p in range(start[i], start[i + 1]):
            if not (column[p - 1] if p > start[i] else -1) < column[p] < columns:
                raise ValueError(f"{name}: row {i} needs sorted, distinct columns in range")
    return Csr(columns, start, column, doubles(column.shape[0]) if with_values else None)


cdef struct Product:
    void* matrix
    const double* x
    double* out


cdef void multiply_rows(void* work, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
    cdef Product* product = <Product*>work
    (<Csr>product.matrix)._multiply_rows(product.x, product.out, begin, end)


@cython.final
cdef class Csr:
    """Columns are sorted and distinct within a row, so a full row needs no indices."""

    def __init__(self, int columns, const int[::1] start, const int[::1] column,
                 double[::1] value):
        self.rows, self.columns = start.shape[0] - 1, columns
        self.start, self.column, self.value = start, column, value
        self.entries = start[self.rows]

    cdef double _long_sum(self, const double* x, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t p, middle = (first + end) // 2
        cdef double total = 0
        if end - first > SHORT_SUM:
            return self._long_sum(x, first, middle) + self._long_sum(x, middle, end)
        for p in range(first, end):
            total += self.value[p] * x[self.column[p]]
        return total

    cdef void multiply(self, const double[::1] x, double[::1] out, int at) noexcept nogil:
        """out[at:] = M x."""
        if not self.rows:
            return
        cdef Product product = Product(<void*>self, &x[0], &out[0] + at)
        if self.entries == <Py_ssize_t>self.rows * self.columns > 0:
            loops.line_dots(&self.value[0], self.columns, self.rows, &x[0], self.columns, &out[at])
        else:
            share_loop(multiply_rows, &product, self.rows, self.entries)

    cdef void _multiply_rows(self, const double* x, double* out, Py_ssize_t begin,
                             Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t i, p, first, end
        cdef double total
        for i in range(begin, stop):
            first, end, total = self.start[i], self.start[i + 1], 0
            if end - first == self.columns:
                total = dot(&self.value[0] + first, x, self.columns)
            elif end - first > SHORT_SUM:
                total = self._long_sum(x, first, end)
            else:
                for p in range(first, end):
                    total += self.value[p] * x[self.column[p]]
            out[i] = total

    cdef void add_transposed(self, const double[::1] y, int at, double[::1] out) noexcept nogil:
        """out += M' y[at:]."""
        cdef int i, p, first, end
        cdef double weight
        for i in range(self.rows):
            first, end, weight = self.start[i], self.start[i + 1], y[at + i]
            if weight == 0:
                continue
            if end - first == self.columns:
                loops.add_scaled(&out[0], weight, &self.value[first], self.columns)
            else:
                for p in range(first, end):
                    out[self.column[p]] += weight * self.value[p]

    cdef void add_terms(self, const double[::1] y, int at, double[::1] out,
                        double[::1] sizes) noexcept nogil:
        """The same, while `sizes` sums the sizes of the terms."""
        cdef Py_ssize_t i, p, first, end
        cdef double weight, term
        for i in range(self.rows):
            first, end, weight = self.start[i], self.start[i + 1], y[at + i]
            if weight == 0:
                continue
            if end - first == self.columns:
                for p in range(self.columns):
                    term = weight * self.value[first + p]
                    out[p] += term
                    sizes[p] += fabs(term)
            else:
                for p in range(first, end):
                    term = weight * self.value[p]
                    out[self.column[p]] += term
                    sizes[self.column[p]] += fabs(term)
