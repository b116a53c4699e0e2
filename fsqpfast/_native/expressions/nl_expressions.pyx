"""The expressions of an .nl file, as a graph."""

cimport cython
from libc.limits cimport INT_MAX

cimport fsqpfast._native.expressions.operations as o

from ..arrays cimport integers
from .nl_records cimport Records

import numpy as np

from .nl_records import Malformed

cdef int BYTES_A_NODE = 4  # few files have more nodes than this suggests
UNSUPPORTED = {55: "div", 56: "precision", 57: "round", 58: "trunc"}

# AMPL's operators that are not just one of our operations.
cdef enum:
    POWER = 5
    LESS = 6  # max(a - b, 0)
    MINIMUM = 11
    MAXIMUM = 12
    OR = 20
    AND = 21
    LT = 22
    LE = 23
    EQ = 24
    GE = 28
    GT = 29
    NE = 30
    NOT = 34
    IF_THEN_ELSE = 35
    SUM = 54
    TRUE_COUNT = 59
    NUMBER_OF = 60  # how many of the other operands equal the first
    NUMBER_OF_TEXTS = 61
    PIECEWISE = 64  # slopes with the breakpoints between them, and then the argument
    ALL = 70
    ANY = 71
    IFF = 73
    ALL_DIFFERENT = 74
    SOME_SAME = 75
    CODES = 81
    EXTERNAL = -1  # not in files, which have a letter for a call

#: Operator -> our operation, if it is one; and its count of operands, or 0 if the file gives that.
cdef dict OPERATORS = {
    0: (o.ADD, 2), 1: (o.SUB, 2), 2: (o.MUL, 2), 3: (o.DIV, 2), 15: (o.ABS, 1), 16: (o.NEG, 1),
    37: (o.TANH, 1), 38: (o.TAN, 1), 39: (o.SQRT, 1), 40: (o.SINH, 1), 41: (o.SIN, 1),
    42: (o.LOG10, 1), 43: (o.LOG, 1), 44: (o.EXP, 1), 45: (o.COSH, 1), 46: (o.COS, 1),
    47: (o.ATANH, 1), 48: (o.ATAN2, 2), 49: (o.ATAN, 1), 50: (o.ASINH, 1), 51: (o.ASIN, 1),
    52: (o.ACOSH, 1), 53: (o.ACOS, 1), 79: (o.LOGISTIC, 1), 80: (o.SIGNPOW, 2), SUM: (o.ADD, 0),
    POWER: (o.POW, 2), MINIMUM: (o.MIN, 0), MAXIMUM: (o.MAX, 0), LT: (o.LT, 2), LE: (o.LE, 2),
    EQ: (o.EQ, 2), GE: (o.LE, 2), GT: (o.LT, 2), NE: (o.NE, 2), NOT: (o.NOT, 1), LESS: (-1, 2),
    OR: (-1, 2), AND: (-1, 2), ALL: (-1, 0), ANY: (-1, 0), IF_THEN_ELSE: (-1, 3),
    4: (o.FMOD, 2), 13: (o.FLOOR, 1), 14: (o.CEIL, 1), 77: (o.SQUARE, 1), IFF: (-1, 2),
    TRUE_COUNT: (-1, 0), NUMBER_OF: (-1, 0), NUMBER_OF_TEXTS: (-1, 0), PIECEWISE: (-1, 0),
    ALL_DIFFERENT: (-1, 0), SOME_SAME: (-1, 0),
}
#: AMPL's comparisons of counts, and its choices between symbols and between conditions.
cdef dict SYNONYMS = {
    62: LE, 63: GE, 66: EQ, 67: GT, 68: LT, 69: NE, 65: IF_THEN_ELSE, 72: IF_THEN_ELSE,
}
cdef int[CODES] MEANING = [SYNONYMS.get(code, code) for code in range(CODES)]
cdef int[CODES] OPERATION = [OPERATORS.get(code, (-1, -1))[0] for code in range(CODES)]
cdef int[CODES] OPERANDS = [OPERATORS.get(code, (-1, -1))[1] for code in range(CODES)]


