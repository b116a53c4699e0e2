"""The part of a graph on which some outputs depend, with each node's role and value.

A graph is a count of inputs and three arrays over its nodes: the operation, two earlier nodes as
operands (or -1), and a number. The inputs come first. Its products with constant matrices are
listed apart, and so are its calls of external functions.
"""

cimport cython

from ..arrays cimport expect
from .dense cimport DenseProduct, DenseProducts, multiply
from .external cimport Calls, Site
from .lists cimport Arena
from .operations cimport ARGUMENT, CALL, INPUT, OPAQUE, PRODUCT, is_leaf, value_of

import numpy as np


cdef int check_sizes(graph, const unsigned char[::1] op, const int[:, ::1] operands) except -1:
    cdef int k, inputs = graph.inputs
    expect("operands", operands.shape[0], op.shape[0])
    expect("a node's operands", operands.shape[1], 2)
    expect("numbers", len(graph.numbers), op.shape[0])
    if not 0 <= inputs <= op.shape[0]:
        raise ValueError(f"a graph of {op.shape[0]} nodes cannot have {inputs} inputs")
    for k in range(inputs):
        if op[k] != INPUT:
            raise ValueError(f"node {k} cannot have the operation {op[k]}")
    return check_products(graph.products, op) if graph.products else 0


cdef inline int check_node(int k, int op, int a, int b) except -1:
    """Of a node that is neither an input nor a result of one of the graph's products."""
    if op == INPUT or PRODUCT <= op < OPAQUE or op > CALL:
        raise ValueError(f"node {k} cannot have the operation {op}")
    if not (-1 <= a < k and -1 <= b < k):
        raise ValueError(f"node {k} has an operand that does not precede it")
    if is_leaf(op) != (a < 0) or (is_leaf(op) and b >= 0):
        raise ValueError(f"node {k} has the wrong number of operands")
    return 0


cdef int check_products(products, const unsigned char[::1] op) except -1:
    cdef const double[:, ::1] matrix
    cdef const int[::1] operands
    cdef Py_ssize_t first, end = 0, k
    for matrix, operands, first in products:
        expect("a product's operands", operands.shape[0], matrix.shape[1])
        if not (end <= first < first + matrix.shape[0] <= op.shape[0] and matrix.shape[1]):
            raise ValueError(f"the product at node {first} is empty or out of place")
        end = first + matrix.shape[0]
        for k in range(first, end):
            if op[k] != PRODUCT:
                raise ValueError(f"node {k} belongs to a product, but has another operation")
        for k in range(operands.shape[0]):
            if not 0 <= operands[k] < first:
                raise ValueError(f"node {first} has an operand that does not precede it")
    return 0


cdef inline int leader_of(int* leader, int k) noexcept:
    while leader[k] != k:
        leader[k] = leader[leader[k]]
        k = leader[k]
    return k


cdef object propagate(graph, int low, int high, bint in_roles):
    """Mark the inputs from `low` to `high` as affine, and return each node's role. If not
    `in_roles`, all that depends on them is marked alike."""
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    cdef const int[::1] columns
    check_sizes(graph, op, operands)
    roles = np.zeros(op.shape[0] + 1, np.uint8)  # the first stands for an operand of -1
    cdef unsigned char[::1] role = roles
    cdef int k, a, b, highest, first, begin = graph.inputs
    role[max(low, 0) + 1:min(high, begin) + 1] = AFFINE
    for product in (*graph.products, None):
        first = op.shape[0] if product is None else product.first
        for k in range(begin, first):
            check_node(k, op[k], operands[k, 0], operands[k, 1])
            a, b = role[operands[k, 0] + 1], role[operands[k, 1] + 1]
            role[k + 1] = role_of(op[k], a, b) if in_roles else a | b
        if product is not None:
            columns, highest, begin = product.operands, CONSTANT, first + len(product.matrix)
            for k in range(columns.shape[0]):
                highest = max(highest, role[columns[k] + 1])
            role[first + 1:begin + 1] = min(highest, TOP)
    return roles[1:]


def affine_nodes(graph, int n):
    """Which nodes are affine in the first n inputs, by their form."""
    return propagate(graph, 0, n, True) <= AFFINE


