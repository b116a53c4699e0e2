"""A tape's products with constant matrices, and the calls of BLAS that run them."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Realloc
from scipy.linalg.cython_blas cimport dgemm, dgemv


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
