"""Some outputs of a graph as A x + b + W phi(U x + c), with their values and exact derivatives."""

cimport cython
from cpython.pythread cimport (WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock,
                               PyThread_free_lock, PyThread_release_lock)
from libc.math cimport INFINITY, isnan
from libc.string cimport memcmp, memcpy

from ..views cimport exactly, leading, vector
from .condensing cimport CondensedHessian, CondensedJacobian
from .cuts cimport lifted_forms
from .elements cimport Elements
from .external cimport Calls, Site, curvatures_at, slopes_at, triangle
from .kinds cimport CURVATURES, SLOPES, STAGES, VALUES, Compiler, Kind
from .lanes cimport Blocks, first_slot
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

    It remembers its last point, and so threads take turns at it. Raises `MemoryError` if the
    derivatives would pass a limit in `most`, which has `lines`, `entries`, `products` and
    `hessian_entries`.
    """

    def __cinit__(self):
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError("there is no room for a lock")

    def __dealloc__(self):
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    def __init__(self, graph, outputs, int first, int n, bint second_order, most):
        self.forms = lifted_forms(graph, outputs, first, n, most.entries)
        self.tape = self.forms.tape
        self.has_cuts, self.second_order = self.tape.n > n, second_order
        cdef Compiler compiler = Compiler(second_order, most.lines)
        cdef Elements elements = Elements(self.tape, self.forms, compiler)
        first_free = 1 if self.tape.calls is None else self.tape.calls.lay_out(1, second_order)
        self.blocks = Blocks(
            elements.kinds, compiler.instructions, first_free, most.entries, self.tape.arena)
        self.kinds, self.elements = len(elements.kinds), elements.kind_of.size
        self.nodes, self.may_overflow = self.tape.size, compiler.may_overflow
        cdef List slopes = List(), curvatures = List()
        self._wire(elements, slopes, curvatures)
        if self.tape.calls is not None:
            self._wire_calls(slopes, curvatures)
        cdef Places middle = by_rows(slopes, self.forms.leaves, self.tape.arena)
        self.jacobian = self.lifted_jacobian = Product(
            self._output_rows(), middle, self.forms, INFINITY, most.entries)
        if second_order:
            middle = by_rows(curvatures, self.forms.rows, self.tape.arena)
            self.hessian = self.lifted_hessian = Product(
                self._input_columns(middle), middle, self.forms, most.products,
                most.hessian_entries + self.has_cuts * (curvatures.size + self.tape.size))
        if self.has_cuts:
            if second_order:
                self.hessian = CondensedHessian(self.lifted_jacobian, self.lifted_hessian, most)
            self.jacobian = CondensedJacobian(self.lifted_jacobian, most.entries)

    @property
    def cuts(self):
        return self.tape.n - self.tape.variables

    @property
    def complaint(self):
        """The name of the external function that failed last and its message, or None."""
        return None if self.tape.calls is None else self.tape.calls.last_complaint()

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
        self.weight_place = tape.arena.integers(tape.roots)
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

    cdef int _wire_calls(self, List slopes, List curvatures) except -1:
        """List the entries that external functions give."""
        cdef Calls calls = self.tape.calls
        cdef const int[::1] row = self.forms.row
        cdef Site* site
        cdef int k, i, j, u, v
        for k in range(calls.size):
            site = &calls.at[k]
            if site.place < 0:
                continue
            self.weight_place[row[site.node] - self.tape.n] = site.place
            for j in range(site.count):
                if calls.is_fixed[site.first + j]:
                    continue
                v = row[calls.arguments.at[site.first + j]]
                push_three(slopes, row[site.node], v, slopes_at(site) + j)
                for i in range((j + 1) * self.second_order):
                    if not calls.is_fixed[site.first + i]:
                        u = row[calls.arguments.at[site.first + i]]
                        push_three(curvatures, u, v, curvatures_at(site) + triangle(j) + i)
                        if i != j:
                            push_three(curvatures, v, u, curvatures_at(site) + triangle(j) + i)
        return 0

    cdef Places _output_rows(self):
        """A and W, side by side."""
        cdef List entries = List()
        cdef int i, q, row
        for i in range(self.tape.outputs.shape[0]):
            row = self.forms.row[self.tape.outputs[i]]
            for q in range(self.forms.start[row], self.forms.start[row + 1]):
                push_three(entries, i, self.forms.column.at[q], q)
        return by_rows(entries, self.tape.outputs.shape[0], self.tape.arena)

    cdef Places _input_columns(self, Places curvatures):
        """The transpose of U, for the inputs in which phi is curved."""
        cdef List entries = List()
        cdef int row, q
        for row in range(self.forms.rows):
            if curvatures.start[row] < curvatures.start[row + 1]:
                for q in range(self.forms.start[row], self.forms.start[row + 1]):
                    push_three(entries, self.forms.column.at[q], row, q)
        return by_rows(entries, self.tape.n, self.tape.arena)

    cdef bint _take(self, const double* given, int first, int count) noexcept nogil:
        """Put these inputs on the tape. Returns whether they are new."""
        if count == 0 or memcmp(given, &self.tape.value[first], count * sizeof(double)) == 0:
            return False
        memcpy(&self.tape.value[first], given, count * sizeof(double))
        return True

    cdef void _run_elements(self) noexcept nogil:
        copy_pairs(self.input_pairs, self.blocks.store, self.tape.value)
        self.blocks.run(VALUES)

    cdef void _differentiate(self, int stage, Places entries) noexcept nogil:
        """Run a stage, and again with care if an overflow may be why one of its entries is NaN."""
        cdef int p
        self.blocks.run(stage)
        for p in range(entries.start[entries.rows] if self.may_overflow else 0):
            if isnan(self.blocks.store[entries.place[p]]):
                self.blocks.run_carefully(stage)
                break

    cdef bint _compute(self, const double* p, const double* x, int stages) noexcept nogil:
        """Take the lock, and compute the first stages. Returns whether any was still to do."""
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if self._take(p, self.tape.n, self.tape.parameters) or not self.has_parameters:
            self.has_parameters, self.stages = True, 0
            self.tape.evaluate(self.tape.constant_nodes)
            copy_pairs(self.constant_pairs, self.blocks.store, self.tape.value)
            self.forms.update()
        if self._take(x, 0, self.tape.variables):
            self.stages = 0
        if self.stages >= stages:
            return False
        if self.stages == VALUES and self.has_cuts:
            self.tape.evaluate_through_cuts()
        elif self.stages == VALUES:
            self.tape.evaluate(self.tape.affine_nodes)
            self._run_elements()
            copy_pairs(self.root_pairs, self.tape.value, self.blocks.store)
            self.tape.evaluate(self.tape.top_nodes)
        if SLOPES < stages:
            if self.has_cuts:  # The elements need each other's values, so they could not give them.
                self._run_elements()
            if self.tape.calls is not None:
                self.tape.calls.differentiate(
                    &self.tape.value[0], &self.blocks.store[0], self.second_order)
            self._differentiate(SLOPES, self.lifted_jacobian.middle)
        self.stages = stages
        return True

    # These three wait for the lock, and so must be called without the GIL.

    cdef bint fill_values(self, const double* p, const double* x, double* out) noexcept nogil:
        """Returns whether the point is a new one."""
        cdef Py_ssize_t i
        cdef bint new = self._compute(p, x, VALUES + 1)
        for i in range(self.tape.m):
            out[i] = self.tape.value[self.tape.outputs[i]]
        PyThread_release_lock(self.lock)
        return new

    cdef bint fill_slopes(self, const double* p, const double* x, double* out) noexcept nogil:
        """Returns whether the point is a new one."""
        cdef bint new = self._compute(p, x, SLOPES + 1)
        if self.has_cuts:
            (<CondensedJacobian>self.jacobian).fill(self.blocks.store, out)
        else:
            self.lifted_jacobian.fill(self.blocks.store, False, out)
        PyThread_release_lock(self.lock)
        return new

    cdef void fill_curvatures(self, const double* p, const double* x, const double* y,
                              double* out) noexcept nogil:
        cdef int i, q, root, n = self.tape.n
        self._compute(p, x, SLOPES + 1)
        if self.has_cuts:
            y = (<CondensedHessian>self.hessian).lifted_weights(self.blocks.store, y)
        for i in range(self.tape.roots):
            self.blocks.store[self.weight_place[i]] = 0
        for i in range(self.lifted_jacobian.left.rows):
            for q in range(self.lifted_jacobian.left.start[i],
                           self.lifted_jacobian.left.start[i + 1]):
                root = self.lifted_jacobian.left.column[q] - n
                if root >= 0:
                    self.blocks.store[self.weight_place[root]] += (
                        y[i] * self.forms.value[self.lifted_jacobian.left.place[q]])
        if self.tape.calls is not None:
            self.tape.calls.weigh(&self.blocks.store[0])
        self._differentiate(CURVATURES, self.lifted_hessian.middle)
        if self.has_cuts:
            (<CondensedHessian>self.hessian).fill(self.blocks.store, out)
        else:
            self.lifted_hessian.fill(self.blocks.store, True, out)
        PyThread_release_lock(self.lock)

    cdef const double* _parameters(self, p) except? NULL:
        exactly("p", p, self.tape.parameters)
        return leading("p", p, 0)

    def values(self, p, x):
        exactly("x", x, self.tape.variables)
        result = vector(self.tape.m)
        cdef const double* parameters = self._parameters(p)
        cdef const double* point = leading("x", x, 0)
        cdef double* out = leading("values", result, 0)
        with nogil:
            self.fill_values(parameters, point, out)
        return result

    def slopes(self, p, x):
        """The entries of `jacobian`."""
        exactly("x", x, self.tape.variables)
        result = vector(self.jacobian.columns.shape[0])
        cdef const double* parameters = self._parameters(p)
        cdef const double* point = leading("x", x, 0)
        cdef double* out = leading("slopes", result, 0)
        with nogil:
            self.fill_slopes(parameters, point, out)
        return result

    def curvatures(self, p, x, weights):
        """The entries of `hessian`, for the outputs' sum with these weights. An element's second
        derivative that is NaN counts as zero: a zero weight on an infinite one gives that."""
        if self.hessian is None:
            raise ValueError("these outputs were set up without second derivatives")
        exactly("weights", weights, self.tape.m)
        exactly("x", x, self.tape.variables)
        result = vector(self.hessian.columns.shape[0])
        cdef const double* parameters = self._parameters(p)
        cdef const double* point = leading("x", x, 0)
        cdef const double* y = leading("weights", weights, 0)
        cdef double* out = leading("curvatures", result, 0)
        with nogil:
            self.fill_curvatures(parameters, point, y, out)
        return result