# The columns of an operator that waits for its operands.
cdef enum:
    CODE, MISSING, FIRST, SECOND


cdef inline bint needs_list(int code) noexcept:
    """Whether the operator needs all its operands at once."""
    return code in (
        EXTERNAL, TRUE_COUNT, NUMBER_OF, NUMBER_OF_TEXTS, PIECEWISE, ALL_DIFFERENT, SOME_SAME)


@cython.final
cdef class Expressions:
    """Reads expressions into a graph. Each method returns a node; node `zero` is the number 0.

    `calls` numbers the distinct calls of external functions. Each is a pair of the function's index
    and its arguments, which are bytes for a text and None for a number.
    """

    def __init__(self, Records records, int n, int defined):
        cdef int k
        self.records, self.size, self.variables = records, 0, integers(n + defined)[:n + defined]
        self._reserve(n + 1 + min(records.bytes_left // BYTES_A_NODE, INT_MAX // 8))
        for k in range(n + defined):
            self.variables[k] = self._node(o.INPUT, -1) if k < n else -1
        self.waiting = np.zeros((16, 4), np.intc)
        self.zero, self.calls, self.lists = self._number(0), {}, []

    def arrays(self):
        """The graph: operations, operands and numbers."""
        arrays = np.asarray(self.op), np.asarray(self.operands), np.asarray(self.number)
        return tuple([array[:self.size] for array in arrays])

    cdef int _reserve(self, Py_ssize_t room) except -1:
        arrays = np.empty(room, np.uint8), np.empty((room, 2), np.intc), np.empty(room)
        for new, old in zip(arrays, self.arrays() if self.size else ()):
            new[:self.size] = old
        self.op, self.operands, self.number = arrays
        return 0

    cdef int _node(self, int op, int a, int b=-1) except -1:
        cdef int k = self.size
        if k == self.op.shape[0]:
            if k > INT_MAX // 4:
                raise Malformed("the model has too many operations for 32-bit indices")
            self._reserve(2 * k)
        self.op[k], self.operands[k, 0], self.operands[k, 1], self.number[k] = op, a, b, 0
        self.size += 1
        return k

    cdef int _number(self, double number) except -1:
        cdef int k = self._node(o.NUMBER, -1)
        self.number[k] = number
        return k

    cdef int _variable(self, int index) except -1:
        if not 0 <= index < self.variables.shape[0] or self.variables[index] < 0:
            raise Malformed(f"there is no variable {index}")
        return self.variables[index]

    cdef int define(self, int index, int node) except -1:
        if not 0 <= index < self.variables.shape[0] or self.variables[index] >= 0:
            raise Malformed(f"the header admits no segment V{index}, or it comes twice")
        self.variables[index] = node
        return 0

    cdef int add(self, int a, int b) except -1:
        return a if b == self.zero else b if a == self.zero else self._node(o.ADD, a, b)

    cdef int linear(self, Py_ssize_t count, int size) except -1:
        """The sum of `count` terms, in variables below `size`."""
        cdef int total = self.zero, term
        cdef double factor
        for _ in range(self.records._count(count)):
            term = self._variable(self.records._pair(size, b"id"))
            factor = self.records.found[1]
            if factor == -1:
                total = self._node(o.SUB, total, term)
            elif factor != 0:
                term = term if factor == 1 else self._node(o.MUL, self._number(factor), term)
                total = self.add(total, term)
        return total

    cdef int expression(self) except -1:
        """In prefix order. Without recursion, since a product or sum may nest to any depth."""
        cdef int depth = 0, letter, node
        while True:
            letter = self.records._letter()
            if letter == b"o":
                self._open(depth)
                depth += 1
                continue
            if letter == b"f":
                node = self._open_call(depth)
                depth += node < 0
            elif letter == b"h":
                if not depth or self.waiting[depth - 1, CODE] not in (EXTERNAL, NUMBER_OF_TEXTS):
                    raise Malformed("a text must be an argument of a function, and not a choice")
                node = self._collect(depth - 1, self.records._literal())
                depth -= node >= 0
            else:
                node = self._leaf(letter)
            while depth and node >= 0:
                if needs_list(self.waiting[depth - 1, CODE]):
                    node = self._collect(depth - 1, node)
                else:
                    node = self._take(&self.waiting[depth - 1, 0], node)
                depth -= node >= 0
            if node >= 0:
                return node

    cdef int _leaf(self, int letter) except -1:
        cdef Records records = self.records
        if letter == b"v":
            records._fields(b"i")
            return self._variable(<int>records.found[0])
        if letter not in (b"n", b"l", b"s"):
            found = chr(letter)
            raise Malformed(f"expected a number, a variable or an operator, but found {found!r}")
        records._fields(b"d" if letter == b"n" else b"i" if letter == b"l" else b"h")
        if records.found[0] == 0:
            return self.zero
        return self._number(records.found[0])

    cdef int _open(self, int depth) except -1:
        self.records._fields(b"h" if self.records.short_codes else b"i")
        cdef int code = <int>self.records.found[0]
        cdef int count = OPERANDS[MEANING[code]] if 0 <= code < CODES else -1
        if count < 0:
            name = f" ({UNSUPPORTED[code]})" if code in UNSUPPORTED else ""
            raise Malformed(f"the operator o{code}{name} is not supported")
        if count == 0:
            self.records._begin()
            self.records._fields(b"i")
            count = <int>self.records.found[0]
            if not 1 <= count <= INT_MAX // 2:
                raise Malformed(f"the operator o{code} has {count} operands")
        return self._wait(depth, MEANING[code], 2 * count if code == PIECEWISE else count)

    cdef int _open_call(self, int depth) except -2:
        """Returns its node if it has no arguments, and else -1."""
        self.records._fields(b"ii")
        cdef int index = <int>self.records.found[0]
        cdef int count = self.records._count(<Py_ssize_t>self.records.found[1])
        if count == 0:
            return self._call(depth, index, [])
        self._wait(depth, EXTERNAL, count)
        self.waiting[depth, FIRST] = index
        return -1

    cdef int _wait(self, int depth, int code, int count) except -1:
        if needs_list(code):
            self.lists.append([])
        if depth == self.waiting.shape[0]:
            self.waiting = np.resize(self.waiting, (2 * depth, 4))
        self.waiting[depth, CODE], self.waiting[depth, MISSING] = code, count
        self.waiting[depth, FIRST] = self.waiting[depth, SECOND] = -1
        return 0

    cdef int _take(self, int* operator, int node) except -2:
        """Give an operator its next operand. Returns its node once it has all, and else -1."""
        cdef int code = operator[CODE], first = operator[FIRST]
        operator[MISSING] -= 1
        if first < 0 and code in (ALL, ANY):
            operator[FIRST] = self._compared(o.NE, node, self.zero)
        elif first < 0 and OPERANDS[code] == 1:
            operator[FIRST] = self._unary(code, node)
        elif first < 0:
            operator[FIRST] = node
        elif code != IF_THEN_ELSE:
            operator[FIRST] = self._binary(code, first, node)
        elif operator[MISSING]:
            operator[SECOND] = node
        else:
            operator[FIRST] = self._choice(first, operator[SECOND], node)
        return -1 if operator[MISSING] else operator[FIRST]

    cdef int _collect(self, int depth, operand) except -2:
        """As `_take`, for an operator that needs a list."""
        cdef int code = self.waiting[depth, CODE], total = self.zero
        self.lists[len(self.lists) - 1].append(operand)
        self.waiting[depth, MISSING] -= 1
        if self.waiting[depth, MISSING]:
            return -1
        cdef list operands = self.lists.pop()
        if code == EXTERNAL:
            return self._call(depth, self.waiting[depth, FIRST], operands)
        elif code == PIECEWISE:
            node = operands.pop()
            return self._piecewise(node, operands)
        elif code == TRUE_COUNT:
            for node in operands:
                total = self.add(total, self._compared(o.NE, node, self.zero))
            return total
        elif code in (NUMBER_OF, NUMBER_OF_TEXTS):
            return self._matches(operands[0], operands[1:])
        while operands:
            node = operands.pop()
            total = self.add(total, self._matches(node, operands))
        return self._compared(o.EQ if code == ALL_DIFFERENT else o.NE, total, self.zero)

    cdef int _matches(self, wanted, list others) except -1:
        """Count the nodes or texts that are equal to the wanted one."""
        if isinstance(wanted, bytes):
            return self._number(others.count(wanted))
        cdef int total = self.zero
        for other in others:
            if not isinstance(other, bytes):
                total = self.add(total, self._compared(o.EQ, wanted, other))
        return total

    cdef int _piecewise(self, int a, list pieces) except -1:
        """The term is zero at zero, and each breakpoint adds a hinge to the first slope's line."""
        cdef int total = self._node(o.MUL, pieces[0], a), hinge
        for before, corner, after in zip(pieces[::2], pieces[1::2], pieces[2::2]):
            hinge = self._node(
                o.SUB, self._node(o.MAX, a, corner), self._node(o.MAX, self.zero, corner))
            total = self.add(total, self._node(o.MUL, self._node(o.SUB, after, before), hinge))
        return total

    cdef int _call(self, int depth, int index, list operands) except -1:
        cdef int node = self.zero
        arguments = tuple([each if isinstance(each, bytes) else None for each in operands])
        for each in operands:
            if not isinstance(each, bytes):
                node = self._node(o.ARGUMENT, node, each)
        node = self._node(o.CALL, node, self._is_reached(depth))
        self.number[node] = self.calls.setdefault((index, arguments), len(self.calls))
        return node

    cdef int _is_reached(self, int depth) except -2:
        """The condition under which the waiting operators use their next operand, or -1 if they
        always do."""
        cdef int reached = -1, level, code, test
        for level in range(depth):
            code, test = self.waiting[level, CODE], self.waiting[level, FIRST]
            if test >= 0 and code in (IF_THEN_ELSE, AND, ALL, OR, ANY):
                is_else = code in (OR, ANY) or self.waiting[level, SECOND] >= 0
                test = self._compared(o.EQ if is_else else o.NE, test, self.zero)
                reached = test if reached < 0 else self._node(o.WHEN, reached, test)
        return reached

    cdef int _unary(self, int code, int a) except -1:
        return self._compared(o.EQ, a, self.zero) if code == NOT else self._node(OPERATION[code], a)

    cdef int _binary(self, int code, int a, int b) except -1:
        """As in AMPL, b may be undefined where a settles an AND or an OR."""
        if code == POWER and self.op[b] == o.NUMBER and self.number[b] == 2:
            return self._node(o.SQUARE, a)
        elif code in (MINIMUM, MAXIMUM, LT, LE, EQ, NE):
            return self._compared(OPERATION[code], a, b)
        elif code in (GE, GT):
            return self._compared(OPERATION[code], b, a)
        elif code == LESS:
            return self._choice(self._compared(o.LT, b, a), self._node(o.SUB, a, b), self.zero)
        elif code == IFF:
            return self._compared(o.EQ, self._unary(NOT, a), self._unary(NOT, b))
        elif code in (AND, ALL):
            return self._choice(a, self._compared(o.NE, b, self.zero), self.zero)
        elif code in (OR, ANY):
            return self._choice(a, self._number(1), self._compared(o.NE, b, self.zero))
        return self._node(OPERATION[code], a, b)

    cdef int _compared(self, int op, int a, int b) except -1:
        """To AMPL, a comparison with what is undefined is undefined too, and not false."""
        return self._node(o.GUARD, a, self._node(o.GUARD, b, self._node(op, a, b)))

    cdef int _choice(self, int condition, int then, int otherwise) except -1:
        then = self._node(o.WHEN, condition, then)
        otherwise = self._node(o.WHEN, self._node(o.NOT, condition), otherwise)
        return self._node(o.GUARD, condition, self._node(o.ADD, then, otherwise))
