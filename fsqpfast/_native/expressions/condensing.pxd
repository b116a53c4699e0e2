cimport cython

from .products cimport Derivative, Product
from .row_sums cimport RowSums
from .tape cimport Tape


cdef class Condensed(Derivative):
    cdef Tape tape
    cdef Product slopes
    cdef RowSums sums
    cdef int[::1] gradient, sources
    cdef double[::1] adjoint
    cdef int first_result

    cdef int _begin(self, Product slopes, Py_ssize_t more, Py_ssize_t most_size,
                    double most_work) except -1
    cdef int _find_gradient(self, int cut) except -1
    cdef int _find_product_gradients(self, int number) except -1
    cdef int _pass_down(self, int cut, int row) except -1
    cdef int _pass_product_down(self, int number, bint to_variables, int first_target) except -1
    cdef int _finish(self, int first_target, int count, Py_ssize_t most_entries) except -1
    cdef void _fill_slopes(self, const double[::1] store) noexcept nogil
    cdef void _sweep_back(self, const double* y) noexcept nogil


@cython.final
cdef class CondensedJacobian(Condensed):
    cdef int _find_only_row(self) except -1
    cdef int[::1] _count_readers(self)
    cdef int _go_forwards(self) except -1
    cdef void fill(self, const double[::1] store, double* out) noexcept nogil


@cython.final
cdef class CondensedHessian(Condensed):
    cdef Product curvatures
    cdef const int[::1] half_starts, half_columns
    cdef int[::1] diagonal, cursor
    cdef double[::1] weights
    cdef Py_ssize_t most_entries

    cdef int _expect_block(self, int row, int other) except -1
    cdef int _go_forwards(self) except -1
    cdef int _go_backwards(self) except -1
    cdef int _mirror_pattern(self) except -1
    cdef const double* lifted_weights(self, const double[::1] store,
                                      const double* y) noexcept nogil
    cdef void fill(self, const double[::1] store, double* out) noexcept nogil
