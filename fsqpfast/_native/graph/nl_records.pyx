"""The records of an .nl file, in its text and its binary form, and its expressions as a tape."""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy

from . cimport tape

import sys

import numpy as np

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, void*) except? -1.0

TRUNCATED = "the file is truncated"
KINDS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}
UNSUPPORTED = {
    4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    59: "count", 60: "numberof", 64: "piecewise-linear term", 74: "alldiff",
}

# AMPL's operators that become several nodes.
cdef enum:
    IF_THEN_ELSE = 35
    SUM = 54


class Malformed(ValueError):
    """A fault in the file, or a feature that the solver lacks. The reader adds the place."""


cdef inline bint is_blank(char letter) noexcept:
    return letter in b" \t\v\f"


cdef inline bint ends_line(char letter) noexcept:
    return letter in b"\n\r"


@cython.final
cdef class Records:
    """As text, a record is a line; comments and blank lines are dropped. In binary, it has a byte
    for a letter, 32-bit integers and doubles. `order` is "<" or ">" for binary, else None."""

    cdef bytes data
    cdef const char* text
    #: The next byte, where the current record's content ends, and where its line does.
    cdef Py_ssize_t at, record_end, line_end, end
    cdef Py_ssize_t number, lines_passed
    cdef bint binary, swapped
    cdef double found[4]

    def __init__(self, bytes data, Py_ssize_t start=0, order=None):
        self.data, self.text, self.end = data, data, len(data)
        self.at = self.line_end = min(max(start, 0), self.end)
        self.binary = order is not None
        self.swapped = self.binary and (order == "<") != (sys.byteorder == "little")

    @property
    def place(self):
        return f"byte {self.at}" if self.binary else f"line {max(self.number, 1)}"

    @property
    def bytes_left(self):
        return self.end - self.at

    cpdef bint at_end(self) noexcept:
        """As text, this also skips to the next record."""
        cdef Py_ssize_t at = self.line_end
        cdef bint comment = False
        if self.binary:
            return self.at == self.end
        while at < self.end:
            if ends_line(self.text[at]):
                comment = False
                self.lines_passed += self.text[at] == b"\n" or self.text[at + 1] != b"\n"
            elif self.text[at] == b"#":
                comment = True
            elif not (comment or is_blank(self.text[at])):
                break
            at += 1
        self.line_end = at
        return at == self.end

    cdef int _begin(self) except -1:
        if self.at_end():
            raise Malformed(TRUNCATED)
        if self.binary:
            return 0
        cdef Py_ssize_t at = self.line_end
        self.at, self.number = at, self.lines_passed + 1
        while at < self.end and not ends_line(self.text[at]) and self.text[at] != b"#":
            at += 1
        if at == self.end:
            raise Malformed(f"{TRUNCATED}; if its last line is whole, add the missing line end")
        self.record_end = self.line_end = at
        return 0

    cdef str _text(self, Py_ssize_t start, Py_ssize_t end):
        return self.data[start:end].decode(errors="replace").strip()

    def line(self):
        """A whole record, as text."""
        self._begin()
        return self._text(self.at, self.record_end)

    cdef int _letter(self) except -1:
        self._begin()
        self.at += 1
        return <unsigned char>self.text[self.at - 1]

    def letter(self):
        """Begin a record that starts with a letter. `fields` reads the rest of it."""
        return chr(self._letter())

    cdef double _unpack(self, char kind) except? -1:
        cdef int i, size = 8 if kind == b"d" else 2 if kind == b"h" else 4, whole
        cdef char raw[8]
        cdef double real
        cdef short half
        if self.at + size > self.end:
            raise Malformed(TRUNCATED)
        for i in range(size):
            raw[i] = self.text[self.at + (size - 1 - i if self.swapped else i)]
        self.at += size
        if kind == b"h":
            memcpy(&half, raw, size)
            return half
        if kind != b"d":
            memcpy(&whole, raw, size)
            return whole
        memcpy(&real, raw, size)
        if real != real:
            raise Malformed("a number is NaN")
        return real

    cdef Py_ssize_t _next_word(self) noexcept:
        """Returns its start, and moves to its end."""
        while self.at < self.record_end and is_blank(self.text[self.at]):
            self.at += 1
        cdef Py_ssize_t start = self.at
        while self.at < self.record_end and not is_blank(self.text[self.at]):
            self.at += 1
        return start

    cdef bint _parse(self, char kind, double* value) except -1:
        """Whether the next word is of this kind. Of a name, the value is its start."""
        cdef Py_ssize_t start = self._next_word()
        cdef char* stop
        if kind == b"s" or start == self.at:
            value[0] = start
            return start < self.at
        try:
            value[0] = PyOS_string_to_double(self.text + start, &stop, NULL)
        except ValueError:
            return False
        if stop != self.text + self.at or value[0] != value[0]:
            return False
        return kind == b"d" or (-INT_MAX <= value[0] <= INT_MAX and value[0] == <int>value[0])

    cdef int _fields(self, const char* kinds) except -1:
        """Read the rest of the record into `found`."""
        cdef Py_ssize_t start = self.at, i = 0
        cdef bint fits = True
        while kinds[i] and fits:
            if self.binary:
                self.found[i] = self._unpack(kinds[i])
            else:
                fits = self._parse(kinds[i], &self.found[i])
            i += 1
        if not self.binary and (not fits or self._next_word() < self.at):
            wanted = " and ".join([KINDS[kind] for kind in kinds.decode()]) or "nothing more"
            rest = self._text(start, self.record_end)
            raise Malformed(f"expected {wanted}, but found {rest[:40]!r}")
        return 0

    def fields(self, str kinds):
        """At most four kinds: i and h, integers; d, a real; s, a name, which must come last."""
        cdef Py_ssize_t i, size
        if len(kinds) > 4:
            raise ValueError("a record has at most four fields")
        self._fields(kinds.encode())
        values = [self.found[i] if kinds[i] == "d" else int(self.found[i])
                  for i in range(len(kinds))]
        if kinds.endswith("s") and self.binary:
            size = self._count(values.pop())
            self.at += size
            values.append(self._text(self.at - size, self.at))
        elif kinds.endswith("s"):
            values.append(self._text(values.pop(), self.record_end))
        return values

    cdef Py_ssize_t _count(self, Py_ssize_t count) except -1:
        """Before memory is set aside for that many records."""
        if count < 0:
            raise Malformed(f"the count {count} is negative")
        if count > self.end - self.at:
            raise Malformed(TRUNCATED)
        return count

    cdef int _pair(self, int size, const char* kinds) except -1:
        self._begin()
        self._fields(kinds)
        if not 0 <= self.found[0] < size:
            raise Malformed(f"the index {int(self.found[0])} is not between 0 and {size - 1}")
        return <int>self.found[0]

    def pairs(self, Py_ssize_t count, int size, bint real=True):
        """Records of an index below `size` and a value, as two arrays."""
        indices, values = np.empty(self._count(count), np.intc), np.empty(count)
        cdef int[::1] index = indices
        cdef double[::1] value = values
        cdef Py_ssize_t i
        for i in range(count):
            index[i] = self._pair(size, b"id" if real else b"ii")
            value[i] = self.found[1]
        return indices, values

    def skip_integers(self, Py_ssize_t count):
        for _ in range(self._count(count)):
            self._begin()
            self._fields(b"i")

    def limits(self, Py_ssize_t count):
        """Records of a kind of limit and its values, as the lower and the upper limits."""
        lowers, uppers = np.full(self._count(count), -INFINITY), np.full(count, INFINITY)
        cdef double[::1] lower = lowers, upper = uppers
        cdef Py_ssize_t i
        cdef int kind
        for i in range(count):
            kind = self._letter() - ord("0")
            if not 0 <= kind <= 4:
                found = chr(kind + ord("0"))
                raise Malformed(f"expected a kind of limit from 0 to 4, but found {found!r}")
            self._fields(b"dd" if kind == 0 else b"" if kind == 3 else b"d")
            if kind in (0, 2, 4):
                lower[i] = self.found[0]
            if kind in (0, 1, 4):
                upper[i] = self.found[1 if kind == 0 else 0]
        return lowers, uppers


