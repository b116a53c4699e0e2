cdef enum:
    ZERO_NODE, ONE_NODE, FIRST_INPUT


cdef class Recording:
    cdef unsigned char* op
    cdef int* operands
    cdef double* value
    cdef double* replayed
    cdef int room, replayed_size
    cdef readonly int size, inputs, most
    cdef readonly Py_ssize_t edges, scalars
    cdef long thread
    cdef public bint is_open, is_full
    cdef public list guards, steps
    #: The stand-ins that refer to this recording.
    cdef readonly Py_ssize_t alive

    cdef int append(self, int op, int a, int b, double value) except -1
    cdef int number(self, double value) except -1
    cdef int node(self, int op, int a, int b) except -1
    cdef int _simplified(self, int op, int a, int b) except -2
    cdef int _by_pairs(self, int op, const int* nodes, Py_ssize_t count) except -1
    cdef object checked(self, nodes)
    cpdef bint accepts(self) except -1
