"""The part of a graph on which some outputs depend, with each node's role and value.

A graph is a count of inputs and three arrays over its nodes: the operation, two earlier nodes as
operands (or -1), and a number. The inputs come first. Its products with constant matrices are
listed apart.
"""

cimport cython

from ..arrays cimport doubles, expect, integers
from .dense cimport DenseProduct, DenseProducts, multiply
from .operations cimport INPUT, OPAQUE, PRODUCT, is_leaf, value_of

import numpy as np


cdef int check_graph(graph) except -1:
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    cdef int k, inputs = graph.inputs
    cdef Py_ssize_t results = 0
    cdef bint has_none
    expect("operands", operands.shape[0], op.shape[0])
    expect("a node's operands", operands.shape[1], 2)
    expect("numbers", len(graph.numbers), op.shape[0])
    if not 0 <= inputs <= op.shape[0]:
        raise ValueError(f"a graph of {op.shape[0]} nodes cannot have {inputs} inputs")
    for k in range(op.shape[0]):
        if (op[k] > PRODUCT and op[k] != OPAQUE) or (op[k] == INPUT) != (k < inputs):
            raise ValueError(f"node {k} cannot have the operation {op[k]}")
        if not (-1 <= operands[k, 0] < k and -1 <= operands[k, 1] < k):
            raise ValueError(f"node {k} has an operand that does not precede it")
        has_none = is_leaf(op[k]) or op[k] == PRODUCT
        if has_none != (operands[k, 0] < 0) or (has_none and operands[k, 1] >= 0):
            raise ValueError(f"node {k} has the wrong number of operands")
        results += op[k] == PRODUCT
    return expect("the graph's list of products", check_products(graph.products, op), results)


cdef Py_ssize_t check_products(products, const unsigned char[::1] op) except -1:
    """Return the count of their results."""
    cdef const double[:, ::1] matrix
    cdef const int[::1] operands
    cdef Py_ssize_t first, end = 0, results = 0, k
    for matrix, operands, first in products:
        expect("a product's operands", operands.shape[0], matrix.shape[1])
        if not (end <= first < first + matrix.shape[0] <= op.shape[0] and matrix.shape[1]):
            raise ValueError(f"the product at node {first} is empty or out of place")
        end, results = first + matrix.shape[0], results + matrix.shape[0]
        for k in range(first, end):
            if op[k] != PRODUCT:
                raise ValueError(f"node {k} belongs to a product, but has another operation")
        for k in range(operands.shape[0]):
            if not 0 <= operands[k] < first:
                raise ValueError(f"node {first} has an operand that does not precede it")
    return results


cdef int mark_results(product, unsigned char[::1] marks, unsigned char most) except -1:
    """Give a product's results the highest of its operands' marks, up to `most`.

    Node k's mark is at k + 1.
    """
    cdef const int[::1] operands = product.operands
    cdef Py_ssize_t i, first = product.first + 1, end = first + len(product.matrix)
    cdef unsigned char mark = 0
    for i in range(operands.shape[0]):
        mark = max(mark, marks[operands[i] + 1])
    marks[first:end] = min(mark, most)
    return end - 1


cdef inline int leader_of(int* leader, int k) noexcept:
    while leader[k] != k:
        leader[k] = leader[leader[k]]
        k = leader[k]
    return k


def affine_nodes(graph, int n):
    """Which nodes are affine in the first n inputs, by their form."""
    check_graph(graph)
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    roles = np.zeros(op.shape[0] + 1, np.uint8)  # the first stands for an operand of -1
    cdef unsigned char[::1] role = roles
    cdef int k, end = 0
    products = iter(graph.products)
    for k in range(op.shape[0]):
        if op[k] == INPUT:
            role[k + 1] = AFFINE if k < n else CONSTANT
        elif op[k] == PRODUCT:
            end = end if k < end else mark_results(next(products), role, TOP)
        else:
            role[k + 1] = role_of(op[k], role[operands[k, 0] + 1], role[operands[k, 1] + 1])
    return roles[1:] <= AFFINE


def dependent_nodes(graph, int first):
    """Which nodes depend on an input from `first` on."""
    check_graph(graph)
    cdef const int[:, ::1] operands = graph.operands
    found = np.zeros(operands.shape[0] + 1, np.uint8)  # the first stands for an operand of -1
    cdef unsigned char[::1] depends = found
    cdef const unsigned char[::1] op = graph.op
    cdef int k, end = 0
    products = iter(graph.products)
    for k in range(operands.shape[0]):
        if op[k] == INPUT:
            depends[k + 1] = k >= first
        elif op[k] == PRODUCT:
            end = end if k < end else mark_results(next(products), depends, True)
        else:
            depends[k + 1] = depends[operands[k, 0] + 1] | depends[operands[k, 1] + 1]
    return found[1:].view(bool)


