cimport cython

from .dense cimport DenseProducts
from .external cimport Calls
from .lists cimport Arena
from .operations cimport ADD, DIV, MUL, NEG, SUB, TWICE, is_conditional

# What a node is to the outputs, which are A x + b + W phi(U x + c).
cdef enum:
    CONSTANT  # it depends on no variable
    AFFINE
    TOP  # a linear operation between the roots and one output
    INNER  # a part of phi
    ROOT  # an entry of phi


# A node with more users than this, and no more operations below it, is copied into each user's
# element. Otherwise 1 / T, for a free end time T, would glue a whole model into one.
cdef enum:
    WIDELY_SHARED = 12

cdef enum:
    NO_PRODUCT = -1


@cython.final
cdef class Tape:
    cdef readonly int variables, n, m, parameters, size, roots
    cdef unsigned char[::1] op, role, is_rescaled
    cdef int[:, ::1] operands
    cdef int[::1] outputs, users, leader, origin, product_of
    cdef double[::1] value
    cdef int[::1] constant_nodes, affine_nodes, top_nodes, varying_nodes
    cdef DenseProducts products
    #: None without external functions.
    cdef Calls calls
    #: For all that is set up from this tape.
    cdef Arena arena

    cdef int _mark_needed(self, graph, const unsigned char[::1] op, const int[:, ::1] operands,
                          const unsigned char[::1] is_cut, int[::1] place) except -1
    cdef int _extract(self, graph, const unsigned char[::1] op, const int[:, ::1] operands,
                      int first, const unsigned char[::1] is_cut, int[::1] place) except -1
    cdef int _add_product(self, product, int cut, int[::1] place) except -1
    cdef int _assign_roles(self) except -1
    cdef int _list_calls(self, tuple calls) except -1
    cdef int _group(self) except -1
    cdef int _mark_rescaled(self) except -1
    cdef int[::1] _nodes_in_roles(self, int low, int high)
    cdef void evaluate(self, const int[::1] nodes) noexcept nogil
    cdef void evaluate_through_cuts(self) noexcept nogil


cdef inline int role_of(int op, int a, int b) noexcept nogil:
    """From the operands' roles. A linear operation on nonlinear nodes is a `TOP` for now.

    Only the operations that are named here are linear, whatever the slopes of the others.
    """
    if a == CONSTANT and b == CONSTANT:
        return CONSTANT
    if (
        op in (ADD, SUB, NEG, TWICE)
        or (op == MUL and a == CONSTANT)
        or (op in (MUL, DIV) and b == CONSTANT)
        or (is_conditional(op) and a == CONSTANT and b == AFFINE)
    ):
        return min(max(a, b), TOP)
    return INNER
