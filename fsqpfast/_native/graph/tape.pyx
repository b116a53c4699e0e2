"""Scalar expressions as a list of operations, with their values and exact derivatives.

A tape is four arrays over its nodes: the operation, two earlier nodes as operands (or -1), and a
number. The first n nodes are the variables.
"""

cimport cython
from libc cimport math
from libc.string cimport memcmp

from ..arrays cimport doubles, expect, integers

import numpy as np

cdef enum:
    CONSTANT, LINEAR, NONLINEAR

# Which second derivatives of an operation are not identically zero.
cdef enum:
    IN_A = 1
    MIXED = 2
    IN_B = 4

cdef double LN10 = math.log(10)


cdef inline bint is_logical(int op) noexcept nogil:
    return OR <= op <= NOT


cdef inline bint selects(int op) noexcept nogil:
    return op in (LESS, MIN, MAX, WHEN, UNLESS)


cdef inline double value_of(int op, double a, double b, double number) noexcept nogil:
    if op == PLUS_TERM:
        return a + number * b
    elif op == NUMBER:
        return number
    elif op == ADD:
        return a + b
    elif op == SUB:
        return a - b
    elif op == MUL:
        return a * b
    elif op == DIV:
        return a / b
    elif op == POW:
        return a * a if b == 2 else math.pow(a, b)
    elif op == NEG:
        return -a
    elif op == ABS:
        return math.fabs(a)
    elif op == LESS:
        return 0 if a <= b else a - b
    elif op == MIN:
        return a if a <= b or a != a else b
    elif op == MAX:
        return a if a >= b or a != a else b
    elif op == WHEN:
        return b if a != 0 else 0
    elif op == UNLESS:
        return 0 if a != 0 else b
    elif op == OR:
        return a != 0 or b != 0
    elif op == AND:
        return a != 0 and b != 0
    elif op == LT:
        return a < b
    elif op == LE:
        return a <= b
    elif op == EQ:
        return a == b
    elif op == GE:
        return a >= b
    elif op == GT:
        return a > b
    elif op == NE:
        return a != b
    elif op == NOT:
        return a == 0
    elif op == EXP:
        return math.exp(a)
    elif op == LOG:
        return math.log(a)
    elif op == LOG10:
        return math.log10(a)
    elif op == SQRT:
        return math.sqrt(a)
    elif op == SIN:
        return math.sin(a)
    elif op == COS:
        return math.cos(a)
    elif op == TAN:
        return math.tan(a)
    elif op == SINH:
        return math.sinh(a)
    elif op == COSH:
        return math.cosh(a)
    elif op == TANH:
        return math.tanh(a)
    elif op == ASIN:
        return math.asin(a)
    elif op == ACOS:
        return math.acos(a)
    elif op == ATAN:
        return math.atan(a)
    elif op == ASINH:
        return math.asinh(a)
    elif op == ACOSH:
        return math.acosh(a)
    elif op == ATANH:
        return math.atanh(a)
    elif op == ATAN2:
        return math.atan2(a, b)
    return math.NAN


cdef inline double scaled_power(double factor, double a, double exponent) noexcept nogil:
    """factor * a^exponent, in which a zero factor outweighs the pole at a = 0."""
    return 0 if factor == 0 else factor * math.pow(a, exponent)


cdef inline double times_log(double factor, double a) noexcept nogil:
    """A power of zero does not change with its exponent."""
    return 0 if factor == 0 else factor * math.log(a)


