"""The records of an .nl file, in its text and its binary form."""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY
from libc.string cimport memcpy

import sys

import numpy as np

cdef extern from "Python.h":
    double PyOS_string_to_double(const char*, char**, void*) except? -1.0

cdef int EXACT_DIGITS = 15
TRUNCATED = "the file is truncated"
KINDS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}


class Malformed(ValueError):
    """A fault in the file, or a feature that the solver lacks. The reader adds the place."""


cdef inline bint is_blank(char letter) noexcept:
    return letter in b" \t\v\f"


cdef inline bint ends_line(char letter) noexcept:
    return letter in b"\n\r"


cdef inline bint read_short_number(const char* at, const char* end, double* value) noexcept:
    """Up to 15 digits and their power of ten are exact doubles, so their quotient is rounded
    rightly. Returns False for any other word."""
    cdef bint negative = at[0] == b"-"
    cdef long long digits = 0, divisor = 0
    cdef int count = 0
    at += negative
    while at < end:
        if at[0] == b"." and not divisor:
            divisor = 1
        elif b"0" <= at[0] <= b"9" and count < EXACT_DIGITS:
            digits, divisor, count = 10 * digits + (at[0] - 48), 10 * divisor, count + 1
        else:
            return False
        at += 1
    value[0] = <double>digits / max(divisor, 1)
    value[0] = -value[0] if negative else value[0]
    return count > 0


@cython.final
cdef class Records:
    """As text, a record is a line; comments and blank lines are dropped. In binary, it has a byte
    for a letter, 32-bit integers and doubles. `order` is "<" or ">" for binary, else None.
    With `short_codes`, operators' codes have 16 bits. NaN is a fault, unless it `admits_nan`."""

    def __init__(self, bytes data, Py_ssize_t start=0, order=None, bint short_codes=False):
        self.data, self.text, self.end = data, data, len(data)
        self.at = self.line_end = min(max(start, 0), self.end)
        self.binary, self.short_codes = order is not None, short_codes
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
        """Begin a record that starts with a letter. `fields` reads the rest of it."""
        self._begin()
        self.at += 1
        return <unsigned char>self.text[self.at - 1]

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
        if real != real and not self.admits_nan:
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
        if not read_short_number(self.text + start, self.text + self.at, value):
            try:
                value[0] = PyOS_string_to_double(self.text + start, &stop, NULL)
            except ValueError:
                return False
            if stop != self.text + self.at or (value[0] != value[0] and not self.admits_nan):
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
        values = [self.found[i] for i in range(len(kinds))]
        values = [value if kind == "d" else int(value) for kind, value in zip(kinds, values)]
        if kinds.endswith("s") and self.binary:
            size = self._count(values.pop())
            self.at += size
            values.append(self._text(self.at - size, self.at))
        elif kinds.endswith("s"):
            values.append(self._text(values.pop(), self.record_end))
        return values

    cdef bytes _literal(self):
        """Read the rest of a record of text, as in h5:water. It may hold any byte, even a # or a
        line end."""
        cdef Py_ssize_t size, colon
        if self.binary:
            size = self._count(<Py_ssize_t>self._unpack(b"i"))
            self.at += size
            return self.data[self.at - size:self.at]
        colon = self.data.find(b":", self.at, self.record_end)
        if colon < 0 or colon > self.at + 9 or not self.data[self.at:colon].isdigit():
            found = self._text(self.at, self.record_end)
            raise Malformed(f"expected a length, a colon and a text, but found {found[:40]!r}")
        size, self.at = int(self.data[self.at:colon]), colon + 1
        self.at += self._count(size + 1) - 1
        text = self.data[colon + 1:self.at]
        self.line_end, self.lines_passed = self.at, self.lines_passed + text.count(b"\n")
        if not (is_blank(self.text[self.at]) or self.text[self.at] in b"#\n\r"):
            raise Malformed(f"the text is longer than the {size} bytes that it states")
        return text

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
