"""The nodes that a traced function makes, each with its value at the point of the trace.

Nodes 0 and 1 are the numbers 0 and 1, so NumPy's own functions can pad an array of nodes with
zeros. The inputs follow. A step is a run of nodes that a Python function computes from others.
"""

cimport numpy as cnp
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cpython.pythread cimport PyThread_get_thread_ident
from libc.string cimport memcpy

from ..expressions.operations cimport (
    ABS, ADD, CALL, DIV, EQ, HYPOT, INPUT, LE, LT, MAX, MIN, MUL, NE, NEG, NUMBER, OPAQUE, POW,
    PRODUCT, SIGN, SQRT, SQUARE, SUB, WHEN, value_of,
)
from ..views cimport exactly

import numpy as np

cnp.import_array()


cdef inline void* resized(void* memory, size_t size) except NULL:
    memory = PyMem_RawRealloc(memory, size + 1)
    if memory == NULL:
        raise MemoryError("there is no room for the trace")
    return memory


cdef inline int* nodes_in(array) noexcept:
    return <int*>cnp.PyArray_DATA(array)


cdef inline object room_like(array, int kind):
    return cnp.PyArray_SimpleNew(cnp.PyArray_NDIM(array), cnp.PyArray_DIMS(array), kind)


cdef inline bint has_edge(int op) noexcept nogil:
    """Whether the operation's value or slope jumps where its operands are equal, or at zero."""
    return op in (LT, LE, EQ, NE, MIN, MAX, ABS, SIGN)


