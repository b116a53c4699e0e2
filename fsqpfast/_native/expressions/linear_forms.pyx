"""The matrices A, W and U: a tape's linear nodes as sums of its variables and roots."""

cimport cython

from .lists cimport List, by_rows, push, push_three
from .operations cimport DIV, MUL, NEG, SUB, TWICE, WHEN, is_leaf
from .tape cimport AFFINE, CONSTANT, INNER, ROOT, TOP, Tape


cdef inline bint is_linear(Tape tape, int k) noexcept nogil:
    return AFFINE <= tape.role[k] <= TOP and not is_leaf(tape.op[k])


cdef inline int varying_operand(Tape tape, int k, int side) noexcept nogil:
    """Or -1."""
    cdef int operand = tape.operands[k, side]
    return operand if operand >= 0 and tape.role[operand] != CONSTANT else -1


cdef inline double scaled(Tape tape, int k, int side, double weight) noexcept nogil:
    """Times a linear node's slope in this operand. What a zero weight leaves out may be NaN."""
    cdef int op = tape.op[k]
    if weight == 0:
        return 0
    elif op == MUL:
        return weight * tape.value[tape.operands[k, 1 - side]]
    elif op == DIV:
        return weight / tape.value[tape.operands[k, 1]]
    elif op == WHEN:
        return weight if tape.value[tape.operands[k, 0]] != 0 else 0
    elif op == TWICE:
        return 2 * weight
    return -weight if op == NEG or (op == SUB and side) else weight


@cython.final
cdef class LinearForms:
    """One matrix in compressed rows, whose columns are the `leaves`: the variables, then the roots.

    `row` has each node's row, or -1. The leaves' own rows come first, and are the identity. Then
    come the outputs, the elements' inputs and the shared nodes. Every other node has one user, so
    a backward sweep gives its weight in the row above it, and a sum of k terms costs k, not k^2.
    """

    def __init__(self, Tape tape):
        """Call `merge_patterns` next."""
        self.tape, self.leaves = tape, tape.n + tape.roots
        self.weight, self.total = tape.arena.doubles(tape.size), tape.arena.doubles(self.leaves)
        self._number_rows()
        self._link()

    cdef int _number_rows(self) except -1:
        cdef Tape tape = self.tape
        cdef int[::1] row = tape.arena.integers(tape.size)
        cdef int k, side, operand, leaves = 0, rows = self.leaves
        for k in range(tape.outputs.shape[0]):
            row[tape.outputs[k]] = True
        for k in range(tape.n, tape.size):
            for side in range(2 * (tape.role[k] >= INNER)):
                operand = tape.operands[k, side]
                if operand >= 0 and tape.role[operand] == AFFINE:
                    row[operand] = True
        for k in range(tape.size):
            if k < tape.n or tape.role[k] == ROOT:
                row[k], leaves = leaves, leaves + 1
            elif row[k] or (is_linear(tape, k) and tape.users[k] > 1):
                row[k], rows = rows, rows + 1
            else:
                row[k] = -1
        self.row, self.rows = row, rows
        return 0

    cdef int _link(self) except -1:
        """For each row, the rows right below it. A link's place is 2 * node + side."""
        cdef Tape tape = self.tape
        cdef int[::1] owner = tape.arena.integers(tape.size)
        cdef List links = List()
        cdef int k, side, operand, above
        for k in range(tape.size - 1, tape.n - 1, -1):
            if is_linear(tape, k):
                above = self.row[k] if self.row[k] >= 0 else owner[k]
                for side in range(2):
                    operand = varying_operand(tape, k, side)
                    if operand >= 0 and self.row[operand] >= 0:
                        push_three(links, above, self.row[operand], 2 * k + side)
                    elif operand >= 0:
                        owner[operand] = above
        self.links = by_rows(links, self.rows, tape.arena)
        return 0

    cdef bint merge_patterns(self, Py_ssize_t most) except -1:
        """Give up, and return False, if the rows' users would read more than `most` entries."""
        cdef int[::1] start = self.tape.arena.integers(self.rows)
        cdef int[::1] seen = self.tape.arena.integers(self.leaves, -1)
        cdef List column = List()
        cdef int i, j, p, q, below, node = 0
        column.reserve(self.leaves + self.links.start[self.rows])
        for i in range(self.rows):
            if i < self.leaves:
                push(column, i)
            for p in range(self.links.start[i], self.links.start[i + 1]):
                below = self.links.column[p]
                for q in range(start[below], start[below + 1]):
                    j = column.at[q]
                    if seen[j] != i:
                        seen[j] = i
                        push(column, j)
            start[i + 1] = column.size
            if i >= self.leaves:
                while self.row[node] != i:
                    node += 1
                most -= <Py_ssize_t>(start[i + 1] - start[i]) * self.tape.users[node]
                if most < 0:
                    return False
        self.start, self.column, self.value = start, column, self.tape.arena.doubles(column.size)
        return True

    cdef void update(self) noexcept nogil:
        """Compute the entries from the tape's constants."""
        cdef const int* column = &self.column.at[0]
        cdef int i, k, side, operand, p, q, below
        cdef double factor
        self.weight[:] = 0
        for k in range(self.tape.size - 1, self.tape.n - 1, -1):
            if is_linear(self.tape, k):
                self.weight[k] = 1 if self.row[k] >= 0 else self.weight[k]
                for side in range(2):
                    operand = varying_operand(self.tape, k, side)
                    if operand >= 0:
                        self.weight[operand] += scaled(self.tape, k, side, self.weight[k])
        self.value[:self.leaves] = 1
        for i in range(self.leaves, self.rows):
            for p in range(self.links.start[i], self.links.start[i + 1]):
                k, below = self.links.place[p] // 2, self.links.column[p]
                factor = scaled(self.tape, k, self.links.place[p] % 2, self.weight[k])
                for q in range(self.start[below], self.start[below + 1] if factor != 0 else 0):
                    self.total[column[q]] += factor * self.value[q]
            for q in range(self.start[i], self.start[i + 1]):
                self.value[q], self.total[column[q]] = self.total[column[q]], 0
