cimport cython


@cython.final
cdef class Records:
    cdef public bint admits_nan
    cdef bytes data
    cdef const char* text
    #: The next byte, where the current record's content ends, and where its line does.
    cdef Py_ssize_t at, record_end, line_end, end
    cdef Py_ssize_t number, lines_passed
    cdef bint binary, swapped, short_codes
    cdef double found[4]

    cpdef bint at_end(self) noexcept
    cdef int _begin(self) except -1
    cdef str _text(self, Py_ssize_t start, Py_ssize_t end)
    cdef int _letter(self) except -1
    cdef double _unpack(self, char kind) except? -1
    cdef Py_ssize_t _next_word(self) noexcept
    cdef bint _parse(self, char kind, double* value) except -1
    cdef int _fields(self, const char* kinds) except -1
    cdef bytes _literal(self)
    cdef Py_ssize_t _count(self, Py_ssize_t count) except -1
    cdef int _pair(self, int size, const char* kinds) except -1
