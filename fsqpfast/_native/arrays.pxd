cimport cython
from libc.string cimport memmove

from .loops cimport loops


cdef double[::1] doubles(Py_ssize_t size)
cdef int[::1] integers(Py_ssize_t size, int fill=*)
cdef Py_ssize_t[::1] offsets(Py_ssize_t size)
cdef int expect(str name, Py_ssize_t found, Py_ssize_t wanted) except -1


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    return loops.dot(a, b, size)


cdef inline void copy_into(double[::1] out, const double[::1] source,
                           Py_ssize_t count) noexcept nogil:
    """Cython's own copy of a slice takes longer to begin than a short one takes in all."""
    if count:
        memmove(&out[0], &source[0], count * sizeof(double))


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double largest(const double* a, Py_ssize_t size) noexcept nogil:
    return loops.largest(a, size)


cdef inline Py_ssize_t find(const int* rows, Py_ssize_t low, Py_ssize_t high,
                            int row) noexcept nogil:
    """The index of `row` in the sorted rows[low:high]."""
    cdef Py_ssize_t middle
    while high - low > 1:
        middle = (low + high) // 2
        if rows[middle] <= row:
            low = middle
        else:
            high = middle
    return low


@cython.final
cdef class Pool:
    cdef double[::1] block
    cdef Py_ssize_t left

    cdef double[::1] doubles(self, Py_ssize_t size)


@cython.final
cdef class Csr:
    cdef readonly int rows, columns, entries
    cdef const int[::1] start, column
    cdef double[::1] value

    cdef double _long_sum(self, const double* x, Py_ssize_t first, Py_ssize_t end) noexcept nogil
    cdef void _multiply_rows(self, const double* x, double* out, Py_ssize_t begin,
                             Py_ssize_t stop) noexcept nogil
    cdef void multiply(self, const double[::1] x, double[::1] out, int at) noexcept nogil
    cdef void add_transposed(self, const double[::1] y, int at, double[::1] out) noexcept nogil
    cdef void add_terms(self, const double[::1] y, int at, double[::1] out,
                        double[::1] sizes) noexcept nogil


cdef Csr checked_pattern(str name, int columns, const int[::1] start, const int[::1] column,
                         bint with_values)
