"""The part of a graph on which some outputs depend, with each node's role and value.

A graph is a count of inputs and three arrays over its nodes: the operation, two earlier nodes as
operands (or -1), and a number. The inputs come first.
"""

cimport cython

from ..arrays cimport doubles, expect, integers
from .operations cimport (
    ADD, DIV, INPUT, MUL, NEG, OPAQUE, SUB, TWICE, is_conditional, is_leaf, value_of,
)

import numpy as np


cdef int check_graph(graph) except -1:
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    cdef int k, inputs = graph.inputs
    expect("operands", operands.shape[0], op.shape[0])
    expect("a node's operands", operands.shape[1], 2)
    expect("numbers", len(graph.numbers), op.shape[0])
    if not 0 <= inputs <= op.shape[0]:
        raise ValueError(f"a graph of {op.shape[0]} nodes cannot have {inputs} inputs")
    for k in range(op.shape[0]):
        if op[k] > OPAQUE or (op[k] == INPUT) != (k < inputs):
            raise ValueError(f"node {k} cannot have the operation {op[k]}")
        if not (-1 <= operands[k, 0] < k and -1 <= operands[k, 1] < k):
            raise ValueError(f"node {k} has an operand that does not precede it")
        if is_leaf(op[k]) != (operands[k, 0] < 0) or (is_leaf(op[k]) and operands[k, 1] >= 0):
            raise ValueError(f"node {k} has the wrong number of operands")
    return 0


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


def affine_nodes(graph, int n):
    """Which nodes are affine in the first n inputs, by their form."""
    check_graph(graph)
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    roles = np.zeros(op.shape[0] + 1, np.uint8)  # the first stands for an operand of -1
    cdef unsigned char[::1] role = roles
    cdef int k
    for k in range(op.shape[0]):
        if op[k] == INPUT:
            role[k + 1] = AFFINE if k < n else CONSTANT
        else:
            role[k + 1] = role_of(op[k], role[operands[k, 0] + 1], role[operands[k, 1] + 1])
    return roles[1:] <= AFFINE


def dependent_nodes(graph, int first):
    """Which nodes depend on an input from `first` on."""
    check_graph(graph)
    cdef const int[:, ::1] operands = graph.operands
    found = np.zeros(operands.shape[0] + 1, np.uint8)  # the first stands for an operand of -1
    cdef unsigned char[::1] depends = found
    cdef int k, inputs = graph.inputs
    for k in range(operands.shape[0]):
        depends[k + 1] = (
            k >= first if k < inputs else depends[operands[k, 0] + 1] | depends[operands[k, 1] + 1])
    return found[1:].view(bool)


@cython.final
cdef class Tape:
    """The n inputs from `first` on are the variables, and come first here. The other inputs are
    the parameters, and come next. `users` counts each varying node's uses, as an output too."""

    def __init__(self, graph, outputs, int first, int n):
        check_graph(graph)
        if first < 0 or n < 0 or first + n > graph.inputs:
            raise ValueError(f"the graph has no inputs from {first} to {first + n}")
        self.n, self.parameters = n, graph.inputs - n
        self._extract(graph, outputs, first)
        self._assign_roles()
        self.constant_nodes = self._nodes_in_role(CONSTANT)
        self.affine_nodes = self._nodes_in_role(AFFINE)
        self.top_nodes = self._nodes_in_role(TOP)

    cdef int _extract(self, graph, outputs, int first) except -1:
        cdef const unsigned char[::1] op = graph.op
        cdef const int[:, ::1] operands = graph.operands
        cdef const double[::1] numbers = graph.numbers
        cdef const int[::1] wanted = outputs
        cdef int inputs = graph.inputs, size = inputs, k, i, side
        #: For node k, at k + 1: whether it is needed, and then its place here.
        cdef int[::1] place = integers(op.shape[0])
        for i in range(wanted.shape[0]):
            if not 0 <= wanted[i] < op.shape[0]:
                raise ValueError(f"there is no node {wanted[i]}")
            place[wanted[i] + 1] = 1
        for k in range(op.shape[0] - 1, inputs - 1, -1):
            if place[k + 1]:
                place[operands[k, 0] + 1] = place[operands[k, 1] + 1] = 1
                size += 1
        self.size, self.value, self.op = size, doubles(size), np.zeros(size, np.uint8)
        self.operands, place[0], size = np.empty((size, 2), np.intc), -1, inputs
        for k in range(inputs):
            place[k + 1] = k + self.n if k < first else k - first if k < first + self.n else k
            self.operands[k, 0] = self.operands[k, 1] = -1
        for k in range(inputs, op.shape[0]):
            if place[k + 1]:
                place[k + 1], self.op[size], self.value[size] = size, op[k], numbers[k]
                for side in range(2):
                    self.operands[size, side] = place[operands[k, side] + 1]
                size += 1
        self.outputs = integers(wanted.shape[0])[:wanted.shape[0]]
        for i in range(wanted.shape[0]):
            self.outputs[i] = place[wanted[i] + 1]
        return 0

    cdef int _assign_roles(self) except -1:
        """A linear operation with several users belongs to an element. If it were opened, each
        user would get its own copy of all the terms below it."""
        cdef unsigned char[::1] role = np.zeros(self.size, np.uint8)
        cdef unsigned char[::1] under_top = np.zeros(self.size, np.uint8)
        cdef int[::1] users = integers(self.size)
        cdef int k, a, b, i
        role[:self.n] = AFFINE
        for k in range(self.n, self.size):
            a, b = self.operands[k, 0], self.operands[k, 1]
            if a >= 0:
                role[k] = role_of(self.op[k], role[a], role[b] if b >= 0 else CONSTANT)
                users[a] += 1
                if b >= 0:
                    users[b] += 1
        for i in range(self.outputs.shape[0]):
            k = self.outputs[i]
            users[k] += not under_top[k]
            under_top[k] = True
        for k in range(self.size - 1, self.n - 1, -1):
            if role[k] == TOP and under_top[k] and users[k] == 1:
                a, b = self.operands[k, 0], self.operands[k, 1]
                under_top[a] = under_top[b if b >= 0 else a] = True
            elif role[k] >= TOP:
                role[k] = ROOT if under_top[k] else INNER
                self.roots += under_top[k]
        self.role, self.users = role, users
        return 0

    cdef int[::1] _nodes_in_role(self, int role):
        """Without the leaves, which need no evaluation."""
        cdef int k, count = 0
        for k in range(self.size):
            count += self.role[k] == role and not is_leaf(self.op[k])
        cdef int[::1] nodes = integers(count)
        count = 0
        for k in range(self.size):
            nodes[count] = k
            count += self.role[k] == role and not is_leaf(self.op[k])
        return nodes[:count]

    cdef void evaluate(self, const int[::1] nodes) noexcept nogil:
        """One operation at a time, so that each value is rounded as in the model itself."""
        cdef Py_ssize_t i
        cdef int k
        for i in range(nodes.shape[0]):
            k = nodes[i]
            self.value[k] = value_of(
                self.op[k], self.value[self.operands[k, 0]], self.value[max(self.operands[k, 1], 0)]
            )
