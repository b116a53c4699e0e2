"""A program whose steps make sparse rows as weighted sums of earlier rows.

The patterns are found once, as the program is written. Rows with the same pattern share it, and a
range of columns takes no indices at all. A block of rows that is a dense matrix times others is one
step, which BLAS runs.
"""

cimport cython
from libc.math cimport NAN
from libc.string cimport memset

from ..arrays cimport doubles, find, integers
from .dense cimport GRAM_BATCH, DenseProduct, multiply, weighted_gram
from .lists cimport List, push, push_three
from .products cimport sort_row

cdef enum:
    BLAS_SPEEDUP = 32  # over a multiplication in a loop with indices
    NO_PLACE = -1

# What a dense step computes from its source rows S: M S or M'S for a constant M, S'B for a
# block B of earlier rows, or S'D S for a diagonal D.
cdef enum:
    TIMES, TRANSPOSED_TIMES, CROSS, GRAM

# What is listed for each dense step. S is `SOURCES` by `WIDTH`, on the columns from `UNION` on.
# Either it lies in the store as it is, from `IN_PLACE` on, or it is so sparse that its entries are
# listed from `LISTED` to `LISTED_END`, or else it is gathered.
cdef enum:
    KIND, MATRIX, FIRST_ROW, HEIGHT, SOURCES, UNION, WIDTH, IN_PLACE, LISTED, LISTED_END
    STEP_FIELDS


