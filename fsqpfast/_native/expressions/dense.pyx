"""A tape's products with constant matrices, and the calls of BLAS that run them."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from libc.math cimport sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk


@cython.final
cdef class DenseProducts:
    """The first `size` entries of `at`. The matrices, of `entries` in all, are read in place."""

    def __cinit__(self):
        self.matrices = []

    def __dealloc__(self):
        PyMem_Free(self.at)

    cdef int add(self, matrix, int operands) except -1:
        cdef const double[:, ::1] entries = matrix
        cdef int rows = entries.shape[0], columns = entries.shape[1]
        cdef void* larger
        if not self.size & (self.size - 1):  # The room doubles at each power of two.
            larger = PyMem_Realloc(self.at, (2 * self.size + 1) * sizeof(DenseProduct))
            if larger == NULL:
                raise MemoryError("there is no room for the model's matrix products")
            self.at = <DenseProduct*>larger
        self.at[self.size] = DenseProduct(
            &entries[0, 0], rows, columns, operands, operands + columns)
        self.matrices.append(matrix)
        self.size += 1
        self.entries += <Py_ssize_t>rows * columns
        return 0


cdef void multiply(const double* matrix, int rows, int columns, bint transposed,
                   const double* right, int width, double* out) noexcept nogil:
    """out = M R, or M' R, where R has `width` columns. All three are stored by rows."""
    cdef double one = 1, zero = 0
    cdef int step = 1, height = columns if transposed else rows
    cdef int inner = rows if transposed else columns
    if width == 1:
        dgemv(b"N" if transposed else b"T", &columns, &rows, &one, <double*>matrix, &columns,
              <double*>right, &step, &zero, out, &step)
    elif width and height:
        dgemm(b"N", b"T" if transposed else b"N", &width, &height, &inner, &one, <double*>right,
              &width, <double*>matrix, &columns, &zero, out, &width)


cdef void weighted_gram(const double* matrix, int rows, int columns, const double* weights,
                        double* batch, double* out) noexcept nogil:
    """out = M'D M for a diagonal D. `batch` has room for `GRAM_BATCH` rows of M.

    The rows are scaled by the roots of their weights, first the negative ones and then the others.
    """
    cdef double one = 1, sign, root
    cdef int held = 0, turn
    cdef Py_ssize_t i, j, width = columns
    memset(out, 0, width * width * sizeof(double))
    for turn in range(2):
        sign = 1 if turn else -1
        for i in range(rows):
            if sign * weights[i] > 0:
                root = sqrt(sign * weights[i])
                for j in range(width):
                    batch[held * width + j] = root * matrix[i * width + j]
                held += 1
            if held == GRAM_BATCH or (held and i == rows - 1):
                dsyrk(b"L", b"N", &columns, &held, &sign, batch, &columns, &one, out, &columns)
                held = 0
    for i in range(width):
        for j in range(i):
            out[i * width + j] = out[j * width + i]
