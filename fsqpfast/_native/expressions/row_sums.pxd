cimport cython

from .dense cimport DenseProduct
from .lists cimport List

# What is listed for each row: where its entries and its columns begin, how many they are, and where
# its terms end.
cdef enum:
    ENTRIES, COLUMNS, COUNT, TERMS_END, ROW_FIELDS

cdef enum:
    EMPTY = 0  # the row without entries
    UNIT_WEIGHT = 0  # the place in the store that holds 1


@cython.final
cdef class RowSums:
    cdef double[::1] store, gathered, listed_values
    cdef List table, columns, terms, waiting, dense_steps, scattered
    cdef int[::1] head, seen, position
    cdef int units, rows, stamp, united, united_count
    cdef Py_ssize_t size, most_gathered, most_size
    cdef double work, most_work

    cdef int add(self, int target, int weight, int row) except -1
    cdef int add_outer(self, int left, int right, int first_target) except -1
    cdef int close(self, int target) except -1
    cdef int times(self, DenseProduct* product, int number, bint transposed,
                   const int* sources) except -1
    cdef int cross(self, const int* sources, int count, int block, int first_target) except -1
    cdef int gram(self, const int* weights, int count, int block) except -1
    cdef int allocate(self) except -1
    cdef void run(self, const DenseProduct* products) noexcept nogil

    cdef int _new_rows(self, int count, int columns, int width, double work) except -1
    cdef int _unite(self, Py_ssize_t begin) except -1
    cdef Py_ssize_t _take_sources(self, const int* sources, int count) except -1
    cdef int _add_dense_step(self, int kind, int matrix, int count, Py_ssize_t entries,
                             int height) except -1
    cdef void _locate(self, int columns, int count) noexcept nogil
    cdef void _sum(self, int row) noexcept nogil
    cdef const double* _gather(self, const int* step) noexcept nogil
    cdef void _run_gram(self, const int* step, double* out) noexcept nogil
    cdef bint _take_listed(self, const int* step) noexcept nogil
    cdef void _run_dense(self, const int* step, const DenseProduct* products) noexcept nogil


cdef inline int unit_row(int column) noexcept:
    return 1 + column


cdef inline int field(RowSums sums, int row, int which) noexcept nogil:
    return sums.table.at[ROW_FIELDS * <Py_ssize_t>row + which]