def dependent_nodes(graph, int first):
    """Which nodes depend on an input from `first` on."""
    return propagate(graph, first, graph.inputs, False) != CONSTANT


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
        cdef const unsigned char[::1] op = graph.op
        cdef const int[:, ::1] operands = graph.operands
        cdef int i, end = graph.inputs
        check_sizes(graph, op, operands)
        if first < 0 or variables < 0 or first + variables > graph.inputs:
            raise ValueError(f"the graph has no inputs from {first} to {first + variables}")
        self.variables, self.parameters = variables, graph.inputs - variables
        self.m, self.products, self.arena = outputs.shape[0], DenseProducts(), Arena()
        for i in range(self.m):
            if not 0 <= outputs[i] < op.shape[0]:
                raise ValueError(f"there is no node {outputs[i]}")
            end = max(end, outputs[i] + 1)
        #: For node k, at k + 1: whether it is needed, and then its place here.
        cdef int[::1] place = self.arena.integers(op.shape[0])
        for i in range(self.m):
            place[outputs[i] + 1] = True
        self._mark_needed(graph, op[:end], operands, is_cut, place)
        self._extract(graph, op[:end], operands, first, is_cut, place)
        for i in range(self.m):
            self.outputs[i] = place[outputs[i] + 1]
        self._assign_roles()
        if graph.calls:
            self._list_calls(graph.calls)
        self._group()
        self.constant_nodes = self._nodes_in_roles(CONSTANT, CONSTANT)
        if self.n > variables:
            self._mark_rescaled()
            self.varying_nodes = self._nodes_in_roles(AFFINE, ROOT)
        else:
            self.affine_nodes = self._nodes_in_roles(AFFINE, AFFINE)
            self.top_nodes = self._nodes_in_roles(TOP, TOP)

    cdef int _mark_needed(self, graph, const unsigned char[::1] op, const int[:, ::1] operands,
                          const unsigned char[::1] is_cut, int[::1] place) except -1:
        """Also set n and the size. A product is needed as a whole, and marked at its first node."""
        cdef const int[::1] columns
        cdef int inputs = graph.inputs, nodes = 0, cuts = 0, k, i, first = op.shape[0]
        cdef bint has_cuts = is_cut is not None
        products = reversed(graph.products)
        for k in range(op.shape[0] - 1, inputs - 1, -1):
            if not place[k + 1] or k >= first:
                continue
            if op[k] != PRODUCT:
                check_node(k, op[k], operands[k, 0], operands[k, 1])
                place[operands[k, 0] + 1] = place[operands[k, 1] + 1] = 1
                nodes += 1
                cuts += has_cuts and is_cut[k]
                continue
            while first > k:
                matrix, columns, first = next(products, ((), None, 0))
            if k >= first + len(matrix):
                raise ValueError(f"node {k} belongs to none of the graph's products")
            place[first + 1] = 1
            cuts += len(matrix) + columns.shape[0]
            for i in range(columns.shape[0]):
                place[columns[i] + 1] = 1
        self.n, self.size = self.variables + cuts, inputs + cuts + nodes
        return 0

    cdef int _extract(self, graph, const unsigned char[::1] op, const int[:, ::1] operands,
                      int first, const unsigned char[::1] is_cut, int[::1] place) except -1:
        cdef const double[::1] numbers = graph.numbers
        cdef int inputs = graph.inputs, variables = self.variables, cuts = self.n - variables
        cdef int size = inputs + cuts, cut = variables, k, side, end = 0
        cdef bint has_cuts = is_cut is not None
        self.value, self.op = self.arena.doubles(self.size), self.arena.flags(self.size)
        self.operands = np.empty((self.size, 2), np.intc)
        self.origin = self.arena.integers(self.size)
        self.outputs = self.arena.integers(self.m + cuts)[:self.m + cuts]
        self.product_of = self.arena.integers(self.n, NO_PRODUCT) if cuts else None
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
        cdef unsigned char[::1] role = self.arena.flags(self.size)
        cdef unsigned char[::1] under_top = self.arena.flags(self.size)
        cdef int[::1] users = self.arena.integers(self.size)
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

    cdef int _list_calls(self, tuple calls) except -1:
        cdef int k, i, count = 0
        cdef Site* site
        for k in range(self.n, self.size):
            count += self.op[k] == CALL
        if not count:
            return 0
        self.calls = Calls(count, self.size)
        for k in range(self.n, self.size):
            if self.op[k] != CALL:
                continue
            if not 0 <= self.value[k] < len(calls):
                raise ValueError(f"node {self.origin[k]} is none of the graph's calls")
            self.calls.add(k, calls[<int>self.value[k]], self.op, self.operands)
            site = &self.calls.at[self.calls.size - 1]
            site.place = -1 if self.role[k] == CONSTANT else 0
            for i in range(site.first, site.first + site.count):
                self.calls.is_fixed[i] = self.role[self.calls.arguments.at[i]] == CONSTANT
        return 0

    cdef int _group(self) except -1:
        """Nodes of phi that share a node form one element, whose last node is their `leader`."""
        cdef int[::1] leader = self.arena.integers(self.size), size = self.arena.integers(self.size)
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
        cdef unsigned char[::1] marks = self.arena.flags(self.size)
        cdef int k
        for k in range(self.variables, self.n):
            marks[k] = self.users[k] > 0
        for k in range(self.n, self.size):
            if AFFINE <= self.role[k] <= TOP or self.op[k] == ARGUMENT:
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
        cdef int[::1] nodes = self.arena.integers(count)
        count = 0
        for k in range(self.n, self.size):
            nodes[count] = k
            count += (low <= self.role[k]) & (self.role[k] <= high) & (not is_leaf(self.op[k]))
        return nodes[:count]

    cdef void evaluate(self, const int[::1] nodes) noexcept nogil:
        """One operation at a time, so that each value is rounded as in the model itself."""
        cdef Py_ssize_t i
        if self.calls is None:
            for i in range(nodes.shape[0]):
                evaluate_node(self, nodes[i])
            return
        for i in range(nodes.shape[0]):
            evaluate_node(self, nodes[i])
            make_call(self, nodes[i])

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
            if self.calls is not None:  # Each call that varies defines a cut.
                make_call(self, definition)
            self.value[cut], cut = self.value[definition], cut + 1
        for i in range(i, count):
            evaluate_node(self, self.varying_nodes[i])


cdef inline void evaluate_node(Tape tape, int k) noexcept nogil:
    tape.value[k] = value_of(
        tape.op[k], tape.value[tape.operands[k, 0]], tape.value[max(tape.operands[k, 1], 0)])


cdef inline void make_call(Tape tape, int k) noexcept nogil:
    """Replace the NaN that `evaluate_node` gives a call. A test in there would slow all models."""
    if tape.op[k] == CALL:
        tape.value[k] = tape.calls.value(k, &tape.value[0])
