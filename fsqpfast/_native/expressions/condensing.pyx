"""Eliminate a tape's cuts from its derivatives, by the chain rule.

The tape gives derivatives in z = (x, cuts): the slopes E of the outputs and of the cuts'
definitions, and the Hessian W of their weighted sum. With G = dz/dx, the Jacobian is E G and the
Hessian G'W G. Both have the form G'Y. A cut's row of Y is either multiplied by its row of G, which
is found forwards, or passed down to the entries of z that define it, whichever is cheaper.
"""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy, memset

from ..arrays cimport doubles, integers
from .dense cimport DenseProduct, multiply
from .operations cimport unit_of
from .products cimport Derivative, Product
from .row_sums cimport COLUMNS, COUNT, UNIT_WEIGHT, RowSums, field, unit_row
from .tape cimport NO_PRODUCT, Tape

cdef enum:
    NOT_KEPT = -1  # a gradient that is not found
    SLOPES_AT = 1  # where E lies in the store; W follows it
    # Passing a row down costs more further below, so a gradient this much longer still serves.
    DIRECT_GAIN = 2
    STORE_AN_ENTRY = 8  # numbers that may be kept for each entry that a Hessian may have


cdef inline int first_slope(Condensed self, int cut) noexcept nogil:
    """Where a cut's row begins in E. It ends where the next begins."""
    return self.slopes.starts[self.tape.m + cut - self.tape.variables]


cdef inline DenseProduct* product_from(Tape tape, int cut) noexcept nogil:
    """The product whose first result this is, or NULL."""
    cdef int number = tape.product_of[cut]
    if number == NO_PRODUCT or tape.products.at[number].results != cut:
        return NULL
    return &tape.products.at[number]


cdef inline double unit_of_cut(Tape tape, int cut) noexcept nogil:
    return unit_of(tape.value[cut]) if tape.is_rescaled[cut] else 1


cdef class Condensed(Derivative):
    """`gradient` has the row of G for each entry of z. Each of those is also a target in `sums`,
    and the outputs come after them."""

    cdef int _begin(self, Product slopes, Py_ssize_t more, Py_ssize_t most_size,
                    double most_work) except -1:
        cdef Tape tape = slopes.forms.tape
        cdef int j
        self.tape, self.slopes, self.adjoint = tape, slopes, doubles(tape.n)
        self.sums = RowSums(tape.n + tape.m, max(tape.variables, tape.m),
                            slopes.columns.shape[0] + more, most_size, most_work)
        self.gradient, self.sources = integers(tape.n, NOT_KEPT), integers(tape.n)
        for j in range(tape.variables):
            self.gradient[j] = unit_row(j)
        return 0

    cdef int _find_gradient(self, int cut) except -1:
        cdef int p
        for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
            self.sums.add(self.tape.n, SLOPES_AT + p, self.gradient[self.slopes.columns[p]])
        self.gradient[cut] = self.sums.close(self.tape.n)
        return 0

    cdef int _find_product_gradients(self, int number) except -1:
        cdef DenseProduct* product = &self.tape.products.at[number]
        cdef int i, first
        first = self.sums.times(product, number, False, &self.gradient[product.operands])
        for i in range(product.rows):
            self.gradient[product.results + i] = first + i
        return 0

    cdef int _pass_down(self, int cut, int row) except -1:
        cdef int p
        for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
            self.sums.add(self.slopes.columns[p], SLOPES_AT + p, row)
        return 0

    cdef int _pass_product_down(self, int number, bint to_variables, int first_target) except -1:
        """Add Y'G to the targets from `first_target` on, or else give M'Y to the operands."""
        cdef DenseProduct* product = &self.tape.products.at[number]
        cdef int i, first
        for i in range(product.rows):
            self.sources[i] = self.sums.close(product.results + i)
        if to_variables:
            return self.sums.cross(
                &self.sources[0], product.rows, self.gradient[product.results], first_target)
        first = self.sums.times(product, number, True, &self.sources[0])
        for i in range(product.columns):
            self.sums.add(product.operands + i, UNIT_WEIGHT, first + i)
        return 0

    cdef int _finish(self, int first_target, int count, Py_ssize_t most_entries) except -1:
        """Close these targets, and take their rows for the pattern."""
        cdef RowSums sums = self.sums
        cdef int[::1] start = integers(count), rows = integers(count)
        cdef int i
        self.first_result = sums.size
        for i in range(count):
            rows[i] = sums.close(first_target + i)
            start[i + 1] = sums.size - self.first_result
            if start[i + 1] > most_entries:
                raise MemoryError(f"a derivative of the model has over {most_entries:,} entries")
        cdef int[::1] column = integers(start[count])
        for i in range(count):
            memcpy(&column[start[i]], &sums.columns.at[field(sums, rows[i], COLUMNS)],
                   (start[i + 1] - start[i]) * sizeof(int))
        self.work = self.slopes.work + sums.work
        return self.set_pattern(start, column)

    cdef void _fill_slopes(self, const double[::1] store) noexcept nogil:
        """Compute E, with each rescaled cut in its own unit. `store` is the elements'."""
        cdef double* slope = &self.sums.store[SLOPES_AT]
        cdef double unit
        cdef int cut, p
        self.slopes.fill(store, False, slope)
        for cut in range(self.tape.variables, self.tape.n):
            unit = unit_of_cut(self.tape, cut)
            if unit != 1:
                for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
                    slope[p] /= unit

    cdef void _sweep_back(self, const double* y) noexcept nogil:
        """Set `adjoint` to the slopes in z of the outputs' sum with the weights y."""
        cdef const double* slope = &self.sums.store[SLOPES_AT]
        cdef double* adjoint = &self.adjoint[0]
        cdef DenseProduct* product
        cdef int i, p, cut
        memset(adjoint, 0, self.tape.n * sizeof(double))
        for i in range(self.tape.m):
            for p in range(self.slopes.starts[i], self.slopes.starts[i + 1] if y[i] != 0 else 0):
                adjoint[self.slopes.columns[p]] += y[i] * slope[p]
        for cut in range(self.tape.n - 1, self.tape.variables - 1, -1):
            product = product_from(self.tape, cut)
            if product != NULL:
                multiply(product.matrix, product.rows, product.columns, True, adjoint + cut, 1,
                         adjoint + product.operands)
            elif self.tape.product_of[cut] == NO_PRODUCT and adjoint[cut] != 0:
                for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
                    adjoint[self.slopes.columns[p]] += adjoint[cut] * slope[p]


