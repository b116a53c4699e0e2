"""A recording into which whole graphs are copied, as when a model calls a function."""

cimport cython
cimport numpy as cnp

from ..arrays cimport expect, integers
from ..expressions.operations cimport ADD, ARGUMENT, CALL, NUMBER, OPAQUE, PRODUCT
from .recording cimport FIRST_INPUT, ZERO_NODE, Recording

import numpy as np

cnp.import_array()


cdef inline bint is_one_node(nodes) noexcept:
    return cnp.PyArray_Check(nodes) and cnp.PyArray_SIZE(nodes) == 1


cdef inline int first_of(nodes) noexcept:
    return (<int*>cnp.PyArray_DATA(nodes))[0]


@cython.final
cdef class Collage(Recording):
    """Only its form counts, and not its values. `products` lists each product's matrix, its
    operands and its first node."""

    cdef readonly list products
    #: For each graph that was pasted, the graph and its nodes' places. All copies share numbers.
    cdef dict places

    def __init__(self, int inputs, int most):
        Recording.__init__(self, np.zeros(inputs), most)
        self.products, self.places = [], {}

    def input_nodes(self):
        return np.arange(FIRST_INPUT, FIRST_INPUT + self.inputs, dtype=np.intc)

    def entrywise(self, int op, a, b=None):
        """As `apply`, and quicker for the one entry that most operations of many models have."""
        cdef cnp.npy_intp one = 1
        if not (ADD <= op < PRODUCT and is_one_node(a) and (b is None or is_one_node(b))):
            return self.apply(op, a, b)
        cdef int first = first_of(self.checked(a))
        cdef int second = -1 if b is None else first_of(self.checked(b))
        result = cnp.PyArray_SimpleNew(1, &one, cnp.NPY_INT)
        (<int*>cnp.PyArray_DATA(result))[0] = self.node(op, first, second)
        return result

    def product(self, matrix, operands):
        """Make the nodes of a constant matrix times these."""
        cdef int first = self.size
        operands = self.checked(operands)
        expect("operands", len(operands), matrix.shape[1])
        for _ in range(len(matrix)):
            self.append(PRODUCT, -1, -1, 0)
        self.products.append((matrix, operands, first))
        return np.arange(first, self.size, dtype=np.intc)

    def call(self, int index, arguments):
        """Make the node of the graph's call with this index."""
        cdef int chain = ZERO_NODE
        for argument in self.checked(arguments):
            chain = self.append(ARGUMENT, chain, argument, 0)
        return self.append(CALL, chain, -1, index)

    def paste(self, graph, inputs):
        """Copy a graph once for each row of `inputs`. Returns a row of its outputs for each."""
        cdef const int[:, ::1] given = self.checked(inputs), operands = graph.operands
        cdef const unsigned char[::1] op = graph.op
        cdef const double[::1] number = graph.numbers
        cdef const int[::1] outputs = graph.outputs
        cdef int size = op.shape[0], count = given.shape[1], copy, k, a, b, end
        expect("inputs", count, graph.inputs)
        if <double>size * given.shape[0] > self.most - self.size:
            raise MemoryError("the graph is too large")
        result = np.empty((given.shape[0], outputs.shape[0]), np.intc)
        cdef int[:, ::1] out = result
        if id(graph) not in self.places:
            self.places[id(graph)] = graph, integers(size + 1, -1)
        cdef int[::1] place = self.places[id(graph)][1]  # Node k is at k + 1, and -1 stays -1.
        for copy in range(given.shape[0]):
            place[1:count + 1], end, products = given[copy], count, iter(graph.products)
            for k in range(count, size):
                if k < end:
                    continue
                if not (-1 <= operands[k, 0] < k and -1 <= operands[k, 1] < k):
                    raise ValueError(f"node {k} has an operand that does not precede it")
                a, b = place[operands[k, 0] + 1], place[operands[k, 1] + 1]
                if op[k] == NUMBER:
                    place[k + 1] = place[k + 1] if place[k + 1] >= 0 else self.number(number[k])
                elif op[k] == PRODUCT:
                    matrix, columns, _ = next(products)
                    end, places = k + len(matrix), np.asarray(place)[1:]
                    places[k:end] = self.product(matrix, places[columns])
                elif op[k] >= OPAQUE or a < 0:
                    place[k + 1] = self.append(op[k], a, b, number[k])
                else:
                    place[k + 1] = self.node(op[k], a, b)
            for k in range(outputs.shape[0]):
                if not 0 <= outputs[k] < size:
                    raise ValueError(f"there is no node {outputs[k]}")
                out[copy, k] = place[outputs[k] + 1]
        return result
