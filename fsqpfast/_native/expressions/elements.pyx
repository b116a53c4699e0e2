"""Cut a tape's nonlinear part into elements, and sort those with the same code into kinds."""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize

from .kinds cimport Compiler, Kind
from .linear_forms cimport LinearForms
from .lists cimport List, Places, by_rows, push, push_three
from .operations cimport CALL, INPUT, NUMBER, RESCALED
from .tape cimport AFFINE, CONSTANT, ROOT, Tape

cdef enum:
    LINES_A_TERM = 16  # that an element may spend on computing its inputs from its variables


@cython.final
cdef class Elements:
    """For each element, `kind_of` has its place in `kinds`. `sources` has the nodes of its leaves
    and then those of its roots, one element after another."""

    def __init__(self, Tape tape, LinearForms forms, Compiler compiler):
        self.tape, self.forms, self.kinds = tape, forms, []
        self.kind_of, self.sources, self.code, self.stack = List(), List(), List(), List()
        if tape.roots:
            self.line = tape.arena.integers(tape.size)
            self.line_stamp = tape.arena.integers(tape.size)
            self.variable_stamp = tape.arena.integers(tape.n)
            self._classify(compiler)

    cdef Places _group_roots(self):
        """A row for each element, with its roots as columns. A call has no code to compile."""
        cdef Tape tape = self.tape
        cdef int[::1] element = tape.arena.integers(tape.size, -1)
        cdef int k, leader, count = 0
        cdef List roots = List()
        roots.reserve(3 * tape.roots)
        for k in range(tape.n, tape.size):
            if tape.role[k] == ROOT and tape.op[k] != CALL:
                leader = tape.leader[k]
                if element[leader] < 0:
                    element[leader], count = count, count + 1
                push_three(roots, element[leader], k, 0)
        return by_rows(roots, count, tape.arena)

    cdef int _classify(self, Compiler compiler) except -1:
        cdef Places roots = self._group_roots()
        cdef dict known = {}
        cdef int element, length, p, number
        cdef Py_ssize_t first, most_lines
        for element in range(roots.rows):
            first = self.sources.size
            self._trace(roots, element, 0)
            most_lines = self._lines_to_variables(first)
            if most_lines:
                self.sources.size = first
                if not self._trace(roots, element, most_lines):
                    self.sources.size = first
                    self._trace(roots, element, 0)
                compiler.lines.spend(self.code.size // 24)  # elements may repeat a shared sum
            length = self.code.size // 3
            for p in range(roots.start[element], roots.start[element + 1]):
                push(self.code, self.line[roots.column[p]])
                push(self.sources, roots.column[p])
            self.code.at[1] = length  # the first line is a leaf, which has no use for an operand
            code = PyBytes_FromStringAndSize(<char*>&self.code.at[0], self.code.size * sizeof(int))
            number = known.setdefault(code, len(self.kinds))
            if number == len(self.kinds):
                self.kinds.append(compiler.compile(self.code, length))
            (<Kind>self.kinds[number]).copies += 1
            push(self.kind_of, number)
        return 0

    cdef bint _trace(self, Places roots, int element, Py_ssize_t most_lines) except -1:
        """Write the element's code, depth first from its roots, so that copies come out the same.

        Its inputs are the largest affine nodes. With `most_lines`, they are the variables
        themselves, and it returns False if that takes more lines.
        """
        cdef Tape tape = self.tape
        cdef List stack = self.stack
        cdef int p, k, side, operand
        cdef int lines[2]
        self.code.size, self.stamp = 0, self.stamp + 1
        for p in range(roots.start[element + 1] - 1, roots.start[element] - 1, -1):
            push(stack, roots.column[p])
        while stack.size:
            if most_lines and self.code.size // 3 + stack.size // 2 > most_lines:
                stack.size = 0
                return False
            k = stack.at[stack.size - 1]
            if self.line_stamp[k] == self.stamp:
                stack.size -= 1
                continue
            if k < tape.n or (tape.role[k] == AFFINE and not most_lines):
                self.line[k], self.line_stamp[k] = self._add_leaf(INPUT, k), self.stamp
                if tape.variables <= k < tape.n and tape.is_rescaled[k]:
                    push_three(self.code, RESCALED, self.line[k], -1)
                    self.line[k] += 1
                continue
            for side in range(1, -1, -1):
                operand = tape.operands[k, side]
                if operand >= 0 and tape.role[operand] != CONSTANT:
                    if self.line_stamp[operand] != self.stamp:
                        push(stack, operand)
            if stack.at[stack.size - 1] != k:
                continue
            for side in range(2):
                operand = tape.operands[k, side]
                if operand >= 0 and tape.role[operand] == CONSTANT:
                    # Each use has its own line, so that equal numbers do not change the code.
                    lines[side] = self._add_leaf(NUMBER, operand)
                else:
                    lines[side] = self.line[operand] if operand >= 0 else -1
            self.line[k], self.line_stamp[k] = self.code.size // 3, self.stamp
            push_three(self.code, tape.op[k], lines[0], lines[1])
        return True

    cdef int _add_leaf(self, int op, int node) except -1:
        push(self.sources, node)
        push_three(self.code, op, -1, -1)
        return self.code.size // 3 - 1

    cdef Py_ssize_t _lines_to_variables(self, Py_ssize_t first) noexcept:
        """The lines that the element may take if it is traced down to its variables, or else 0.

        That pays if they are fewer than its inputs, as in a fit, where each datum makes another sum
        of a few parameters. But each element would then repeat a long linear recurrence.
        """
        cdef int inputs = 0, variables = 0, row, q, j
        cdef Py_ssize_t i
        for i in range(first, self.sources.size):
            inputs += self.tape.role[self.sources.at[i]] == AFFINE
        for i in range(first, self.sources.size):
            if self.tape.role[self.sources.at[i]] == AFFINE:
                row = self.forms.row[self.sources.at[i]]
                for q in range(self.forms.start[row], self.forms.start[row + 1]):
                    j = self.forms.column.at[q]
                    variables += self.variable_stamp[j] != self.stamp
                    self.variable_stamp[j] = self.stamp
                    if variables >= inputs:
                        return 0
        return self.code.size // 3 + LINES_A_TERM * <Py_ssize_t>inputs * variables
