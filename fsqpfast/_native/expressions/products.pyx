"""The Jacobian W phi' U and the Hessian U' phi'' U, each on a pattern that is found once."""

cimport cython
from libc.math cimport isfinite
from libc.stdlib cimport qsort
from libc.string cimport memcpy

from ..arrays cimport integers
from .linear_forms cimport LinearForms
from .lists cimport Arena, List, Places, push

cdef enum:
    SHORT_ROW = 48  # entries, up to which sorting by insertion is quickest


cdef int compare(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef void sort_row(int* column, int count, int row, const int[::1] seen) noexcept:
    """`seen` is `row` at just these columns."""
    cdef int p, q, j
    if count <= SHORT_ROW:
        for p in range(1, count):
            j, q = column[p], p
            while q and column[q - 1] > j:
                column[q], q = column[q - 1], q - 1
            column[q] = j
    elif seen.shape[0] > SHORT_ROW * <Py_ssize_t>count:
        qsort(column, count, sizeof(int), compare)
    else:
        p = 0
        for j in range(seen.shape[0]):
            if seen[j] == row:
                column[p], p = j, p + 1


cdef class Derivative:
    """A matrix's pattern in compressed rows. `work` counts the multiplications that fill it."""

    cdef int set_pattern(self, int[::1] start, int[::1] column) except -1:
        """Copy both. `column` may have room to spare."""
        cdef Py_ssize_t rows = start.shape[0] - 1, count = start[rows]
        cdef int[::1] starts = integers(rows), columns = integers(count - 1)
        memcpy(&starts[0], &start[0], (rows + 1) * sizeof(int))
        if count:
            memcpy(&columns[0], &column[0], count * sizeof(int))
        self.starts, self.columns = starts, columns
        self.start, self.column = starts.base, columns.base
        return 0


@cython.final
cdef class Product(Derivative):
    """Left times middle times the linear forms, row by row. The left's entries lie among the forms'
    and the middle's in the elements' store."""

    def __init__(self, Places left, Places middle, LinearForms forms, double most_work,
                 Py_ssize_t most_entries):
        self.left, self.middle, self.forms = left, middle, forms
        self.work = self._count_work()
        if self.work > most_work:
            raise MemoryError(f"a derivative of the model takes {self.work:.2g} multiplications")
        self._find_pattern(most_entries)
        self.total = forms.tape.arena.doubles(forms.tape.n)

    cdef double _count_work(self) except -1:
        cdef Places middle = self.middle
        cdef double[::1] of_row = self.forms.tape.arena.doubles(middle.rows)
        cdef double work = 0
        cdef int i, p, form
        for i in range(middle.rows):
            for p in range(middle.start[i], middle.start[i + 1]):
                form = middle.column[p]
                of_row[i] += self.forms.start[form + 1] - self.forms.start[form]
        for p in range(self.left.start[self.left.rows]):
            work += of_row[self.left.column[p]]
        return work

    cdef int _find_pattern(self, Py_ssize_t most) except -1:
        cdef Places left = self.left, middle = self.middle
        cdef const int[::1] form_start = self.forms.start, form_column = self.forms.column.at
        cdef int n = self.forms.tape.n, i, j, p, q, r, form
        cdef Arena arena = self.forms.tape.arena
        cdef int[::1] start = arena.integers(left.rows), seen = arena.integers(n, -1)
        cdef int[::1] form_seen = arena.integers(self.forms.rows, -1)
        cdef List column = List()
        column.reserve(1)
        for i in range(left.rows):
            for p in range(left.start[i], left.start[i + 1]):
                for q in range(middle.start[left.column[p]], middle.start[left.column[p] + 1]):
                    form = middle.column[q]
                    if form_seen[form] == i or column.size - start[i] == n:
                        continue
                    form_seen[form] = i
                    for r in range(form_start[form], form_start[form + 1]):
                        j = form_column[r]
                        if seen[j] != i:
                            seen[j] = i
                            push(column, j)
            start[i + 1] = column.size
            if column.size > most:
                raise MemoryError(f"a derivative of the model has more than {most:,} entries")
            sort_row(&column.at[0] + start[i], start[i + 1] - start[i], i, seen)
        return self.set_pattern(start, column.at)

    cdef void fill(self, const double[::1] store, bint drop_nan, double* out) noexcept nogil:
        """A zero leaves out what it multiplies, which may be NaN."""
        cdef const int* middle_start = &self.middle.start[0]
        cdef const int* form_start = &self.forms.start[0]
        cdef int i, p, q, r, inner, form, n = self.forms.tape.n
        cdef double weight, factor
        for i in range(self.left.rows):
            for p in range(self.left.start[i], self.left.start[i + 1]):
                weight, inner = self.forms.value[self.left.place[p]], self.left.column[p]
                for q in range(middle_start[inner], middle_start[inner + 1] if weight != 0 else 0):
                    factor, form = weight * store[self.middle.place[q]], self.middle.column[q]
                    if drop_nan and factor != factor:
                        continue
                    if form < n:  # a variable's own row
                        self.total[form] += factor
                    elif not isfinite(factor):
                        for r in range(form_start[form], form_start[form + 1]):
                            if self.forms.value[r] != 0:
                                self.total[self.forms.column.at[r]] += factor * self.forms.value[r]
                    elif factor != 0:
                        for r in range(form_start[form], form_start[form + 1]):
                            self.total[self.forms.column.at[r]] += factor * self.forms.value[r]
            for p in range(self.starts[i], self.starts[i + 1]):
                out[p], self.total[self.columns[p]] = self.total[self.columns[p]], 0