cdef inline (double, double) slopes_of(
    int op, double a, double b, double number, double v, bint b_varies
) noexcept nogil:
    """The derivatives of the value v in a and in b."""
    if op == PLUS_TERM:
        return 1, number
    elif op == ADD:
        return 1, 1
    elif op == SUB:
        return 1, -1
    elif op == MUL:
        return b, a
    elif op == DIV:
        return 1 / b, -v / b
    elif op == POW:
        return 2 * a if b == 2 else scaled_power(b, a, b - 1), times_log(v, a) if b_varies else 0
    elif op == NEG:
        return -1, 0
    elif op == ABS:
        return (a > 0) - (a < 0), 0
    elif op == LESS:
        return a > b, -(a > b)
    elif op in (MIN, MAX):
        return (0.5, 0.5) if a == b else (<double>(v == a), <double>(v == b))
    elif op == WHEN:
        return 0, a != 0
    elif op == UNLESS:
        return 0, a == 0
    elif op == EXP:
        return v, 0
    elif op == LOG:
        return 1 / a, 0
    elif op == LOG10:
        return 1 / (LN10 * a), 0
    elif op == SQRT:
        return 0.5 / v, 0
    elif op == SIN:
        return math.cos(a), 0
    elif op == COS:
        return -math.sin(a), 0
    elif op == TAN:
        return 1 + v * v, 0
    elif op == SINH:
        return math.cosh(a), 0
    elif op == COSH:
        return math.sinh(a), 0
    elif op == TANH:
        return 1 - v * v, 0
    elif op == ASIN:
        return 1 / math.sqrt(1 - a * a), 0
    elif op == ACOS:
        return -1 / math.sqrt(1 - a * a), 0
    elif op == ATAN:
        return 1 / (1 + a * a), 0
    elif op == ASINH:
        return 1 / math.sqrt(1 + a * a), 0
    elif op == ACOSH:
        return 1 / math.sqrt(a * a - 1), 0
    elif op == ATANH:
        return 1 / (1 - a * a), 0
    elif op == ATAN2:
        return b / (a * a + b * b), -a / (a * a + b * b)
    return 0, 0


cdef inline (double, double, double) bends_of(
    int op, double a, double b, double v, double da, double db, bint b_varies
) noexcept nogil:
    """The second derivatives in a, in both and in b, given the first ones."""
    if op == MUL:
        return 0, 1, 0
    elif op == POW and not b_varies:
        return 2 if b == 2 else scaled_power(b * (b - 1), a, b - 2), 0, 0
    elif op == POW:
        return scaled_power(b * (b - 1), a, b - 2), (
            math.pow(a, b - 1) + times_log(da, a)
        ), times_log(db, a)
    elif op == DIV:
        return 0, -da * da, -2 * db * da
    elif op == ATAN2:
        return 2 * da * db, db * db - da * da, -2 * da * db
    elif op in (EXP, SINH, COSH):
        return v, 0, 0
    elif op in (SIN, COS):
        return -v, 0, 0
    elif op in (LOG, LOG10):
        return -da / a, 0, 0
    elif op == SQRT:
        return -0.5 * da / a, 0, 0
    elif op == TAN:
        return 2 * v * da, 0, 0
    elif op == TANH:
        return -2 * v * da, 0, 0
    elif op in (ASIN, ACOS):
        return a * da * da * da, 0, 0
    elif op in (ASINH, ACOSH):
        return -a * da * da * da, 0, 0
    elif op == ATAN:
        return -2 * a * da * da, 0, 0
    elif op == ATANH:
        return 2 * a * da * da, 0, 0
    return 0, 0, 0


cdef inline int curvature_of(int op, bint a_varies, bint b_varies) noexcept nogil:
    cdef int possible = IN_A * a_varies + MIXED * (a_varies and b_varies) + IN_B * b_varies
    if op == MUL:
        return possible & MIXED
    elif op == DIV:
        return possible & (MIXED | IN_B)
    return possible if op == POW or TANH <= op <= ACOS else 0


cdef int check_nodes(const unsigned char[::1] op, const int[:, ::1] operands) except -1:
    cdef int k
    expect("operands", operands.shape[0], op.shape[0])
    expect("a node's operands", operands.shape[1], 2)
    for k in range(op.shape[0]):
        if not (-1 <= operands[k, 0] < k and -1 <= operands[k, 1] < k):
            raise ValueError(f"node {k} has an operand that does not precede it")
    return 0


cdef int check_indices(const int[::1] nodes, Py_ssize_t size) except -1:
    cdef Py_ssize_t i
    for i in range(nodes.shape[0]):
        if not 0 <= nodes[i] < size:
            raise ValueError(f"there is no node {nodes[i]}")
    return 0


