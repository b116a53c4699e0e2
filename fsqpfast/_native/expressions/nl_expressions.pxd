cimport cython

from .nl_records cimport Records


@cython.final
cdef class Expressions:
    cdef readonly int zero
    cdef readonly dict calls
    #: The nodes and texts so far of each waiting operator that needs a list.
    cdef list lists
    cdef Records records
    cdef int size
    cdef unsigned char[::1] op
    cdef int[:, ::1] operands, waiting
    cdef double[::1] number
    #: The node of each variable, and then of each defined variable or -1.
    cdef int[::1] variables

    cdef int _reserve(self, Py_ssize_t room) except -1
    cdef int _node(self, int op, int a, int b=*) except -1
    cdef int _number(self, double number) except -1
    cdef int _variable(self, int index) except -1
    cdef int define(self, int index, int node) except -1
    cdef int add(self, int a, int b) except -1
    cdef int linear(self, Py_ssize_t count, int size) except -1
    cdef int expression(self) except -1
    cdef int _leaf(self, int letter) except -1
    cdef int _open(self, int depth) except -1
    cdef int _open_call(self, int depth) except -2
    cdef int _wait(self, int depth, int code, int count) except -1
    cdef int _take(self, int* operator, int node) except -2
    cdef int _collect(self, int depth, operand) except -2
    cdef int _matches(self, wanted, list others) except -1
    cdef int _piecewise(self, int a, list pieces) except -1
    cdef int _call(self, int depth, int index, list operands) except -1
    cdef int _is_reached(self, int depth) except -2
    cdef int _unary(self, int code, int a) except -1
    cdef int _binary(self, int code, int a, int b) except -1
    cdef int _compared(self, int op, int a, int b) except -1
    cdef int _choice(self, int condition, int then, int otherwise) except -1