cdef class Recording:
    """It takes at most `most` nodes, and only from the thread that made it. Before it gives up, it
    asks `allowance` whether that limit has risen. `scalars` counts the operations on scalars.

    `guards` lists the nodes whose values have decided the function's course. `steps` lists the
    first node of each step, its operands and its function.
    """

    def __cinit__(self):
        self.guards, self.steps, self.most = [], [], FIRST_INPUT

    def __init__(self, x, int most):
        cdef const double[::1] start = exactly("x", x, len(x))
        self.size, self.inputs, self.most = 0, len(x), max(most, len(x) + FIRST_INPUT)
        self.thread, self.is_open = PyThread_get_thread_ident(), True
        self.append(NUMBER, -1, -1, 0)
        self.append(NUMBER, -1, -1, 1)
        for i in range(self.inputs):
            self.append(INPUT, -1, -1, start[i])

    def __dealloc__(self):
        PyMem_RawFree(self.op)
        PyMem_RawFree(self.operands)
        PyMem_RawFree(self.value)
        PyMem_RawFree(self.replayed)

    def spoil(self, reason):
        """End the recording, since the graph would be wrong."""
        self.is_open = False

    cpdef bint accepts(self) except -1:
        """Whether operations are still recorded. A scalar one takes at most five nodes."""
        if self.is_open and PyThread_get_thread_ident() != self.thread:
            self.spoil("another thread works on x")
        elif self.is_open and self.size > self.most - 5:
            self.require_room(5)
        return self.is_open

    def allowance(self):
        """The most nodes that it may have by now, and the reason for giving up beyond them."""
        return self.most, f"the trace would take more than {self.most:,} operations"

    def require_room(self, count):
        """Spoil the recording, unless so many more nodes fit. Returns whether they do."""
        if self.is_open and count > self.most - self.size:
            most, reason = self.allowance()
            self.most = max(self.most, most)
            if count > self.most - self.size:
                self.is_full = True
                self.spoil(reason)
        return self.is_open

    cdef int append(self, int op, int a, int b, double value) except -1:
        cdef int k = self.size
        cdef size_t room
        if k == self.room:
            if k >= self.most and not self.require_room(1):
                raise MemoryError("the trace is too large")
            room = min(2 * <size_t>k + 256, <size_t>self.most)
            self.op = <unsigned char*>resized(self.op, room)
            self.operands = <int*>resized(self.operands, 2 * room * sizeof(int))
            self.value = <double*>resized(self.value, room * sizeof(double))
            self.room = room
        self.op[k], self.operands[2 * k], self.operands[2 * k + 1] = op, a, b
        self.value[k], self.size = value, k + 1
        return k

    cdef int number(self, double value) except -1:
        if value == 0 or value == 1:
            return ZERO_NODE if value == 0 else ONE_NODE
        return self.append(NUMBER, -1, -1, value)

    cdef int node(self, int op, int a, int b) except -1:
        """The node of an operation. b is -1 if it has one operand."""
        cdef double value = value_of(op, self.value[a], self.value[max(b, 0)])
        if self.op[a] == NUMBER and self.op[max(b, 0)] == NUMBER:
            return self.number(value)
        cdef int simpler = self._simplified(op, a, b)
        if simpler >= 0:
            return simpler
        self.edges += has_edge(op)
        return self.append(op, a, b, value)

    cdef int _simplified(self, int op, int a, int b) except -2:
        """A node that gives the same with fewer operations or fewer singular points, or else -1.

        The zeros of buffers and matrices so leave the derivatives sparse.
        """
        cdef int inner = self.op[a], left = self.operands[2 * a], right = self.operands[2 * a + 1]
        if op == ADD:
            return a if b == ZERO_NODE else b if a == ZERO_NODE else -1
        if op == SUB:
            return (a if b == ZERO_NODE else ZERO_NODE if a == b else
                    self.node(NEG, b, -1) if a == ZERO_NODE else -1)
        if op == MUL:
            return (ZERO_NODE if a == ZERO_NODE or b == ZERO_NODE else a if b == ONE_NODE else
                    b if a == ONE_NODE else self.node(SQUARE, a, -1) if a == b else -1)
        if op == DIV:
            return a if a == ZERO_NODE or b == ONE_NODE else -1
        if op == POW and self.op[b] == NUMBER:
            return (ONE_NODE if b == ZERO_NODE else a if b == ONE_NODE else
                    self.node(SQUARE, a, -1) if self.value[b] == 2 else
                    self.node(SQRT, a, -1) if self.value[b] == 0.5 else -1)
        if op == SQUARE and inner == HYPOT:
            return self.node(ADD, self.node(SQUARE, left, -1), self.node(SQUARE, right, -1))
        if op == SQUARE:
            return left if inner == SQRT else self.node(SQUARE, left, -1) if inner == ABS else -1
        if op == WHEN and (inner == NUMBER or b == ZERO_NODE):
            return b if self.value[a] != 0 else ZERO_NODE
        if a == b and op in (LT, NE, LE, EQ, MIN, MAX):
            return ZERO_NODE if op in (LT, NE) else ONE_NODE if op in (LE, EQ) else a
        return -1

    cdef object checked(self, nodes):
        """These nodes as a C-contiguous array."""
        nodes = cnp.PyArray_FROM_OTF(nodes, cnp.NPY_INT,
                                     cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)
        cdef const int* at = nodes_in(nodes)
        for i in range(cnp.PyArray_SIZE(nodes)):
            if not 0 <= at[i] < self.size:
                raise ValueError(f"there is no node {at[i]}")
        return nodes

    def numbers(self, values):
        """Make a node for each of these constants."""
        values = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE,
                                      cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST)
        result = room_like(values, cnp.NPY_INT)
        cdef const double* given = <double*>cnp.PyArray_DATA(values)
        cdef int* out = nodes_in(result)
        for i in range(cnp.PyArray_SIZE(values)):
            out[i] = self.number(given[i])
        return result

    def values(self, nodes, bint replayed=False):
        """Their values at the point of the trace, or else at that of the last replay."""
        nodes = self.checked(nodes)
        if replayed and self.replayed_size != self.size:
            raise ValueError("the recording has not been replayed")
        result = room_like(nodes, cnp.NPY_DOUBLE)
        cdef const double* value = self.replayed if replayed else self.value
        cdef const int* at = nodes_in(nodes)
        cdef double* out = <double*>cnp.PyArray_DATA(result)
        for i in range(cnp.PyArray_SIZE(nodes)):
            out[i] = value[at[i]]
        return result

    def are_constant(self, nodes):
        nodes = self.checked(nodes)
        cdef const int* at = nodes_in(nodes)
        for i in range(cnp.PyArray_SIZE(nodes)):
            if self.op[at[i]] != NUMBER:
                return False
        return True

    def apply(self, int op, a, b=None):
        """An operation on each entry of one array of nodes, or of two that broadcast."""
        if not ADD <= op < PRODUCT:
            raise ValueError(f"{op} is no operation on numbers")
        cdef bint binary = b is not None
        a = self.checked(a)
        b = self.checked(b) if binary else a
        cdef cnp.broadcast pair = cnp.PyArray_MultiIterNew2(a, b)
        cdef Py_ssize_t size = cnp.PyArray_MultiIter_SIZE(pair), i
        if size > self.most - self.size and not self.require_room(size):
            raise MemoryError("the trace is too large")
        result = cnp.PyArray_SimpleNew(cnp.PyArray_MultiIter_NDIM(pair),
                                       cnp.PyArray_MultiIter_DIMS(pair), cnp.NPY_INT)
        cdef int* out = nodes_in(result)
        for i in range(size):
            out[i] = self.node(op, (<int*>cnp.PyArray_MultiIter_DATA(pair, 0))[0],
                               (<int*>cnp.PyArray_MultiIter_DATA(pair, 1))[0] if binary else -1)
            cnp.PyArray_MultiIter_NEXT(pair)
        return result

    def fold(self, int op, nodes, bint running=False):
        """Combine the entries along the last axis. With `running`, keep each partial result."""
        nodes = self.checked(nodes)
        cdef int axes = cnp.PyArray_NDIM(nodes), total
        if not (ADD <= op < PRODUCT and axes and cnp.PyArray_DIM(nodes, axes - 1)):
            raise ValueError("a fold needs an operation and at least one entry")
        cdef Py_ssize_t length = cnp.PyArray_DIM(nodes, axes - 1), i, j
        result = cnp.PyArray_SimpleNew(axes - 1 + running, cnp.PyArray_DIMS(nodes), cnp.NPY_INT)
        cdef const int* at = nodes_in(nodes)
        cdef int* out = nodes_in(result)
        for i in range(cnp.PyArray_SIZE(nodes) // length):
            if not running and op in (ADD, MIN, MAX):
                out[i] = self._by_pairs(op, at + i * length, length)
                continue
            for j in range(i * length, (i + 1) * length):
                total = at[j] if j == i * length else self.node(op, total, at[j])
                out[j if running else i] = total
        return result

    cdef int _by_pairs(self, int op, const int* nodes, Py_ssize_t count) except -1:
        """A tree rounds a long sum as little as NumPy does."""
        if count == 1:
            return nodes[0]
        cdef int first = self._by_pairs(op, nodes, count // 2)
        return self.node(op, first, self._by_pairs(op, nodes + count // 2, count - count // 2))

    def matrix_product(self, a, b):
        """The product of two matrices of nodes."""
        cdef const int[:, ::1] left = self.checked(a), right = self.checked(b)
        cdef Py_ssize_t inner = left.shape[1], i, j, k
        if right.shape[0] != inner or not inner:
            raise ValueError("the matrices do not fit")
        result, row = np.empty((left.shape[0], right.shape[1]), np.intc), np.empty(inner, np.intc)
        cdef int* out = nodes_in(result)
        cdef int* terms = nodes_in(row)
        for i in range(left.shape[0]):
            for j in range(right.shape[1]):
                for k in range(inner):
                    terms[k] = self.node(MUL, left[i, k], right[k, j])
                out[i * right.shape[1] + j] = self._by_pairs(ADD, terms, inner)
        return result

    def sums(self, terms, starts):
        """Add up the terms from each start to the next, as for the rows of a sparse matrix."""
        cdef const int[::1] term = self.checked(terms)
        cdef const Py_ssize_t[::1] start = np.ascontiguousarray(starts, np.intp)
        result = np.zeros(start.shape[0] - 1, np.intc)
        cdef int[::1] out = result
        cdef Py_ssize_t i
        for i in range(out.shape[0]):
            if not 0 <= start[i] <= start[i + 1] <= term.shape[0]:
                raise ValueError("starts must rise, and stay among the terms")
            if start[i] < start[i + 1]:
                out[i] = self._by_pairs(ADD, &term[start[i]], start[i + 1] - start[i])
        return result

    def step(self, function, operands, bint is_product=False):
        """Make nodes for the vector `function(values of the operands)`. Unless that is a product
        with a matrix, they are parameters of the graph, and so have no derivatives."""
        operands = self.checked(operands).copy()
        cdef const double[::1] found = np.ascontiguousarray(function(self.values(operands)), float)
        cdef int first = self.size
        for i in range(found.shape[0]):
            self.append(PRODUCT if is_product else OPAQUE, -1, -1, found[i])
        self.steps.append((first, operands, function))
        return np.arange(first, self.size, dtype=np.intc)

    def replay(self, x):
        """Evaluate every node at x. Returns whether all guards have kept their values, and whether
        some operation is on its edge, as abs is at zero."""
        cdef const double[::1] point = exactly("x", x, self.inputs), found
        self.replayed = <double*>resized(self.replayed, self.size * sizeof(double))
        self.replayed_size = self.size
        cdef double* now = self.replayed
        cdef int k = FIRST_INPUT + self.inputs, end, op
        cdef double a, b
        cdef bint tied = False
        memcpy(now, self.value, self.size * sizeof(double))
        memcpy(now + FIRST_INPUT, &point[0], self.inputs * sizeof(double))
        for step in (*self.steps, None):
            end = self.size if step is None else min(step[0], self.size)
            while k < end:
                op = self.op[k]
                if ADD <= op < PRODUCT:
                    a, b = now[self.operands[2 * k]], now[max(self.operands[2 * k + 1], 0)]
                    now[k] = value_of(op, a, b)
                    tied |= a == b and has_edge(op)
                k += 1
            if step is not None:
                found = np.ascontiguousarray(step[2](self.values(step[1], True)), float)
                if found.shape[0]:
                    memcpy(now + k, &found[0], min(found.shape[0], self.size - k) * sizeof(double))
        cdef const int[::1] guards = self.checked(self.guards)
        for i in range(guards.shape[0]):
            if now[guards[i]] != self.value[guards[i]]:
                return False, tied
        return True, tied

    def export(self):
        """The nodes in a graph's order, with the inputs and the parameters first. Returns their
        operations, operands and numbers, each node's new place, and the parameters' nodes."""
        cdef cnp.npy_intp[2] shape = [self.size, 2]
        ops, pairs = (cnp.PyArray_SimpleNew(1, shape, cnp.NPY_UINT8),
                      cnp.PyArray_SimpleNew(2, shape, cnp.NPY_INT))
        numbers, places = room_like(ops, cnp.NPY_DOUBLE), room_like(ops, cnp.NPY_INT)
        cdef unsigned char* op = <unsigned char*>cnp.PyArray_DATA(ops)
        cdef double* number = <double*>cnp.PyArray_DATA(numbers)
        cdef int* operands = nodes_in(pairs)
        cdef int* place = nodes_in(places)
        cdef int k, side, a, leading = 0, inputs = 0, others
        for k in range(self.size):
            inputs += self.op[k] in (INPUT, OPAQUE)
        parameters, others = np.empty(inputs - self.inputs, np.intc), inputs
        for k in range(self.size):
            if self.op[k] in (INPUT, OPAQUE):
                if leading >= self.inputs:
                    nodes_in(parameters)[leading - self.inputs] = k
                place[k], op[leading], leading = leading, INPUT, leading + 1
            else:
                place[k], op[others], others = others, self.op[k], others + 1
            number[place[k]] = self.value[k] if self.op[k] in (NUMBER, CALL) else 0
            for side in range(2):
                a = self.operands[2 * k + side]
                operands[2 * place[k] + side] = place[a] if a >= 0 else -1
        return ops, pairs, numbers, places, parameters