def nonlinear_nodes(const unsigned char[::1] op, const int[:, ::1] operands):
    """Which nodes are not affine in the variables, by their form. One that may jump is not."""
    check_nodes(op, operands)
    result = np.zeros(op.shape[0], np.uint8)
    cdef unsigned char[::1] degree = result
    cdef int k, a, b
    for k in range(op.shape[0]):
        a = degree[operands[k, 0]] if operands[k, 0] >= 0 else CONSTANT
        b = degree[operands[k, 1]] if operands[k, 1] >= 0 else CONSTANT
        if op[k] == VARIABLE:
            degree[k] = LINEAR
        elif (
            op[k] in (ADD, SUB, NEG, PLUS_TERM)
            or (op[k] in (MUL, WHEN, UNLESS) and a == CONSTANT)
            or (op[k] in (MUL, DIV) and b == CONSTANT)
        ):
            degree[k] = max(a, b)
        elif a != CONSTANT or b != CONSTANT:
            degree[k] = NONLINEAR
    return result == NONLINEAR


@cython.final
cdef class Tape:
    """The part of a tape on which the `outputs` depend."""

    cdef readonly int n, size
    #: The outputs' places in this part.
    cdef readonly object outputs
    cdef unsigned char[::1] op
    cdef int[:, ::1] operands
    #: For each operand, whether a derivative flows through it.
    cdef unsigned char[:, ::1] varies
    cdef double[::1] number, value, adjoint
    cdef double[:, ::1] slope
    cdef bint evaluated, differentiated, branches

    def __init__(self, int n, op, operands, number, outputs):
        cdef const int[:, ::1] whole = operands
        cdef int k, side, operand
        check_nodes(op, whole)
        check_indices(outputs, len(op))
        expect("the count of variables", np.count_nonzero(op[:n] == VARIABLE), n)
        needed = np.zeros(len(op), np.uint8)
        needed[:n] = needed[outputs] = 1
        cdef unsigned char[::1] marks = needed
        for k in range(whole.shape[0] - 1, n - 1, -1):
            for side in range(2):
                if marks[k] and whole[k, side] >= 0:
                    marks[whole[k, side]] = 1
        kept = needed.view(bool)
        place = np.append(np.cumsum(needed, dtype=np.intc) - 1, np.intc(-1))  # -1 stays -1
        self.op, self.number, self.operands = op[kept], number[kept], place[operands[kept]]
        self.n, self.size, self.outputs = n, self.op.shape[0], place[outputs]
        self.value, self.adjoint = doubles(self.size), doubles(self.size)
        self.slope, self.varies = np.zeros((self.size, 2)), np.zeros((self.size, 2), np.uint8)
        for k in range(n, self.size):
            self.branches |= selects(self.op[k])
            for side in range(self.op[k] in (WHEN, UNLESS), 0 if is_logical(self.op[k]) else 2):
                operand = self.operands[k, side]
                self.varies[k, side] = operand >= 0 and (
                    operand < n or self.varies[operand, 0] or self.varies[operand, 1]
                )

    cdef inline double _operand(self, int k, int side) noexcept nogil:
        return self.value[self.operands[k, side]] if self.operands[k, side] >= 0 else 0

    cdef int _evaluate(self, const double[::1] x) except -1:
        cdef int k
        expect("x", x.shape[0], self.n)
        if self.evaluated and memcmp(&x[0], &self.value[0], self.n * sizeof(double)) == 0:
            return 0
        self.value[:self.n] = x
        with nogil:
            for k in range(self.n, self.size):
                self.value[k] = value_of(
                    self.op[k], self._operand(k, 0), self._operand(k, 1), self.number[k]
                )
        self.evaluated, self.differentiated = True, False
        return 0

    cdef int _differentiate(self, const double[::1] x) except -1:
        cdef int k
        self._evaluate(x)
        if self.differentiated:
            return 0
        with nogil:
            for k in range(self.n, self.size):
                self.slope[k, 0], self.slope[k, 1] = slopes_of(
                    self.op[k], self._operand(k, 0), self._operand(k, 1), self.number[k],
                    self.value[k], self.varies[k, 1],
                )
        if self.branches:
            self._silence_unused_branches()
        self.differentiated = True
        return 0

    cdef int _silence_unused_branches(self) except -1:
        """A branch that is not taken may be undefined, and zero times NaN is NaN."""
        cdef int k, side
        marks = np.zeros(self.size, np.uint8)
        marks[self.outputs] = 1
        cdef unsigned char[::1] taken = marks
        for k in range(self.size - 1, self.n - 1, -1):
            for side in range(2):
                if not taken[k]:
                    self.slope[k, side] = 0
                elif self.varies[k, side] and (self.slope[k, side] or not selects(self.op[k])):
                    taken[self.operands[k, side]] = 1
        return 0

    cdef int _sweep_back(self, const double[::1] x, const double[::1] weights) except -1:
        cdef const int[::1] outputs = self.outputs
        cdef int k, side
        expect("weights", weights.shape[0], outputs.shape[0])
        self._differentiate(x)
        self.adjoint[:] = 0
        with nogil:
            for k in range(outputs.shape[0]):
                self.adjoint[outputs[k]] += weights[k]
            for k in range(self.size - 1, self.n - 1, -1):
                for side in range(2):
                    if self.varies[k, side]:
                        self.adjoint[self.operands[k, side]] += (
                            self.adjoint[k] * self.slope[k, side]
                        )
        return 0

    def values(self, const double[::1] x):
        self._evaluate(x)
        return np.asarray(self.value)[self.outputs]

    def gradient(self, const double[::1] x, const double[::1] weights):
        """Of the weighted sum of the outputs."""
        self._sweep_back(x, weights)
        return np.array(self.adjoint[:self.n])

    def couplings(self):
        """Each operation's second derivatives, as three arrays: its node, and two operands' sides.

        The Hessian is the sum over them of a `curvatures` entry times the outer product of the
        two operands' gradients.
        """
        kinds = np.zeros(self.size, np.uint8)
        cdef unsigned char[::1] kind = kinds
        cdef int k
        for k in range(self.n, self.size):
            kind[k] = curvature_of(self.op[k], self.varies[k, 0], self.varies[k, 1])
        nodes = [np.flatnonzero(kinds & bit) for bit in (IN_A, MIXED, MIXED, IN_B)]
        sides = np.repeat(np.arange(4, dtype=np.uint8), [part.size for part in nodes])
        return np.concatenate(nodes).astype(np.intc), sides // 2, sides % 2

    def operands_of(self, nodes, sides):
        return np.asarray(self.operands)[nodes, sides]

    def curvatures(self, const double[::1] x, const double[::1] weights, const int[::1] nodes,
                   const unsigned char[::1] b_count):
        """For these couplings, of which `b_count` says how often each has the second operand."""
        cdef int i, k
        cdef double bend[3]
        check_indices(nodes, self.size)
        expect("b_count", b_count.shape[0], nodes.shape[0])
        self._sweep_back(x, weights)
        result = np.zeros(nodes.shape[0])
        cdef double[::1] out = result
        with nogil:
            for i in range(nodes.shape[0]):
                k = nodes[i]
                if self.adjoint[k] != 0:
                    bend[0], bend[1], bend[2] = bends_of(
                        self.op[k], self._operand(k, 0), self._operand(k, 1), self.value[k],
                        self.slope[k, 0], self.slope[k, 1], self.varies[k, 1],
                    )
                    out[i] = self.adjoint[k] * bend[min(b_count[i], 2)]
        return result