cdef inline int operand_count(int code) noexcept:
    """0 if the file gives the count, and -1 for an operator that is not supported."""
    if code in (tape.MIN, tape.MAX, SUM):
        return 0
    if code in (
        tape.ADD, tape.SUB, tape.MUL, tape.DIV, tape.POW, tape.LESS, tape.OR, tape.AND, tape.LT,
        tape.LE, tape.EQ, tape.GE, tape.GT, tape.NE, tape.ATAN2,
    ):
        return 2
    if code in (tape.ABS, tape.NEG, tape.NOT) or tape.TANH <= code <= tape.ACOS:
        return 1
    return 3 if code == IF_THEN_ELSE else -1


# The columns of an operator that waits for its operands.
cdef enum:
    CODE, MISSING, FIRST, SECOND


@cython.final
cdef class Expressions:
    """Reads expressions onto a tape. Each method returns a node; node `zero` is the number 0."""

    cdef readonly int zero
    cdef Records records
    cdef int size
    cdef unsigned char[::1] op
    cdef int[:, ::1] operands, waiting
    cdef double[::1] number
    #: The node of each variable, and then of each defined variable or -1.
    cdef int[::1] variables

    def __init__(self, Records records, int n, int defined):
        self.records, self.size = records, n
        self.op = np.full(n + 1, tape.VARIABLE, np.uint8)
        self.operands, self.number = np.full((n + 1, 2), -1, np.intc), np.zeros(n + 1)
        self.variables = np.append(np.arange(n), np.full(defined, -1)).astype(np.intc)
        self.waiting = np.zeros((16, 4), np.intc)
        self.zero = self._node(tape.NUMBER, -1, -1, 0)

    def arrays(self):
        """The tape: operations, operands and numbers."""
        arrays = np.asarray(self.op), np.asarray(self.operands), np.asarray(self.number)
        return tuple([array[:self.size] for array in arrays])

    cdef int _node(self, int op, int a, int b, double number) except -1:
        cdef int k = self.size
        if k == self.op.shape[0]:
            if k > INT_MAX // 4:
                raise Malformed("the model has too many operations for 32-bit indices")
            self.op, self.number = np.resize(self.op, 2 * k), np.resize(self.number, 2 * k)
            self.operands = np.resize(self.operands, (2 * k, 2))
        self.op[k], self.operands[k, 0], self.operands[k, 1], self.number[k] = op, a, b, number
        self.size += 1
        return k

    cdef int _variable(self, int index) except -1:
        if not 0 <= index < self.variables.shape[0] or self.variables[index] < 0:
            raise Malformed(f"there is no variable {index}")
        return self.variables[index]

    def define(self, int index, int node):
        if not 0 <= index < self.variables.shape[0] or self.variables[index] >= 0:
            raise Malformed(f"the header admits no segment V{index}, or it comes twice")
        self.variables[index] = node

    def add(self, int a, int b):
        return a if b == self.zero else b if a == self.zero else self._node(tape.ADD, a, b, 0)

    def linear(self, Py_ssize_t count, int size):
        """The sum of `count` terms, in variables below `size`."""
        cdef int total = self.zero, variable
        for _ in range(self.records._count(count)):
            variable = self._variable(self.records._pair(size, b"id"))
            if self.records.found[1] != 0:
                total = self._node(tape.PLUS_TERM, total, variable, self.records.found[1])
        return total

    def expression(self):
        """In prefix order. Without recursion, since a product or sum may nest to any depth."""
        cdef int depth = 0, letter, node
        while True:
            letter = self.records._letter()
            if letter == b"o":
                self._open(depth)
                depth += 1
                continue
            node = self._leaf(letter)
            while depth and node >= 0:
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
        return self._node(tape.NUMBER, -1, -1, records.found[0])

    cdef int _open(self, int depth) except -1:
        self.records._fields(b"i")
        cdef int code = <int>self.records.found[0], count = operand_count(code)
        if count < 0:
            name = f" ({UNSUPPORTED[code]})" if code in UNSUPPORTED else ""
            raise Malformed(f"the operator o{code}{name} is not supported; models must be smooth")
        if count == 0:
            self.records._begin()
            self.records._fields(b"i")
            count = <int>self.records.found[0]
            if count < 1:
                raise Malformed(f"the operator o{code} has {count} operands")
        if depth == self.waiting.shape[0]:
            self.waiting = np.resize(self.waiting, (2 * depth, 4))
        self.waiting[depth, CODE], self.waiting[depth, MISSING] = code, count
        self.waiting[depth, FIRST] = self.waiting[depth, SECOND] = -1
        return 0

    cdef int _take(self, int* operator, int node) except -2:
        """Give an operator its next operand. Returns its node once it has all, and else -1."""
        cdef int code = operator[CODE], first = operator[FIRST]
        operator[MISSING] -= 1
        if first < 0:
            operator[FIRST] = self._node(code, node, -1, 0) if operand_count(code) == 1 else node
        elif code != IF_THEN_ELSE:
            operator[FIRST] = self._node(tape.ADD if code == SUM else code, first, node, 0)
        elif operator[MISSING]:
            operator[SECOND] = self._node(tape.WHEN, first, node, 0)
        else:
            node = self._node(tape.UNLESS, first, node, 0)
            operator[FIRST] = self._node(tape.ADD, operator[SECOND], node, 0)
        return -1 if operator[MISSING] else operator[FIRST]
