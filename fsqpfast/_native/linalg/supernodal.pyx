"""Multifrontal LDL': runs of columns with one pattern are factored together, on BLAS-3."""

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memmove, memset
from scipy.linalg.cython_blas cimport dgemm, dgemv, dsyrk

from ..arrays cimport Csr, doubles, find, integers, offsets
from .factor cimport Factor
from ..graph.adjacency cimport EliminationTree, Graph
from .ldl cimport SparseLdl

cdef int NARROW = 4  # panels up to this wide are factored by plain loops
cdef int SMALL_UPDATE = 600  # multiplications below which a BLAS call costs more than it saves
cdef int SMALL_BLOCK = 600  # the same for the entries of a block in a solve
cdef int STRIP = 256  # columns that one update takes at a time


cdef inline bint worth_merging(double width, double height, double entries) noexcept:
    """Whether to store `entries` non-zeros as a full trapezium."""
    cdef double padding = 1 - entries / (width * height - width * (width - 1) / 2)
    return padding <= (0.4 if width <= 4 else 0.2 if width <= 16 else 0.08)


@cython.final
cdef class SupernodalLdl(SparseLdl):
    """Supernode s owns columns first[s]:first[s + 1], stored as one column-major panel."""

    cdef int count
    cdef int[::1] first, owner, parent, children, row, relative, waiting
    cdef Py_ssize_t[::1] row_start, panel_start
    cdef double[::1] stack, scaled, pivots, gathered

    def __init__(self, Csr Q, Csr border, Graph graph, EliminationTree tree):
        Factor.__init__(self, Q, border)
        self._partition(tree)
        self._find_rows(graph, tree)
        self._allocate()
        self.map_entries(tree, self.panel_start[self.count])

    cdef inline int width(self, int s) noexcept nogil:
        return self.first[s + 1] - self.first[s]

    cdef inline int depth(self, int s) noexcept nogil:
        """The number of rows under the diagonal block."""
        return <int>(self.row_start[s + 1] - self.row_start[s])

    cdef void _partition(self, EliminationTree tree):
        cdef int size = self.size, k = 0, end, s, begin
        cdef double[::1] entries = doubles(size)
        cdef double held
        self.first, self.owner = integers(size + 1), integers(size)
        while k < size:
            end, held = k + 1, tree.below[k] + 1
            while (end < size and tree.parent[end - 1] == end
                   and tree.below[end - 1] == tree.below[end] + 1):
                held += tree.below[end] + 1
                end += 1
            while self.count and k <= tree.parent[k - 1] < end:  # the child next to it
                begin = self.first[self.count - 1]
                if not worth_merging(end - begin, end - begin + tree.below[end - 1],
                                     held + entries[self.count - 1]):
                    break
                self.count -= 1
                k, held = begin, held + entries[self.count]
            self.first[self.count], entries[self.count] = k, held
            self.count += 1
            k = end
        self.first[self.count] = size
        self.row_start, self.panel_start = offsets(self.count + 1), offsets(self.count + 1)
        for s in range(self.count):
            self.owner[self.first[s]:self.first[s + 1]] = s
            self.row_start[s + 1] = self.row_start[s] + tree.below[self.first[s + 1] - 1]
            self.panel_start[s + 1] = (
                self.panel_start[s] + <Py_ssize_t>self.width(s) * (self.width(s) + self.depth(s))
            )
        self.parent, self.children = integers(self.count, -1), integers(self.count)
        for s in range(self.count):
            k = tree.parent[self.first[s + 1] - 1]
            if k >= 0:
                self.parent[s] = self.owner[k]
                self.children[self.owner[k]] += 1

    cdef void _find_rows(self, Graph graph, EliminationTree tree):
        """List each supernode's rows, and their places in its parent's front."""
        cdef int[::1] seen = integers(self.count, -1), filled = integers(self.count)
        cdef int k, j, p, s, up
        cdef Py_ssize_t at
        self.row = integers(self.row_start[self.count])
        self.relative = integers(self.row_start[self.count])
        for k in range(self.size):
            for p in range(graph.start[tree.order[k]], graph.start[tree.order[k] + 1]):
                j = tree.position[graph.neighbour[p]]
                s = self.owner[min(j, k)]
                while s != self.owner[k] and seen[s] != k:
                    at, up, seen[s] = self.row_start[s] + filled[s], self.parent[s], k
                    self.row[at] = k
                    filled[s] += 1
                    if up == self.owner[k]:
                        self.relative[at] = k - self.first[up]
                    else:
                        self.relative[at] = self.width(up) + filled[up] - (seen[up] == k)
                    s = up

    cdef void _allocate(self):
        cdef Py_ssize_t top = 0, peak = 0, scratch = 0, depth, width
        cdef int s, pending = 0
        self.waiting = integers(self.count)
        for s in range(self.count):
            depth, width = self.depth(s), self.width(s)
            peak = max(peak, top + depth * depth)
            scratch = max(scratch, depth * min(width, STRIP), (width // 2 + 1) * min(width, STRIP))
            for _ in range(self.children[s]):
                pending -= 1
                top -= <Py_ssize_t>self.depth(self.waiting[pending]) * self.depth(
                    self.waiting[pending])
            self.waiting[pending] = s
            pending, top = pending + 1, top + depth * depth
        self.stack, self.scaled = doubles(peak), doubles(scratch)
        self.pivots, self.gathered = doubles(self.size), doubles(self.size)

    cdef Py_ssize_t locate(self, int row, int column) noexcept nogil:
        cdef int s = self.owner[column]
        cdef Py_ssize_t height = self.width(s) + self.depth(s), place = row - self.first[s]
        if row >= self.first[s + 1]:
            place = self.width(s) - self.row_start[s] + find(
                &self.row[0], self.row_start[s], self.row_start[s + 1], row)
        return self.panel_start[s] + (column - self.first[s]) * height + place

    cdef void eliminate(self) noexcept nogil:
        cdef Py_ssize_t top = 0, base, depth, j
        cdef int s, child, pending = 0
        for s in range(self.count):
            depth, base = self.depth(s), top
            for j in range(depth):
                memset(&self.stack[top + j * depth + j], 0, (depth - j) * sizeof(double))
            for _ in range(self.children[s]):
                pending -= 1
                child = self.waiting[pending]
                base -= <Py_ssize_t>self.depth(child) * self.depth(child)
                self._add_child(s, child, &self.stack[base], &self.stack[top])
            self._factor_panel(s, 0, self.width(s))
            if depth:
                self._update(s, &self.stack[top])
            if base != top:  # the update takes the place of the children's
                for j in range(depth):
                    memmove(&self.stack[base + j * depth + j], &self.stack[top + j * depth + j],
                            (depth - j) * sizeof(double))
            self.waiting[pending] = s
            pending, top = pending + 1, base + depth * depth

    cdef void _add_child(self, int s, int child, const double* source,
                         double* update) noexcept nogil:
        cdef Py_ssize_t width = self.width(s), depth = self.depth(s), size = self.depth(child)
        cdef const int* place = &self.relative[self.row_start[child]]
        cdef double* target
        cdef Py_ssize_t i, j, base
        for j in range(size):
            if place[j] < width:
                target, base = &self.store[self.panel_start[s]], place[j] * (width + depth)
            else:
                target, base = update, (place[j] - width) * depth - width
            for i in range(j, size):
                target[base + place[i]] += source[j * size + i]

    cdef void _factor_panel(self, int s, int begin, int end) noexcept nogil:
        """Factor columns begin:end of the panel, by halves."""
        cdef int height = self.width(s) + self.depth(s), first = self.first[s]
        cdef double* panel = &self.store[self.panel_start[s]]
        cdef double* column
        cdef double* earlier
        cdef double weight, one = 1, minus = -1
        cdef Py_ssize_t i, j, k, lead = height
        cdef int middle, rows, columns, inner, at
        if end - begin <= NARROW:
            for j in range(begin, end):
                column = panel + j * lead
                for k in range(begin, j):
                    earlier = panel + k * lead
                    weight = earlier[j] * self.pivots[first + k]
                    if weight != 0:
                        for i in range(j, height):
                            column[i] -= weight * earlier[i]
                self.pivots[first + j] = self.accept_pivot(<int>(first + j), column[j])
                weight = self.inverse[first + j]
                for i in range(j + 1, height):
                    column[i] *= weight
            return
        middle = (begin + end) // 2
        self._factor_panel(s, begin, middle)
        inner, at = middle - begin, middle
        while at < end:
            rows, columns = height - at, min(STRIP, end - at)
            for k in range(inner):
                earlier, weight = panel + (begin + k) * lead + at, self.pivots[first + begin + k]
                for i in range(columns):
                    self.scaled[k * columns + i] = weight * earlier[i]
            dgemm("N", "T", &rows, &columns, &inner, &minus, panel + begin * lead + at, &height,
                  &self.scaled[0], &columns, &one, panel + at * lead + at, &height)
            at += columns
        self._factor_panel(s, middle, end)

    cdef void _update(self, int s, double* update) noexcept nogil:
        """update -= L D L' over the rows under the diagonal block."""
        cdef int width = self.width(s), depth = self.depth(s), held
        cdef const double* block = &self.store[self.panel_start[s] + width]
        cdef const double* pivots = &self.pivots[self.first[s]]
        cdef const double* column
        cdef double* target
        cdef double weight, sign = -1, one = 1
        cdef Py_ssize_t i, j, k, lead = width + depth
        if <double>width * depth * depth <= SMALL_UPDATE:
            for k in range(width):
                column = block + k * lead
                for j in range(depth if pivots[k] != 0 else 0):
                    weight = pivots[k] * column[j]
                    for i in range(j, depth):
                        update[j * depth + i] -= weight * column[i]
            return
        for _ in range(2):  # the positive pivots, then the negative ones
            held = 0
            for k in range(width):
                if sign * pivots[k] < 0:
                    weight, column = sqrt(fabs(pivots[k])), block + k * lead
                    target = &self.scaled[<Py_ssize_t>held * depth]
                    for i in range(depth):
                        target[i] = weight * column[i]
                    held += 1
                if held == STRIP or (held and k == width - 1):
                    dsyrk("L", "N", &depth, &held, &sign, &self.scaled[0], &depth, &one, update,
                          &depth)
                    held = 0
            sign = 1

    cdef void substitute(self) noexcept nogil:
        cdef int s
        for s in range(self.count):
            self._forward(s)
        for s in range(self.count - 1, -1, -1):
            self._backward(s)

    cdef inline void _forward(self, int s) noexcept nogil:
        cdef int width = self.width(s), depth = self.depth(s), height = width + depth, step = 1
        cdef double* panel = &self.store[self.panel_start[s]]
        cdef double* x = &self.work[self.first[s]]
        cdef double* front = &self.gathered[0]
        cdef const double* inverse = &self.inverse[self.first[s]]
        cdef const int* row = &self.row[self.row_start[s]]
        cdef const double* column
        cdef double value, second, one = 1, minus = -1
        cdef Py_ssize_t i, j, reach = height if <Py_ssize_t>width * depth <= SMALL_BLOCK else width
        if width == 1:
            value = x[0]
            x[0] = value * inverse[0]
            for i in range(depth):
                self.work[row[i]] -= value * panel[i + 1]
            return
        for i in range(width):
            front[i] = x[i]
        for i in range(depth):
            front[width + i] = self.work[row[i]]
        for j in range(0, width - 1, 2):  # two columns a sweep
            column, value = panel + j * height, front[j]
            second = front[j + 1] = front[j + 1] - value * column[j + 1]
            for i in range(j + 2, reach):
                front[i] -= value * column[i] + second * column[height + i]
        if width % 2:
            column, value = panel + <Py_ssize_t>(width - 1) * height, front[width - 1]
            for i in range(width, reach):
                front[i] -= value * column[i]
        if reach < height:
            dgemv("N", &depth, &width, &minus, panel + width, &height, front, &step, &one,
                  front + width, &step)
        for i in range(width):
            x[i] = front[i] * inverse[i]
        for i in range(depth):
            self.work[row[i]] = front[width + i]

    cdef inline void _backward(self, int s) noexcept nogil:
        cdef int width = self.width(s), depth = self.depth(s), height = width + depth, step = 1
        cdef double* panel = &self.store[self.panel_start[s]]
        cdef double* x = &self.work[self.first[s]]
        cdef double* front = &self.gathered[0]
        cdef const int* row = &self.row[self.row_start[s]]
        cdef const double* column
        cdef double a, b, c, d, one = 1, minus = -1
        cdef Py_ssize_t i, j, reach = height if <Py_ssize_t>width * depth <= SMALL_BLOCK else width
        if width == 1:
            a = x[0]
            for i in range(depth):
                a -= panel[i + 1] * self.work[row[i]]
            x[0] = a
            return
        for i in range(depth):
            front[width + i] = self.work[row[i]]
        if reach < height:
            dgemv("T", &depth, &width, &minus, panel + width, &height, front + width, &step, &one,
                  x, &step)
        if width % 2:
            column, a = panel + <Py_ssize_t>(width - 1) * height, x[width - 1]
            for i in range(width, reach):
                a -= column[i] * front[i]
            x[width - 1] = front[width - 1] = a
        for j in range(width - width % 2 - 2, -1, -2):  # two columns a sweep, two sums for each
            column, a, b, c, d, i = panel + j * height, 0, 0, 0, 0, reach - 2
            while i >= j + 2:
                a, b = a + column[i] * front[i], b + column[i + 1] * front[i + 1]
                c, d = c + column[height + i] * front[i], d + column[height + i + 1] * front[i + 1]
                i -= 2
            if i == j + 1:
                b, d = b + column[i + 1] * front[i + 1], d + column[height + i + 1] * front[i + 1]
            x[j + 1] = front[j + 1] = x[j + 1] - (c + d)
            x[j] = front[j] = x[j] - (a + b) - column[j + 1] * front[j + 1]