@cython.final
cdef class NodeGradients:
    """The sparse gradients of the `wanted` nodes, as the rows `rows` of one CSR matrix.

    Variables and shared nodes get rows too. Every other node has one user, so a backward sweep
    gives its weight in the row above it, and a sum of k terms costs k and not k^2. Raises
    `MemoryError` if the matrix would have more than `most` entries.
    """

    cdef readonly object rows, start, column
    cdef Tape tape
    #: For each node: its row or -1, and the row that it is part of or -1.
    cdef int[::1] row, owner
    #: By row, the operands in it that have rows of their own, as 2 * node + side.
    cdef int[::1] link_start, links

    def __init__(self, Tape tape, const int[::1] wanted, Py_ssize_t most):
        cdef int k, side
        check_indices(wanted, tape.size)
        self.tape = tape
        counts = np.zeros(tape.size, np.intc)
        counts[:tape.n] = counts[wanted] = 2
        cdef int[::1] users = counts
        for k in range(tape.size - 1, tape.n - 1, -1):
            for side in range(2):
                if users[k] and tape.varies[k, side]:
                    users[tape.operands[k, side]] += 1
        row = np.where(counts > 1, np.cumsum(counts > 1, dtype=np.intc) - 1, -1).astype(np.intc)
        self.row, self.owner, self.rows = row, row.copy(), row[wanted]
        self._link(np.count_nonzero(counts > 1))
        self._merge_patterns(most)

    cdef int _link(self, int count) except -1:
        cdef Tape tape = self.tape
        cdef int k, side, operand
        marks = np.zeros(2 * tape.size, np.uint8)
        cdef unsigned char[::1] linked = marks
        for k in range(tape.size - 1, tape.n - 1, -1):
            for side in range(2):
                if self.owner[k] >= 0 and tape.varies[k, side]:
                    operand = tape.operands[k, side]
                    if self.row[operand] >= 0:
                        linked[2 * k + side] = 1
                    else:
                        self.owner[operand] = self.owner[k]
        links = np.flatnonzero(marks).astype(np.intc)
        owners = np.asarray(self.owner)[links // 2]
        self.links = links[np.argsort(owners, kind="stable")]
        self.link_start = np.bincount(owners + 1, minlength=count + 1).cumsum(dtype=np.intc)
        return 0

    cdef inline int _linked_row(self, int link) noexcept nogil:
        return self.row[self.tape.operands[link // 2, link % 2]]

    cdef int _merge_patterns(self, Py_ssize_t most) except -1:
        cdef int n = self.tape.n, count = self.link_start.shape[0] - 1, i, p, q, below, used = n
        self.start = np.minimum(np.arange(count + 1, dtype=np.intc), np.intc(n))
        columns = np.arange(2 * n, dtype=np.intc)
        cdef int[::1] start = self.start, column = columns, seen = integers(n, -1)
        for i in range(n, count):
            if used + n > column.shape[0]:
                column = columns = np.resize(columns, 2 * columns.size)
            for p in range(self.link_start[i], self.link_start[i + 1]):
                below = self._linked_row(self.links[p])
                for q in range(start[below], start[below + 1]):
                    if seen[column[q]] != i:
                        seen[column[q]], column[used] = i, column[q]
                        used += 1
            start[i + 1] = used
            if used > most:
                raise MemoryError(f"the model's derivatives have more than {most:,} entries")
        self.column = columns[:used].copy()
        return 0

    def entries(self, const double[::1] x):
        cdef Tape tape = self.tape
        cdef const int[::1] start = self.start, column = self.column
        cdef int i, k, side, p, q, link, below
        cdef double factor
        tape._differentiate(x)
        result = np.ones(column.shape[0])
        cdef double[::1] out = result, total = np.zeros(tape.n), weight = tape.adjoint
        with nogil:
            for k in range(tape.size - 1, tape.n - 1, -1):
                if self.row[k] >= 0:
                    weight[k] = 1
                for side in range(2):
                    if self.owner[k] >= 0 and tape.varies[k, side]:
                        weight[tape.operands[k, side]] = weight[k] * tape.slope[k, side]
            for i in range(tape.n, start.shape[0] - 1):
                for p in range(self.link_start[i], self.link_start[i + 1]):
                    link = self.links[p]
                    below = self._linked_row(link)
                    factor = weight[link // 2] * tape.slope[link // 2, link % 2]
                    for q in range(start[below], start[below + 1]):
                        total[column[q]] += factor * out[q]
                for q in range(start[i], start[i + 1]):
                    out[q], total[column[q]] = total[column[q]], 0
        return result