@cython.final
cdef class Tape:
    """The graph's inputs from `first` on are the `variables`, and come first here.

    The cuts come next, in the graph's order, and count as variables too, which makes n in all. They
    are the nodes that `is_cut` marks, and each product's operands and results. The m outputs are
    followed by the node that defines each cut; a product's result stands for itself.

    The other inputs are the parameters, and follow the cuts. `users` counts each varying node's
    uses, as an output too, and `origin` has its number in the graph.
    """

    def __init__(self, graph, const int[::1] outputs, int first, int variables,
                 const unsigned char[::1] is_cut=None):
        if is_cut is None:  # Otherwise an earlier tape has checked it.
            check_graph(graph)
        if first < 0 or variables < 0 or first + variables > graph.inputs:
            raise ValueError(f"the graph has no inputs from {first} to {first + variables}")
        self.variables, self.parameters = variables, graph.inputs - variables
        self.m, self.products = outputs.shape[0], DenseProducts()
        #: For node k, at k + 1: whether it is needed, and then its place here.
        cdef int[::1] place = integers(len(graph.op))
        self._mark_needed(graph, outputs, is_cut, place)
        self._extract(graph, outputs, first, is_cut, place)
        self._assign_roles()
        self._group()
        self.constant_nodes = self._nodes_in_roles(CONSTANT, CONSTANT)
        if self.n > variables:
            self._mark_rescaled()
            self.varying_nodes = self._nodes_in_roles(AFFINE, ROOT)
        else:
            self.affine_nodes = self._nodes_in_roles(AFFINE, AFFINE)
            self.top_nodes = self._nodes_in_roles(TOP, TOP)

    cdef int _mark_needed(self, graph, const int[::1] wanted, const unsigned char[::1] is_cut,
                          int[::1] place) except -1:
        """Also set n and the size. A product is needed as a whole, and marked at its first node."""
        cdef const unsigned char[::1] op = graph.op
        cdef const int[:, ::1] operands = graph.operands
        cdef const int[::1] columns
        cdef int inputs = graph.inputs, nodes = 0, cuts = 0, k, i, first = op.shape[0]
        cdef bint has_cuts = is_cut is not None
        products = reversed(graph.products)
        for i in range(wanted.shape[0]):
            if not 0 <= wanted[i] < op.shape[0]:
                raise ValueError(f"there is no node {wanted[i]}")
            place[wanted[i] + 1] = 1
        for k in range(op.shape[0] - 1, inputs - 1, -1):
            if not place[k + 1] or k >= first:
                continue
            if op[k] != PRODUCT:
                place[operands[k, 0] + 1] = place[operands[k, 1] + 1] = 1
                nodes += 1
                cuts += has_cuts and is_cut[k]
                continue
            while first > k:
                matrix, columns, first = next(products)
            place[first + 1] = 1
            cuts += len(matrix) + columns.shape[0]
            for i in range(columns.shape[0]):
                place[columns[i] + 1] = 1
        self.n, self.size = self.variables + cuts, inputs + cuts + nodes
        return 0

    cdef int _extract(self, graph, const int[::1] wanted, int first,
                      const unsigned char[::1] is_cut, int[::1] place) except -1:
        cdef const unsigned char[::1] op = graph.op
        cdef const int[:, ::1] operands = graph.operands
        cdef const double[::1] numbers = graph.numbers
        cdef int inputs = graph.inputs, variables = self.variables, cuts = self.n - variables
        cdef int size = inputs + cuts, cut = variables, k, i, side, end = 0
        cdef bint has_cuts = is_cut is not None
        self.value, self.op = doubles(self.size), np.zeros(self.size, np.uint8)
        self.operands, self.origin = np.empty((self.size, 2), np.intc), integers(self.size)
        self.outputs = integers(self.m + cuts)[:self.m + cuts]
        self.product_of = integers(self.n, NO_PRODUCT) if cuts else None
        for k in range(size):
            self.operands[k, 0] = self.operands[k, 1] = -1
        place[0], products = -1, iter(graph.products)
        for k in range(inputs):
            place[k + 1] = (
                k + self.n if k < first else k - first if k < first + variables else k + cuts)
        for k in range(inputs, op.shape[0]):
            if not place[k + 1] or k < end:
                continue
            if op[k] == PRODUCT:
                while end <= k:
                    product = next(products)
                    end = product.first + len(product.matrix)
                cut = self._add_product(product, cut, place)
                continue
            place[k + 1], self.op[size], self.value[size] = size, op[k], numbers[k]
            for side in range(2):
                self.operands[size, side] = place[operands[k, side] + 1]
            if has_cuts and is_cut[k]:
                self.outputs[self.m + cut - variables], place[k + 1], cut = size, cut, cut + 1
            self.origin[size], size = k, size + 1
        for i in range(self.m):
            self.outputs[i] = place[wanted[i] + 1]
        return 0

    cdef int _add_product(self, product, int cut, int[::1] place) except -1:
        """Give it the cuts from this one on, and return the next."""
        cdef const int[::1] operands = product.operands
        cdef int i, first = product.first, shift = self.m - self.variables
        self.products.add(product.matrix, cut)
        for i in range(operands.shape[0]):
            self.outputs[shift + cut], cut = place[operands[i] + 1], cut + 1
        for i in range(self.products.at[self.products.size - 1].rows):
            self.outputs[shift + cut] = place[first + i + 1] = cut
            self.product_of[cut], cut = self.products.size - 1, cut + 1
        return cut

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

    cdef int _group(self) except -1:
        """Nodes of phi that share a node form one element, whose last node is their `leader`."""
        cdef int[::1] leader = integers(self.size), size = integers(self.size)
        cdef int k, side, operand
        for k in range(self.n, self.size):
            if self.role[k] < INNER:
                continue
            leader[k], size[k] = k, 1
            for side in range(2):
                operand = self.operands[k, side]
                if operand >= 0 and self.role[operand] >= INNER:
                    size[k] = min(size[k] + size[operand], WIDELY_SHARED + 1)
                    if not size[operand] <= WIDELY_SHARED < self.users[operand]:
                        leader[leader_of(&leader[0], operand)] = k
        for k in range(self.size - 1, self.n - 1, -1):
            leader[k] = leader[leader[k]]
        self.leader = leader
        return 0

    cdef int _mark_rescaled(self) except -1:
        """Mark the cuts that only elements read. Those differentiate them in a unit that follows
        their size, since the curvature of log(s) in s = exp(450) is not among the doubles."""
        cdef unsigned char[::1] marks = np.zeros(self.size + 1, np.uint8)
        cdef int k
        for k in range(self.variables, self.n):
            marks[k] = self.users[k] > 0
        for k in range(self.n, self.size):
            if AFFINE <= self.role[k] <= TOP:
                marks[self.operands[k, 0]] = marks[max(self.operands[k, 1], 0)] = False
        for k in range(self.outputs.shape[0]):  # A product's results are among these.
            marks[self.outputs[k]] = False
        self.is_rescaled = marks
        return 0

    cdef int[::1] _nodes_in_roles(self, int low, int high):
        """Without the leaves, which need no evaluation."""
        cdef int k, count = 0
        for k in range(self.n, self.size):
            count += (low <= self.role[k]) & (self.role[k] <= high) & (not is_leaf(self.op[k]))
        cdef int[::1] nodes = integers(count)
        count = 0
        for k in range(self.n, self.size):
            nodes[count] = k
            count += (low <= self.role[k]) & (self.role[k] <= high) & (not is_leaf(self.op[k]))
        return nodes[:count]

    cdef void evaluate(self, const int[::1] nodes) noexcept nogil:
        """One operation at a time, so that each value is rounded as in the model itself."""
        cdef Py_ssize_t i
        for i in range(nodes.shape[0]):
            evaluate_node(self, nodes[i])

    cdef void evaluate_through_cuts(self) noexcept nogil:
        """Evaluate all that varies, and give each cut its value as soon as that is known."""
        cdef Py_ssize_t i = 0, count = self.varying_nodes.shape[0]
        cdef int cut = self.variables, definition
        cdef DenseProduct* product
        while cut < self.n:
            if self.product_of[cut] != NO_PRODUCT:
                product = &self.products.at[self.product_of[cut]]
                multiply(product.matrix, product.rows, product.columns, False,
                         &self.value[product.operands], 1, &self.value[cut])
                cut += product.rows
                continue
            definition = self.outputs[self.m + cut - self.variables]
            while i < count and self.varying_nodes[i] <= definition:
                evaluate_node(self, self.varying_nodes[i])
                i += 1
            self.value[cut], cut = self.value[definition], cut + 1
        for i in range(i, count):
            evaluate_node(self, self.varying_nodes[i])


cdef inline void evaluate_node(Tape tape, int k) noexcept nogil:
    tape.value[k] = value_of(
        tape.op[k], tape.value[tape.operands[k, 0]], tape.value[max(tape.operands[k, 1], 0)])