@cython.final
cdef class CondensedJacobian(Condensed):
    """Y has a column for each output. A single output takes one backward sweep."""

    def __init__(self, Product slopes, Py_ssize_t most_entries):
        self._begin(slopes, 0, most_entries, INFINITY)
        cdef Tape tape = self.tape
        cdef int i, p, j, row
        if tape.m == 1:
            self._find_only_row()
            self.sums.allocate()
            return
        self._go_forwards()
        for i in range(tape.m):
            for p in range(slopes.starts[i], slopes.starts[i + 1]):
                j = slopes.columns[p]
                if self.gradient[j] == NOT_KEPT:
                    self.sums.add(j, SLOPES_AT + p, unit_row(i))
                else:
                    self.sums.add(tape.n + i, SLOPES_AT + p, self.gradient[j])
        for j in range(tape.n - 1, -1, -1):
            if product_from(tape, j) != NULL:
                self._pass_product_down(tape.product_of[j], self.gradient[j] != NOT_KEPT, tape.n)
            elif tape.product_of[j] == NO_PRODUCT:
                row = self.sums.close(j)
                if self.gradient[j] == NOT_KEPT:
                    self._pass_down(j, row)
                else:
                    self.sums.add_outer(row, self.gradient[j], tape.n)
        self._finish(tape.n, tape.m, most_entries)
        self.sums.allocate()

    cdef int _find_only_row(self) except -1:
        cdef int[::1] start = integers(1), column = integers(self.tape.n)
        cdef int p, j
        for p in range(self.slopes.columns.shape[0]):
            column[self.slopes.columns[p]] = True
        for j in range(self.tape.variables):
            if column[j]:
                column[start[1]] = j
                start[1] += 1
        self.work = self.slopes.work + self.slopes.columns.shape[0] + self.tape.products.entries
        return self.set_pattern(start, column)

    cdef int[::1] _count_readers(self):
        """For each entry of z, a bound on the number of outputs that depend on it."""
        cdef Tape tape = self.tape
        cdef int[::1] readers = integers(tape.n)
        cdef DenseProduct* product
        cdef int p, j, cut, total
        for p in range(self.slopes.starts[tape.m]):
            readers[self.slopes.columns[p]] += 1
        for cut in range(tape.n - 1, tape.variables - 1, -1):
            product = product_from(tape, cut)
            if product != NULL:
                total = 0
                for j in range(cut, cut + product.rows):
                    total = min(total + readers[j], tape.m)
                readers[product.operands:cut] = total
            elif tape.product_of[cut] == NO_PRODUCT:
                for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
                    j = self.slopes.columns[p]
                    readers[j] = min(readers[j] + readers[cut], tape.m)
        return readers

    cdef int _go_forwards(self) except -1:
        """Find each gradient that takes fewer multiplications than passing Y down would."""
        cdef Tape tape = self.tape
        cdef int[::1] readers = self._count_readers()
        cdef DenseProduct* product
        cdef int p, j, cut
        cdef double excess
        for cut in range(tape.variables, tape.n):
            product, excess = product_from(tape, cut), 0
            if product != NULL:
                for j in range(product.operands, cut):
                    excess += length_of(self, j) * product.rows
                for j in range(cut, cut + product.rows):
                    excess -= <double>readers[j] * product.columns
                if excess <= 0:
                    self._find_product_gradients(tape.product_of[cut])
            elif tape.product_of[cut] == NO_PRODUCT:
                for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
                    excess += length_of(self, self.slopes.columns[p]) - readers[cut]
                if excess <= 0:
                    self._find_gradient(cut)
        return 0

    cdef void fill(self, const double[::1] store, double* out) noexcept nogil:
        cdef double one = 1
        cdef Py_ssize_t p
        self._fill_slopes(store)
        if self.tape.m == 1:
            self._sweep_back(&one)
            for p in range(self.columns.shape[0]):
                out[p] = self.adjoint[self.columns[p]]
        else:
            self.sums.run(self.tape.products.at)
            memcpy(out, &self.sums.store[self.first_result], self.columns.shape[0] * sizeof(double))


