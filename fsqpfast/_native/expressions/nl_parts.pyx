"""The segments of an .nl file that come once for each row, objective or defined variable."""

cimport cython

from ..arrays cimport integers
from .nl_expressions cimport Expressions
from .nl_records cimport Records

import numpy as np

from .nl_records import Malformed


@cython.final
cdef class Parts:
    """The nonlinear parts are under the letters C and O, and the linear ones under J and G."""

    cdef readonly bint is_maximised
    cdef Expressions expressions
    cdef Records records
    cdef int variables, defined, rows, objectives
    #: The node of each part, or -1. The objectives follow the rows.
    cdef int[::1] nonlinear, linear
    #: Of the rows and of the objectives: the nonlinear parts so far, and the linear terms.
    cdef Py_ssize_t[2] parts, terms

    def __init__(self, Expressions expressions not None, header):
        self.expressions, self.records = expressions, expressions.records
        self.variables, self.defined = header.variables, header.defined_variables
        self.rows, self.objectives = header.rows, header.objectives
        self.nonlinear = integers(self.rows + self.objectives, -1)
        self.linear = integers(self.rows + self.objectives, -1)

    @property
    def counts(self):
        return {"C": self.parts[0], "O": self.parts[1], "J": self.terms[0], "G": self.terms[1]}

    def read(self):
        """Read up to a segment of another kind, and return its letter, or "" at the file's end."""
        cdef int letter
        while not self.records.at_end():
            letter = self.records._letter()
            if letter in (b"C", b"O"):
                self._nonlinear_part(letter)
            elif letter in (b"J", b"G"):
                self._linear_part(letter)
            elif letter == b"V":
                self._defined_variable()
            else:
                return chr(letter)
        return ""

    cdef int _claim(self, int letter, int[::1] nodes) except -1:
        """Return the place of the segment whose first record has just been read."""
        cdef int index = <int>self.records.found[0]
        cdef bint is_row = letter in (b"C", b"J")
        if not 0 <= index < (self.rows if is_row else self.objectives):
            raise Malformed(f"the header admits no segment {chr(letter)}{index}")
        cdef int place = index if is_row else self.rows + index
        if nodes[place] >= 0:
            raise Malformed(f"the segment {chr(letter)}{index} comes twice")
        return place

    cdef int _nonlinear_part(self, int letter) except -1:
        self.records._fields(b"i" if letter == b"C" else b"ii")
        cdef int place = self._claim(letter, self.nonlinear)
        self.is_maximised |= place == self.rows and self.records.found[1] != 0
        self.nonlinear[place] = self.expressions.expression()
        self.parts[<int>(place >= self.rows)] += 1
        return 0

    cdef int _linear_part(self, int letter) except -1:
        self.records._fields(b"ii")
        cdef int place = self._claim(letter, self.linear), count = <int>self.records.found[1]
        self.linear[place] = self.expressions.linear(count, self.variables)
        self.terms[<int>(place >= self.rows)] += count
        return 0

    cdef int _defined_variable(self) except -1:
        self.records._fields(b"iii")
        cdef int index = <int>self.records.found[0], count = <int>self.records.found[1]
        cdef int terms = self.expressions.linear(count, self.variables + self.defined)
        return self.expressions.define(
            index, self.expressions.add(self.expressions.expression(), terms))

    def outputs(self):
        """The nodes of the first objective and of the rows. Every nonlinear part must be there."""
        result = np.empty(1 + self.rows, np.intc)
        cdef int[::1] out = result
        cdef int i
        out[0] = self._whole(self.rows) if self.objectives else self.expressions.zero
        for i in range(self.rows):
            out[1 + i] = self._whole(i)
        return result

    cdef int _whole(self, int place) except -1:
        if self.nonlinear[place] < 0:
            raise Malformed("a row or the objective has no segment")
        if self.linear[place] < 0:
            return self.nonlinear[place]
        return self.expressions.add(self.nonlinear[place], self.linear[place])
