"""Some outputs of a graph as A x + b + W phi(U x + c), with their values and exact derivatives."""

cimport cython
from libc.string cimport memcmp

from ..arrays cimport integers
from ..views cimport exactly, vector, whole
from .elements cimport Elements
from .kinds cimport CURVATURES, SLOPES, STAGES, VALUES, Compiler, Kind
from .lanes cimport Blocks, first_slot
from .linear_forms cimport LinearForms
from .lines cimport literal_value
from .lists cimport List, Places, by_rows, push, push_three
from .products cimport Product
from .tape cimport CONSTANT, Tape


cdef inline int pair_up(List pairs, int target, int source) except -1:
    push(pairs, target)
    return push(pairs, source)


cdef inline void copy_pairs(List pairs, double[::1] out, const double[::1] source) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(0, pairs.size, 2):
        out[pairs.at[i]] = source[pairs.at[i + 1]]


@cython.final
cdef class Outputs:
    """Functions of the n inputs from `first` on, with the other inputs as parameters p.

    It remembers its last point, and so serves one thread at a time. Raises `MemoryError` if the
    derivatives would pass a limit in `most`, which has `lines`, `entries`, `products` and
    `hessian_entries`.
    """

    cdef readonly Product jacobian, hessian
    #: The count of kinds, of elements, and of nodes that the outputs need.
    cdef readonly int kinds, elements, nodes
    cdef Tape tape
    cdef LinearForms forms
    cdef Blocks blocks
    #: Pairs of a place in the store and a node, and for the roots, of a node and a place.
    cdef List input_pairs, constant_pairs, root_pairs
    #: For each root, the place of its weight in the store.
    cdef int[::1] weight_place
    cdef bint has_parameters
    #: How many stages have been computed at the point that the tape holds.
    cdef int stages

    def __init__(self, graph, outputs, int first, int n, bint second_order, most):
        self.tape = Tape(graph, outputs, first, n)
        self.forms = LinearForms(self.tape, most.entries)
        cdef Compiler compiler = Compiler(second_order, most.lines)
        cdef Elements elements = Elements(self.tape, self.forms, compiler)
        self.blocks = Blocks(elements.kinds, compiler.instructions, most.entries)
        self.kinds, self.elements = len(elements.kinds), elements.kind_of.size
        self.nodes = self.tape.size
        cdef List slopes = List(), curvatures = List()
        self._wire(elements, slopes, curvatures)
        cdef Places middle = by_rows(slopes, self.forms.leaves)
        self.jacobian = Product(self._output_rows(), middle, self.forms, float("inf"), most.entries)
        if second_order:
            middle = by_rows(curvatures, self.forms.rows)
            self.hessian = Product(
                self._input_columns(middle), middle, self.forms, most.products, most.hessian_entries
            )

    @property
    def work(self):
        """The operations that the values and both derivatives take at one point."""
        products = self.jacobian.work + (self.hessian.work if self.hessian else 0)
        return products + sum([self.blocks.work[stage] for stage in range(STAGES)])

    cdef int _wire(self, Elements elements, List slopes, List curvatures) except -1:
        """Give each element its place in the store, and list the entries of phi' and phi''."""
        cdef Tape tape = self.tape
        cdef const int[::1] row = self.forms.row, sources = elements.sources.at
        cdef Kind kind
        cdef int element, i, base, place, node, u, v
        cdef Py_ssize_t leaves = 0, roots
        self.input_pairs, self.constant_pairs, self.root_pairs = List(), List(), List()
        self.weight_place = integers(tape.roots)
        for i in range(tape.n):  # A is the part of W for which phi is x itself
            push_three(slopes, i, i, 0)
        for element in range(elements.kind_of.size):
            kind = elements.kinds[elements.kind_of.at[element]]
            base, roots = first_slot(kind, kind.placed), leaves + kind.leaves
            for i in range(kind.leaves):
                node, place = sources[leaves + i], base + kind.lanes * i
                if tape.role[node] == CONSTANT:
                    pair_up(self.constant_pairs, place, node)
                else:
                    pair_up(self.input_pairs, place, node)
            for i in range(kind.root_slots.size):
                node = sources[roots + i]
                pair_up(self.root_pairs, node, base + kind.lanes * kind.root_slots.at[i])
                self.weight_place[row[node] - tape.n] = base + kind.lanes * (kind.leaves + i)
            for i in range(0, kind.literals.size, 2):
                place = base + kind.lanes * kind.literals.at[i]
                self.blocks.store[place] = literal_value(kind.literals.at[i + 1])
            for i in range(0, kind.slopes.size, 3):
                u = row[sources[leaves + kind.input_slots.at[kind.slopes.at[i + 1]]]]
                place = base + kind.lanes * kind.slopes.at[i + 2]
                push_three(slopes, row[sources[roots + kind.slopes.at[i]]], u, place)
            for i in range(0, kind.curvatures.size, 3):
                u = row[sources[leaves + kind.input_slots.at[kind.curvatures.at[i]]]]
                v = row[sources[leaves + kind.input_slots.at[kind.curvatures.at[i + 1]]]]
                place = base + kind.lanes * kind.curvatures.at[i + 2]
                push_three(curvatures, u, v, place)
                if u != v:
                    push_three(curvatures, v, u, place)
            kind.placed, leaves = kind.placed + 1, roots + kind.root_slots.size
        return 0

    cdef Places _output_rows(self):
        """A and W, side by side."""
        cdef List entries = List()
        cdef int i, q, row
        for i in range(self.tape.outputs.shape[0]):
            row = self.forms.row[self.tape.outputs[i]]
            for q in range(self.forms.start[row], self.forms.start[row + 1]):
                push_three(entries, i, self.forms.column.at[q], q)
        return by_rows(entries, self.tape.outputs.shape[0])

    cdef Places _input_columns(self, Places curvatures):
        """The transpose of U, for the inputs in which phi is curved."""
        cdef List entries = List()
        cdef int row, q
        for row in range(self.forms.rows):
            if curvatures.start[row] < curvatures.start[row + 1]:
                for q in range(self.forms.start[row], self.forms.start[row + 1]):
                    push_three(entries, self.forms.column.at[q], row, q)
        return by_rows(entries, self.tape.n)

    cdef bint _take(self, str name, array, int first, int count) except -1:
        """Put these inputs on the tape. Returns whether they are new."""
        cdef const double[::1] given = exactly(name, array, count)
        cdef int i
        if count == 0 or memcmp(&given[0], &self.tape.value[first], count * sizeof(double)) == 0:
            return False
        for i in range(count):
            self.tape.value[first + i] = given[i]
        return True

    cdef int _compute(self, p, x, int stages) except -1:
        cdef Tape tape = self.tape
        if self._take("p", p, tape.n, tape.parameters) or not self.has_parameters:
            self.has_parameters, self.stages = False, 0
            tape.evaluate(tape.constant_nodes)
            copy_pairs(self.constant_pairs, self.blocks.store, tape.value)
            self.forms.update()
            self.has_parameters = True
        if self._take("x", x, 0, tape.n):
            self.stages = 0
        with nogil:
            if self.stages == VALUES:
                tape.evaluate(tape.affine_nodes)
                copy_pairs(self.input_pairs, self.blocks.store, tape.value)
                self.blocks.run(VALUES)
                copy_pairs(self.root_pairs, tape.value, self.blocks.store)
                tape.evaluate(tape.top_nodes)
            if self.stages <= SLOPES < stages:
                self.blocks.run(SLOPES)
        self.stages = max(self.stages, stages)
        return 0

    def values(self, p, x):
        self._compute(p, x, VALUES + 1)
        result = vector(self.tape.outputs.shape[0])
        cdef double[::1] out = whole(result)
        cdef Py_ssize_t i
        for i in range(self.tape.outputs.shape[0]):
            out[i] = self.tape.value[self.tape.outputs[i]]
        return result

    def slopes(self, p, x):
        """The entries of `jacobian`."""
        self._compute(p, x, SLOPES + 1)
        return self._entries(self.jacobian, False)

    def curvatures(self, p, x, weights):
        """The entries of `hessian`, for the outputs' sum with these weights. An element's second
        derivative that is NaN counts as zero: a zero weight on an infinite one gives that."""
        if self.hessian is None:
            raise ValueError("these outputs were set up without second derivatives")
        cdef const double[::1] y = exactly("weights", weights, self.tape.outputs.shape[0])
        cdef Places rows = self.jacobian.left
        cdef int i, q, n = self.tape.n
        self._compute(p, x, SLOPES + 1)
        with nogil:
            for i in range(self.tape.roots):
                self.blocks.store[self.weight_place[i]] = 0
            for i in range(rows.rows):
                for q in range(rows.start[i], rows.start[i + 1]):
                    if rows.column[q] >= n:
                        self.blocks.store[self.weight_place[rows.column[q] - n]] += (
                            y[i] * self.forms.value[rows.place[q]]
                        )
            self.blocks.run(CURVATURES)
        return self._entries(self.hessian, True)

    cdef object _entries(self, Product product, bint drop_nan):
        result = vector(product.columns.shape[0])
        cdef double[::1] out = whole(result)
        with nogil:
            product.fill(self.blocks.store, drop_nan, out)
        return result
