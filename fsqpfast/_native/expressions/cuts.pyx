"""Choose the nodes at which to cut a graph, so that no element or linear form grows with it.

A cut node becomes a variable of its own to its users, and its definition a further output. Most
models need no cuts.
"""

cimport cython

from .linear_forms cimport LinearForms
from .operations cimport ARGUMENT, CALL
from .tape cimport AFFINE, CONSTANT, INNER, TOP, WIDELY_SHARED, Tape, role_of

import numpy as np

cdef enum:
    LONGEST_SUM = 16  # terms, of a sum that may be copied or stay inside a large element
    WIDEST_ELEMENT = 256  # inputs
    # Copying sums, or differentiating one element, may cost this much for each node of the tape,
    # and `FREE_WORK` besides.
    WORK_A_NODE = 8
    FREE_WORK = 10_000


cdef inline Py_ssize_t affordable(Tape tape) noexcept:
    return FREE_WORK + WORK_A_NODE * <Py_ssize_t>tape.size


cdef LinearForms lifted_forms(graph, outputs, int first, int n, Py_ssize_t most_entries):
    """Return the linear forms of a tape that has been cut wherever it needs to be."""
    cdef Cuts cuts = Cuts(graph, outputs, first, n)
    cdef LinearForms forms
    cuts.isolate_calls()
    if cuts.split_large_elements(False):
        cuts.split_large_elements(True)
    if cuts.tape.n == n:
        forms = LinearForms(cuts.tape)
        if forms.merge_patterns(affordable(cuts.tape)):
            return forms
    cuts.split_long_sums()
    forms = LinearForms(cuts.tape)
    if not forms.merge_patterns(most_entries):
        raise MemoryError(f"the model's linear parts have more than {most_entries:,} entries")
    return forms


@cython.final
cdef class Cuts:
    """`is_cut` marks nodes of the graph, and `tape` is made again whenever more are marked."""

    cdef Tape tape
    cdef tuple recipe
    cdef unsigned char[::1] is_cut
    cdef bint has_grown

    def __init__(self, graph, outputs, int first, int n):
        self.recipe = graph, outputs, first, n
        self.tape, self.is_cut = Tape(graph, outputs, first, n), None

    cdef int _cut(self, int node) except -1:
        if self.is_cut is None:
            self.is_cut = np.zeros(len(self.recipe[0].op), np.uint8)
        self.is_cut[self.tape.origin[node]] = self.has_grown = True
        return 0

    cdef int _renew(self) except -1:
        if self.has_grown:
            self.tape, self.has_grown = Tape(*self.recipe, self.is_cut), False
        return 0

    cdef int isolate_calls(self) except -1:
        """Cut at each call and at its nonlinear arguments. It is then a root with affine inputs,
        like an element's, and its library gives the derivatives that an element's code would."""
        cdef Tape tape = self.tape
        cdef int k
        for k in range(tape.n, tape.n if tape.calls is None else tape.size):
            if tape.op[k] == CALL and tape.role[k] != CONSTANT:
                self._cut(k)
            elif tape.op[k] == ARGUMENT and tape.role[max(tape.operands[k, 1], 0)] >= TOP:
                self._cut(tape.operands[k, 1])
        return self._renew()

    cdef int[::1] _large_elements(self):
        """Mark the leaders of the elements that are too large to compile. None if there are none.

        An element's second derivatives take about its nodes times its inputs in lines of code.
        Its copies share that code, so the bound is the size of the whole tape.
        """
        cdef Tape tape = self.tape
        if 2 * <Py_ssize_t>tape.size * tape.size <= affordable(tape):
            return None
        cdef int[::1] before = tape.arena.integers(tape.size), size = tape.arena.integers(tape.size)
        cdef int[::1] last = tape.arena.integers(tape.size), seen = tape.arena.integers(tape.size)
        cdef int k, leader, side, operand
        cdef Py_ssize_t inputs
        cdef bint found = False
        for leader in range(tape.n, tape.size):
            if tape.role[leader] < INNER:
                continue
            k = tape.leader[leader]
            before[leader], last[k] = last[k], leader
            size[k] += 1
            if k != leader:  # A leader is its element's last node.
                continue
            inputs = 0
            while k and 2 * size[leader] > LONGEST_SUM:
                for side in range(2):
                    operand = tape.operands[k, side]
                    if operand >= 0 and tape.role[operand] == AFFINE:
                        inputs += seen[operand] != leader
                        seen[operand] = leader
                k = before[k]
            size[leader] = inputs > WIDEST_ELEMENT or inputs * size[leader] > affordable(tape)
            found |= size[leader]
        return size if found else None

    cdef bint split_large_elements(self, bint into_trees) except -1:
        """Cut them at their long sums and widely shared nodes, or else into small trees.

        Returns whether there were any. A sum is cut only at its top.
        """
        cdef Tape tape = self.tape
        cdef int[::1] is_large = self._large_elements()
        if is_large is None:
            return False
        cdef int[::1] terms = tape.arena.integers(tape.size)
        cdef int[::1] is_sum = tape.arena.integers(tape.size)
        cdef int k, side, operand, b, most_users = 1 if into_trees else WIDELY_SHARED
        for k in range(tape.n, tape.size):
            if tape.role[k] < INNER or not is_large[tape.leader[k]] or tape.op[k] >= ARGUMENT:
                continue
            b = tape.role[tape.operands[k, 1]] if tape.operands[k, 1] >= 0 else CONSTANT
            is_sum[k] = role_of(tape.op[k], tape.role[tape.operands[k, 0]], b) != INNER
            for side in range(2):
                operand = tape.operands[k, side]
                if operand < 0 or tape.role[operand] == CONSTANT:
                    continue
                if tape.role[operand] == AFFINE or tape.leader[operand] != tape.leader[k]:
                    terms[k] += 1
                elif tape.users[operand] > most_users or (
                    terms[operand] > LONGEST_SUM
                    and not (is_sum[k] and is_sum[operand] and tape.users[operand] == 1)
                ):
                    self._cut(operand)
                    terms[k] += 1
                else:
                    terms[k] += terms[operand] if tape.users[operand] == 1 else 1
            if not (into_trees or is_sum[k]):
                terms[k] = 1
        self._renew()
        return True

    cdef int split_long_sums(self) except -1:
        """Cut the long affine nodes that each of several users would copy.

        Cut also those that sum many cuts for an element. Its Hessian would be dense in those cuts,
        however few the variables behind them.
        """
        cdef Tape tape = self.tape
        cdef int[::1] terms = tape.arena.integers(tape.size), cuts = tape.arena.integers(tape.size)
        cdef int k, side, operand
        terms[:tape.n] = 1
        cuts[tape.variables:tape.n] = 1
        for k in range(tape.n, tape.size):
            for side in range(2 * (tape.role[k] != CONSTANT)):
                operand = tape.operands[k, side]
                if operand < 0 or tape.role[operand] != AFFINE:
                    continue
                if (terms[operand] > LONGEST_SUM and tape.users[operand] > 1) or (
                    cuts[operand] > LONGEST_SUM and tape.role[k] >= INNER
                ):
                    self._cut(operand)
                    terms[operand] = cuts[operand] = 1
                terms[k] = min(terms[k] + terms[operand], tape.n)
                cuts[k] = min(cuts[k] + cuts[operand], tape.n - tape.variables + 1)
        return self._renew()