@cython.final
cdef class RowSums:
    """Terms are added to one of the `targets`, which is then closed to give a row.

    The weights and the rows' entries lie in one `store`. The caller fills its places from 1 to
    `given` before each run. Raises `MemoryError` once the store would pass `most_size`, or the
    multiplications `most_work`.
    """

    def __init__(self, int targets, int width, Py_ssize_t given, Py_ssize_t most_size,
                 double most_work):
        cdef int j
        self.table, self.columns, self.terms, self.waiting = List(), List(), List(), List()
        self.dense_steps, self.scattered = List(), List()
        self.head, self.seen = integers(targets, NO_PLACE), integers(width)
        self.position, self.units, self.rows = integers(width), width, 1 + width
        self.size, self.most_size, self.most_work = 1 + given, most_size, most_work
        self.table.refill(ROW_FIELDS * self.rows, 0)
        self.columns.refill(width + 1, 0)
        for j in range(width):
            self.columns.at[j] = self.table.at[ROW_FIELDS * unit_row(j) + COLUMNS] = j
            self.table.at[ROW_FIELDS * unit_row(j) + COUNT] = 1

    cdef int add(self, int target, int weight, int row) except -1:
        """Add a row times the number at the place `weight`."""
        if field(self, row, COUNT):
            push_three(self.waiting, weight, row, self.head[target])
            self.head[target] = self.waiting.size - 3
        return 0

    cdef int add_outer(self, int left, int right, int first_target) except -1:
        """Add the outer product left' right to the targets from `first_target` on."""
        cdef int columns = field(self, left, COLUMNS), entries = field(self, left, ENTRIES), p
        for p in range(field(self, left, COUNT)):
            self.add(first_target + self.columns.at[columns + p], entries + p, right)
        return 0

    cdef int close(self, int target) except -1:
        """Return the row that sums the target's terms. Successive rows adjoin in the store.

        A term is a weight, a row, and the position from which its entries lie side by side in the
        sum, if they do.
        """
        cdef Py_ssize_t begin = self.terms.size, t
        cdef int link = self.head[target], row, count, at
        cdef double work = 0
        if link == NO_PLACE:
            return EMPTY
        while link != NO_PLACE:
            push_three(self.terms, self.waiting.at[link], self.waiting.at[link + 1], NO_PLACE)
            link = self.waiting.at[link + 2]
        self.head[target] = NO_PLACE
        self._unite(begin)
        cdef const int* own = &self.columns.at[self.united]
        cdef const int* other
        for t in range(begin, self.terms.size, 3):
            row = self.terms.at[t + 1]
            other, count = &self.columns.at[field(self, row, COLUMNS)], field(self, row, COUNT)
            if self.united < self.units:
                at = other[0] - own[0]
            else:
                at = find(own, 0, self.united_count, other[0])
            if own[at + count - 1] == other[count - 1]:
                self.terms.at[t + 2] = at
            work += count
        return self._new_rows(1, self.united, self.united_count, work)

    cdef int times(self, DenseProduct* product, int number, bint transposed,
                   const int* sources) except -1:
        """Return the first row of M S, or of M'S. M is the matrix of the product `number`."""
        cdef int count = product.rows if transposed else product.columns
        cdef int height = product.columns if transposed else product.rows
        cdef Py_ssize_t entries = self._take_sources(sources, count)
        cdef double work = min(entries, <double>count * self.united_count / BLAS_SPEEDUP) * height
        self._add_dense_step(TRANSPOSED_TIMES if transposed else TIMES, number, count, entries,
                             height)
        return self._new_rows(height, self.united, self.united_count, work)

    cdef int cross(self, const int* sources, int count, int block, int first_target) except -1:
        """Add S'B to the targets from `first_target` on. `times` has made the block B."""
        cdef Py_ssize_t begin = self.terms.size, entries = self._take_sources(sources, count)
        cdef int width = field(self, block, COUNT), height = self.united_count, i, first
        if entries * BLAS_SPEEDUP <= <Py_ssize_t>count * height or not width:
            self.terms.size = begin
            for i in range(count):
                self.add_outer(sources[i], block + i, first_target)
            return 0
        self._add_dense_step(CROSS, block, count, entries, height)
        first = self._new_rows(height, field(self, block, COLUMNS), width,
                               <double>count * height * width / BLAS_SPEEDUP)
        for i in range(height):
            self.add(first_target + self.columns.at[self.united + i], UNIT_WEIGHT, first + i)
        return 0

    cdef int gram(self, const int* weights, int count, int block) except -1:
        """Add B'D B to the first targets. `weights` has the places of D's diagonal, or 0 for none.
        """
        cdef int width = field(self, block, COUNT), i, first
        for i in range(count):
            push_three(self.terms, weights[i], block + i, NO_PLACE)
        self.united, self.united_count = field(self, block, COLUMNS), width
        self._add_dense_step(GRAM, block, count, <Py_ssize_t>count * width, width)
        self.most_gathered = max(self.most_gathered, count + GRAM_BATCH * <Py_ssize_t>width)
        first = self._new_rows(width, self.united, width,
                               <double>count * width * width / (2 * BLAS_SPEEDUP))
        for i in range(width):
            self.add(self.columns.at[self.united + i], UNIT_WEIGHT, first + i)
        return 0

    cdef int _new_rows(self, int count, int columns, int width, double work) except -1:
        self.work += work
        if self.work > self.most_work:
            raise MemoryError(f"a derivative of the model takes {self.work:.2g} multiplications")
        if self.size + <Py_ssize_t>count * width > self.most_size:
            raise MemoryError(f"the model's derivatives need over {self.most_size:,} numbers")
        for _ in range(count):
            push_three(self.table, self.size, columns, width)
            push(self.table, self.terms.size)
            self.size += width
        self.rows += count
        return self.rows - count

    cdef int _unite(self, Py_ssize_t begin) except -1:
        """Set `united` to the union of the patterns of the terms from `begin` on."""
        cdef List columns = self.columns
        cdef Py_ssize_t t, end = columns.size
        cdef int row, longest = EMPTY, first, count, p, j, previous = EMPTY
        for t in range(begin + 1, self.terms.size, 3):
            if field(self, self.terms.at[t], COUNT) > field(self, longest, COUNT):
                longest = self.terms.at[t]
        self.united, self.united_count = field(self, longest, COLUMNS), field(self, longest, COUNT)
        cdef bint is_marked = False
        for t in range(begin + 1, self.terms.size, 3):
            row = self.terms.at[t]
            if holds(self, longest, row) or holds(self, previous, row):
                continue
            if not is_marked:
                is_marked, self.stamp = True, self.stamp + 1
                for p in range(self.united, self.united + self.united_count):
                    self.seen[columns.at[p]] = self.stamp
            first, previous = field(self, row, COLUMNS), row
            for p in range(first, first + field(self, row, COUNT)):
                j = columns.at[p]
                if self.seen[j] != self.stamp:
                    self.seen[j] = self.stamp
                    push(columns, j)
        if columns.size == end:
            return 0
        cdef int low = columns.at[self.united]
        cdef int high = columns.at[self.united + self.united_count - 1]
        for t in range(end, columns.size):
            low, high = min(low, columns.at[t]), max(high, columns.at[t])
        count = self.united_count + columns.size - end
        if high - low + 1 == count:
            self.united, self.united_count, columns.size = low, count, end
            return 0
        for p in range(self.united, self.united + self.united_count):
            push(columns, columns.at[p])
        sort_row(&columns.at[end], count, self.stamp, self.seen)
        self.united, self.united_count = end, count
        return 0

    cdef Py_ssize_t _take_sources(self, const int* sources, int count) except -1:
        """List the rows as terms and unite their patterns. Returns the count of their entries."""
        cdef Py_ssize_t begin = self.terms.size, entries = 0
        cdef int i
        for i in range(count):
            push_three(self.terms, UNIT_WEIGHT, sources[i], NO_PLACE)
            entries += field(self, sources[i], COUNT)
        self._unite(begin)
        return entries

    cdef int _add_dense_step(self, int kind, int matrix, int count, Py_ssize_t entries,
                             int height) except -1:
        """Its sources are the last `count` terms."""
        cdef const int* terms = &self.terms.at[self.terms.size - 3 * count]
        cdef int width = self.united_count, place = field(self, terms[1], ENTRIES), i, p, row
        cdef Py_ssize_t listed = self.scattered.size, full = <Py_ssize_t>count * width
        for i in range(count):
            row = terms[3 * i + 1]
            if entries < full or field(self, row, ENTRIES) != place + <Py_ssize_t>i * width:
                place = NO_PLACE
                break
        if kind != CROSS and entries * BLAS_SPEEDUP < full:
            self._locate(self.united, width)
            for i in range(count):
                row = terms[3 * i + 1]
                for p in range(field(self, row, COUNT)):
                    push_three(self.scattered, i,
                               self.position[self.columns.at[field(self, row, COLUMNS) + p]],
                               field(self, row, ENTRIES) + p)
        elif place == NO_PLACE:
            self.most_gathered = max(self.most_gathered, full)
            if full > self.most_size:
                raise MemoryError(f"the model's derivatives need over {self.most_size:,} numbers")
        push_three(self.dense_steps, kind, matrix, self.rows)
        push_three(self.dense_steps, height, count, self.united)
        push_three(self.dense_steps, width, place, listed)
        return push(self.dense_steps, self.scattered.size)

    cdef int allocate(self) except -1:
        """End the program."""
        self.store, self.gathered = doubles(self.size), doubles(self.most_gathered)
        self.listed_values = doubles(self.scattered.size // 3)
        self.listed_values[:] = NAN
        self.store[UNIT_WEIGHT], self.waiting, self.head, self.seen = 1, None, None, None
        return 0

    cdef void run(self, const DenseProduct* products) noexcept nogil:
        cdef int row = 1 + self.units
        cdef Py_ssize_t step = 0
        while row < self.rows:
            if step < self.dense_steps.size and self.dense_steps.at[step + FIRST_ROW] == row:
                self._run_dense(&self.dense_steps.at[step], products)
                row, step = row + self.dense_steps.at[step + HEIGHT], step + STEP_FIELDS
            else:
                self._sum(row)
                row += 1

    cdef void _locate(self, int columns, int count) noexcept nogil:
        cdef int p
        for p in range(count):
            self.position[self.columns.at[columns + p]] = p

    cdef void _sum(self, int row) noexcept nogil:
        """A zero weight leaves out what it multiplies, which may be NaN."""
        cdef double* out = &self.store[field(self, row, ENTRIES)]
        cdef const double* entries
        cdef const int* columns
        cdef int t, p, source, count, at
        cdef double weight
        cdef bint is_located = False
        memset(out, 0, field(self, row, COUNT) * sizeof(double))
        for t in range(field(self, row - 1, TERMS_END), field(self, row, TERMS_END), 3):
            weight, source = self.store[self.terms.at[t]], self.terms.at[t + 1]
            if weight == 0:
                continue
            entries, count = &self.store[field(self, source, ENTRIES)], field(self, source, COUNT)
            at = self.terms.at[t + 2]
            if at != NO_PLACE:
                for p in range(count):
                    out[at + p] += weight * entries[p]
                continue
            if not is_located:
                self._locate(field(self, row, COLUMNS), field(self, row, COUNT))
                is_located = True
            columns = &self.columns.at[field(self, source, COLUMNS)]
            for p in range(count):
                out[self.position[columns[p]]] += weight * entries[p]

    cdef const double* _gather(self, const int* step) noexcept nogil:
        """Return a dense step's sources as one matrix."""
        if step[IN_PLACE] != NO_PLACE:
            return &self.store[step[IN_PLACE]]
        cdef int t = field(self, step[FIRST_ROW] - 1, TERMS_END), i, p, row, columns, entries
        cdef double* out = &self.gathered[0]
        memset(out, 0, <Py_ssize_t>step[SOURCES] * step[WIDTH] * sizeof(double))
        self._locate(step[UNION], step[WIDTH])
        for i in range(step[SOURCES]):
            row = self.terms.at[t + 3 * i + 1]
            columns, entries = field(self, row, COLUMNS), field(self, row, ENTRIES)
            for p in range(field(self, row, COUNT)):
                out[self.position[self.columns.at[columns + p]]] = self.store[entries + p]
            out += step[WIDTH]
        return &self.gathered[0]

    cdef void _run_gram(self, const int* step, double* out) noexcept nogil:
        cdef int t = field(self, step[FIRST_ROW] - 1, TERMS_END), i, place
        for i in range(step[SOURCES]):
            place = self.terms.at[t + 3 * i]
            self.gathered[i] = self.store[place] if place else 0
        weighted_gram(&self.store[step[IN_PLACE]], step[SOURCES], step[WIDTH], &self.gathered[0],
                      &self.gathered[step[SOURCES]], out)

    cdef bint _take_listed(self, const int* step) noexcept nogil:
        """Return whether a step's listed entries have changed. Those of affine nodes seldom do."""
        cdef bint has_changed = False
        cdef int e
        for e in range(step[LISTED] // 3, step[LISTED_END] // 3):
            has_changed |= self.listed_values[e] != self.store[self.scattered.at[3 * e + 2]]
            self.listed_values[e] = self.store[self.scattered.at[3 * e + 2]]
        return has_changed

    cdef void _run_dense(self, const int* step, const DenseProduct* products) noexcept nogil:
        cdef double* out = &self.store[field(self, step[FIRST_ROW], ENTRIES)]
        if step[KIND] == GRAM:
            self._run_gram(step, out)
            return
        if step[KIND] == CROSS:
            multiply(self._gather(step), step[SOURCES], step[WIDTH], True,
                     &self.store[field(self, step[MATRIX], ENTRIES)],
                     field(self, step[MATRIX], COUNT), out)
            return
        cdef const DenseProduct* product = products + step[MATRIX]
        cdef bint transposed = step[KIND] == TRANSPOSED_TIMES
        if step[LISTED] == step[LISTED_END]:
            multiply(product.matrix, product.rows, product.columns, transposed, self._gather(step),
                     step[WIDTH], out)
            return
        if not self._take_listed(step):
            return
        cdef Py_ssize_t down = 1 if transposed else product.columns, i, e
        cdef Py_ssize_t across = product.columns if transposed else 1
        cdef const int* listed = &self.scattered.at[0]
        cdef const double* store = &self.store[0]
        cdef const double* line
        for i in range(step[HEIGHT]):
            line = product.matrix + i * down
            memset(out, 0, step[WIDTH] * sizeof(double))
            for e in range(step[LISTED], step[LISTED_END], 3):
                out[listed[e + 1]] += line[listed[e] * across] * store[listed[e + 2]]
            out += step[WIDTH]


cdef inline bint holds(RowSums sums, int row, int other) noexcept:
    """Whether the other row's columns are a stretch of the very list that this row has."""
    cdef int offset = field(sums, other, COLUMNS) - field(sums, row, COLUMNS)
    cdef int count = field(sums, other, COUNT)
    return count == 0 or 0 <= offset <= field(sums, row, COUNT) - count
