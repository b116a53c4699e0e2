cimport cython

from .linear_forms cimport LinearForms
from .lists cimport Places


cdef void sort_row(int* column, int count, int row, const int[::1] seen) noexcept


cdef class Derivative:
    cdef readonly object start, column
    cdef readonly double work
    cdef const int[::1] starts, columns

    cdef int set_pattern(self, int[::1] start, int[::1] column) except -1


@cython.final
cdef class Product(Derivative):
    cdef Places left, middle
    cdef LinearForms forms
    cdef double[::1] total

    cdef double _count_work(self) except -1
    cdef int _find_pattern(self, Py_ssize_t most) except -1
    cdef void fill(self, const double[::1] store, bint drop_nan, double* out) noexcept nogil
