cimport cython

from .lists cimport List

# A term is a line with a sign: 2 * line, plus 1 if it is negated. A derivative that is zero by its
# form has no term.
cdef enum:
    NO_TERM = -1
    ONE = 0  # line 0 is the literal 1
    MINUS_ONE = 1


@cython.final
cdef class Lines:
    cdef List code, varies
    cdef bint may_overflow
    cdef dict known
    cdef Py_ssize_t allowance

    cdef int clear(self) except -1
    cdef int spend(self, Py_ssize_t work) except -1
    cdef int leaf(self, int op) except -1
    cdef int literal(self, int which) except -1
    cdef int line(self, int op, int a, int b) except -1
    cdef int model_line(self, int op, int a, int b) except -1
    cdef int line_of(self, int term) except -1
    cdef int times(self, int first, int second) except -1
    cdef int plus(self, int first, int second) except -1
    cdef int slope(self, int line, int side) except -1
    cdef int last_factor(self, int line, int side) except -1


cdef double literal_value(int which) noexcept nogil


cdef inline int op_of(Lines lines, int line) noexcept:
    return lines.code.at[3 * line]


cdef inline int operand_of(Lines lines, int line, int side) noexcept:
    return lines.code.at[3 * line + 1 + side]