cdef inline double length_of(Condensed self, int j) noexcept:
    """The entries in a gradient, and infinity for one that is not found."""
    return INFINITY if self.gradient[j] == NOT_KEPT else field(self.sums, self.gradient[j], COUNT)


@cython.final
cdef class CondensedHessian(Condensed):
    """With W = L + L' for a lower triangle L, and Y = L G, the Hessian is G'Y + Y'G.

    So any part of G'Y may be replaced by its transpose. `half_starts` and `half_columns` are the
    pattern of that half, and `diagonal` has the place of each entry of W's diagonal, or 0.
    """

    def __init__(self, Product slopes, Product curvatures, most):
        cdef Tape tape = slopes.forms.tape
        cdef int j, p
        room = STORE_AN_ENTRY * (most.hessian_entries + tape.size + tape.products.entries)
        self._begin(slopes, curvatures.columns.shape[0], min(room, most.entries), most.products)
        self.curvatures, self.most_entries = curvatures, most.hessian_entries
        self.weights, self.diagonal = doubles(tape.outputs.shape[0]), integers(tape.n)
        for j in range(tape.n):
            for p in range(curvatures.starts[j], curvatures.starts[j + 1]):
                if curvatures.columns[p] == j:
                    self.diagonal[j] = SLOPES_AT + slopes.columns.shape[0] + p
        self._go_forwards()
        self._go_backwards()
        self._finish(0, tape.variables, self.most_entries)
        self._mirror_pattern()
        self.work += curvatures.work
        self.sums.allocate()

    cdef int _expect_block(self, int row, int other) except -1:
        """Refuse the Hessian at once if the outer product of these rows is too large for it."""
        cdef Py_ssize_t height = field(self.sums, row, COUNT)
        if height * field(self.sums, other, COUNT) > self.most_entries:
            raise MemoryError(f"a derivative of the model has over {self.most_entries:,} entries")
        return 0

    cdef int _go_forwards(self) except -1:
        """Find the gradients that L multiplies, those of the longest sums, and all below them."""
        cdef Tape tape = self.tape
        cdef Product curvatures = self.curvatures
        cdef int[::1] is_needed = integers(tape.n)
        cdef DenseProduct* product
        cdef int cut, p, terms
        for cut in range(tape.n - 1, tape.variables - 1, -1):
            terms = first_slope(self, cut + 1) - first_slope(self, cut)
            for p in range(curvatures.starts[cut], curvatures.starts[cut + 1]):
                if curvatures.columns[p] >= cut or DIRECT_GAIN * terms >= tape.variables:
                    is_needed[cut] = True
            if is_needed[cut] and tape.product_of[cut] == NO_PRODUCT:
                for p in range(first_slope(self, cut), first_slope(self, cut + 1)):
                    is_needed[self.slopes.columns[p]] = True
            elif is_needed[cut]:  # The result before it, or else all the operands.
                product = product_from(tape, cut)
                is_needed[cut - 1 if product == NULL else product.operands:cut] = True
        for cut in range(tape.variables, tape.n):
            if is_needed[cut] and product_from(tape, cut) != NULL:
                self._find_product_gradients(tape.product_of[cut])
            elif is_needed[cut] and tape.product_of[cut] == NO_PRODUCT:
                self._find_gradient(cut)
            if self.diagonal[cut]:
                self._expect_block(self.gradient[cut], self.gradient[cut])
        return 0

    cdef int _go_backwards(self) except -1:
        """A variable's target collects its row of G'Y."""
        cdef Tape tape = self.tape
        cdef Product curvatures = self.curvatures
        cdef DenseProduct* product
        cdef int j, p, row, terms, first = SLOPES_AT + self.slopes.columns.shape[0]
        cdef bint is_direct, is_curved = False
        for j in range(tape.n - 1, -1, -1):
            # A product's part of L's diagonal gives G'D G, which needs no rows of Y.
            is_direct = tape.product_of[j] != NO_PRODUCT and (
                length_of(self, j) <= DIRECT_GAIN * tape.products.at[tape.product_of[j]].columns)
            is_curved |= is_direct and self.diagonal[j] != 0 and length_of(self, j) > 0
            for p in range(curvatures.starts[j], curvatures.starts[j + 1]):
                if curvatures.columns[p] <= j - is_direct:
                    self.sums.add(j, first + p, self.gradient[curvatures.columns[p]])
            product = product_from(tape, j)
            if product != NULL:
                if is_curved:
                    self.sums.gram(&self.diagonal[j], product.rows, self.gradient[j])
                self._pass_product_down(tape.product_of[j], is_direct, 0)
                is_curved = False
            elif j >= tape.variables and tape.product_of[j] == NO_PRODUCT:
                row, terms = self.sums.close(j), first_slope(self, j + 1) - first_slope(self, j)
                if self.gradient[j] != NOT_KEPT:
                    self._expect_block(self.gradient[j], row)
                if length_of(self, j) <= DIRECT_GAIN * terms:
                    self.sums.add_outer(self.gradient[j], row, 0)
                else:
                    self._pass_down(j, row)
        return 0

    cdef int _mirror_pattern(self) except -1:
        """Make the pattern the union of the half's and its transpose."""
        cdef const int[::1] starts = self.starts, columns = self.columns
        cdef int n = self.tape.variables, i, j, p, q, size = 0
        self.half_starts, self.half_columns, self.cursor = starts, columns, integers(n)
        if columns.shape[0] == <Py_ssize_t>n * n:
            return 0
        cdef int[::1] ends = integers(n + 1), rows = integers(columns.shape[0])
        cdef int[::1] start = integers(n), column = integers(2 * columns.shape[0])
        for p in range(columns.shape[0]):
            ends[columns[p] + 2] += 1
        for i in range(n):
            ends[i + 2] += ends[i + 1]
        for i in range(n):
            for p in range(starts[i], starts[i + 1]):
                rows[ends[columns[p] + 1]] = i
                ends[columns[p] + 1] += 1
        for i in range(n):
            p, q = starts[i], ends[i]
            while p < starts[i + 1] or q < ends[i + 1]:
                j = min(columns[p] if p < starts[i + 1] else n, rows[q] if q < ends[i + 1] else n)
                p += p < starts[i + 1] and columns[p] == j
                q += q < ends[i + 1] and rows[q] == j
                column[size], size = j, size + 1
            start[i + 1] = size
        if size > self.most_entries:
            raise MemoryError(f"a derivative of the model has over {self.most_entries:,} entries")
        return self.set_pattern(start, column)

    cdef const double* lifted_weights(self, const double[::1] store,
                                      const double* y) noexcept nogil:
        """Return the weights of the tape's outputs in W: y, and then the cuts' adjoints."""
        cdef int cut
        self._fill_slopes(store)
        self._sweep_back(y)
        memcpy(&self.weights[0], y, self.tape.m * sizeof(double))
        for cut in range(self.tape.variables, self.tape.n):
            self.weights[self.tape.m + cut - self.tape.variables] = (
                self.adjoint[cut] / unit_of_cut(self.tape, cut))
        return &self.weights[0]

    cdef void fill(self, const double[::1] store, double* out) noexcept nogil:
        """Call it after `lifted_weights`, once the elements' store has their curvatures.

        An entry of E or W that is not finite counts as zero, so that it spoils no others.
        """
        cdef double* own = &self.sums.store[0]
        cdef int first = SLOPES_AT + self.slopes.columns.shape[0], i, j, p, q
        self.curvatures.fill(store, True, own + first)
        for p in range(first + self.curvatures.columns.shape[0]):
            own[p] = own[p] if isfinite(own[p]) else 0
        for j in range(self.tape.n):
            if self.diagonal[j]:
                own[self.diagonal[j]] /= 2
        self.sums.run(self.tape.products.at)
        own += self.first_result
        for i in range(self.tape.variables):
            q = self.half_starts[i]
            for p in range(self.starts[i], self.starts[i + 1]):
                j, out[p] = self.columns[p], 0
                if q < self.half_starts[i + 1] and self.half_columns[q] == j:
                    out[p], q = own[q], q + 1
            # Each earlier row's cursor is at its first entry whose mirror image is yet to come.
            p = self.starts[i]
            while p < self.starts[i + 1] and self.columns[p] <= i:
                j = self.columns[p]
                q = self.cursor[j] if j < i else p
                out[p] += out[q]
                out[q], self.cursor[j], p = out[p], q + 1, p + 1
            self.cursor[i] = p
