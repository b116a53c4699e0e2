cimport cython

# What a node is to the outputs, which are A x + b + W phi(U x + c).
cdef enum:
    CONSTANT  # it depends on no variable
    AFFINE
    TOP  # a linear operation between the roots and one output
    INNER  # a part of phi
    ROOT  # an entry of phi


@cython.final
cdef class Tape:
    cdef readonly int n, parameters, size, roots
    cdef unsigned char[::1] op, role
    cdef int[:, ::1] operands
    cdef int[::1] outputs, users
    cdef double[::1] value
    cdef int[::1] constant_nodes, affine_nodes, top_nodes

    cdef int _extract(self, graph, outputs, int first) except -1
    cdef int _assign_roles(self) except -1
    cdef int[::1] _nodes_in_role(self, int role)
    cdef void evaluate(self, const int[::1] nodes) noexcept nogil
