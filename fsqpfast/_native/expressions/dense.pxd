cimport cython


cdef enum:
    GRAM_BATCH = 128  # rows that are scaled at a time, so that they stay in the cache


cdef struct DenseProduct:
    const double* matrix  # by rows
    int rows, columns
    # Its operands are the variables of the tape from `operands` on, and its results follow them.
    int operands, results


@cython.final
cdef class DenseProducts:
    cdef DenseProduct* at
    cdef int size
    cdef Py_ssize_t entries
    cdef list matrices

    cdef int add(self, matrix, int operands) except -1


cdef void multiply(const double* matrix, int rows, int columns, bint transposed,
                   const double* right, int width, double* out) noexcept nogil
cdef void weighted_gram(const double* matrix, int rows, int columns, const double* weights,
                        double* batch, double* out) noexcept nogil
