"""Compile the code of a kind of element into programs for its values and derivatives."""

cimport cython

cimport fsqpfast._native.expressions.operations as o

from .lines cimport NO_TERM, ONE, Lines, op_of, operand_of
from .lists cimport List, push, push_three
from .sweeps cimport Sweeps

cdef enum:
    STORED = 1 << STAGES  # beside a bit for each stage that needs a line
    NOWHERE = -(1 << 30)


@cython.final
cdef class Kind:
    """Each copy keeps `slots` numbers. The first are its `leaves`, which are its inputs and
    constants in the code's order, and the next are its roots' weights in the Hessian.

    `slopes` has a root's number, an input's and a slot for each entry of the Jacobian.
    `curvatures` has two inputs' numbers and a slot for one triangle of the Hessian. `literals` has
    pairs of a slot and a literal. `program` says where each stage's instructions begin.
    """

    def __cinit__(self):
        self.input_slots, self.root_slots, self.literals = List(), List(), List()
        self.slopes, self.curvatures = List(), List()


@cython.final
cdef class Compiler:
    """An instruction is an operation, its result's location and its operands'. A location from 0
    up is a slot. A location ~r below 0 is register r, which holds a value only while it is needed.
    """

    def __init__(self, bint second_order, Py_ssize_t most_lines):
        self.second_order, self.lines, self.instructions = second_order, Lines(most_lines), List()
        self.sweeps = Sweeps(self.lines)
        self.instructions.reserve(1)
        self.renumbered, self.leaves, self.roots, self.seeds = List(), List(), List(), List()
        self.adjoints, self.needed, self.location, self.free = List(), List(), List(), List()

    cdef Kind compile(self, List code, int length):
        """`code` has `length` lines of an operation and two operands, and then the roots' lines."""
        cdef Kind kind = Kind()
        cdef int stage
        self._read(code, length)
        self.may_overflow |= self.lines.may_overflow
        kind.leaves = self.leaves.size
        self.sweeps.prepare(self.roots)
        self._differentiate(kind)
        if self.second_order:
            self._differentiate_twice(kind)
        self._assign_slots(kind)
        for stage in range(STAGES):
            kind.program[stage] = self.instructions.size
            self._write(kind, stage)
        kind.program[STAGES] = self.instructions.size
        return kind

    cdef int _read(self, List code, int length) except -1:
        cdef List renumbered = self.renumbered
        cdef int i, op, b, line
        self.lines.clear()
        renumbered.size = self.leaves.size = self.roots.size = self.sweeps.inputs.size = 0
        for i in range(length):
            op, b = code.at[3 * i], code.at[3 * i + 2]
            if o.is_leaf(op):
                line = self.lines.leaf(op)
                push(self.leaves, line)
            else:
                b = renumbered.at[b] if b >= 0 else -1
                line = self.lines.model_line(op, renumbered.at[code.at[3 * i + 1]], b)
            if op == o.INPUT:
                push(self.sweeps.inputs, line)
            push(renumbered, line)
        for i in range(3 * length, code.size):
            push(self.roots, renumbered.at[code.at[i]])
        return 0

    cdef int _differentiate(self, Kind kind) except -1:
        """One backward sweep for each root if they are few beside the inputs. Else forwards."""
        cdef int root, i
        if self.roots.size * self.roots.size > self.sweeps.inputs.size:
            return self.sweeps.forward(False, kind.slopes)
        for root in range(self.roots.size):
            self.seeds.refill(self.roots.size, NO_TERM)
            self.seeds.at[root] = ONE
            self.sweeps.backward(self.seeds, self.adjoints)
            for i in range(self.adjoints.size):
                if self.adjoints.at[i] != NO_TERM:
                    push_three(kind.slopes, root, i, self.lines.line_of(self.adjoints.at[i]))
        return 0

    cdef int _differentiate_twice(self, Kind kind) except -1:
        """Forwards over the lines of a backward sweep, which has the roots' weights as seeds."""
        cdef List gradient = self.adjoints
        cdef int i
        self.seeds.size = 0
        for _ in range(self.roots.size):
            push(self.leaves, self.lines.leaf(o.NUMBER))
            push(self.seeds, 2 * self.leaves.at[self.leaves.size - 1])
        self.sweeps.backward(self.seeds, gradient)
        for i in range(gradient.size):  # line 0 is a constant, and stands for an absent entry
            gradient.at[i] = 0 if gradient.at[i] == NO_TERM else self.lines.line_of(gradient.at[i])
        self.sweeps.prepare(gradient)
        return self.sweeps.forward(True, kind.curvatures)

    cdef int _assign_slots(self, Kind kind) except -1:
        """Results are stored, and so are costly lines that several stages need. A stage computes
        any other line for itself."""
        cdef Lines lines = self.lines
        cdef List needed = self.needed, location = self.location, entries
        cdef int count = lines.varies.size, i, line, stages, side, op
        cdef bint reused
        needed.refill(count, 0)
        location.refill(count, NOWHERE)
        for i in range(self.roots.size):
            needed.at[self.roots.at[i]] |= STORED | 1 << VALUES
        for i in range(2, kind.slopes.size, 3):
            needed.at[kind.slopes.at[i]] |= STORED | 1 << SLOPES
        for i in range(2, kind.curvatures.size, 3):
            needed.at[kind.curvatures.at[i]] |= STORED | 1 << CURVATURES
        for i in range(self.leaves.size):
            location.at[self.leaves.at[i]] = i
            if op_of(lines, self.leaves.at[i]) == o.INPUT:
                push(kind.input_slots, i)
        kind.slots = self.leaves.size
        for line in range(count - 1, -1, -1):
            stages, op = needed.at[line] & ~STORED, op_of(lines, line)
            if not stages or op in (o.INPUT, o.NUMBER):
                needed.at[line] = 0
                continue
            reused = o.is_costly(op) and stages & (stages - 1)
            if op == o.LITERAL or needed.at[line] & STORED or reused:
                location.at[line], kind.slots = kind.slots, kind.slots + 1
                stages &= -stages  # the first of them
            needed.at[line] = 0 if op == o.LITERAL else stages
            if op == o.LITERAL:
                push(kind.literals, location.at[line])
                push(kind.literals, operand_of(lines, line, 0))
                continue
            for side in range(1 + (operand_of(lines, line, 1) >= 0)):
                needed.at[operand_of(lines, line, side)] |= stages
        for i in range(self.roots.size):
            push(kind.root_slots, location.at[self.roots.at[i]])
        for entries in (kind.slopes, kind.curvatures):
            for i in range(2, entries.size, 3):
                entries.at[i] = location.at[entries.at[i]]
        return 0

    cdef int _write(self, Kind kind, int stage) except -1:
        """Backwards: a line takes a register at its last use, and frees it where it is computed."""
        cdef Lines lines = self.lines
        cdef List out = self.instructions, location = self.location, free = self.free
        cdef int line, side, operand, registers = 0
        cdef Py_ssize_t at = out.size
        for line in range(self.needed.size):
            at += 4 * (self.needed.at[line] >> stage & 1)
        out.reserve(at)
        out.size, free.size = at, 0
        for line in range(self.needed.size - 1, -1, -1):
            if not self.needed.at[line] >> stage & 1:
                continue
            at -= 4
            out.at[at], out.at[at + 1] = op_of(lines, line), location.at[line]
            if location.at[line] < 0:
                push(free, location.at[line])
                location.at[line] = NOWHERE
            for side in range(2):
                operand = operand_of(lines, line, side)
                operand = operand if operand >= 0 else operand_of(lines, line, 0)
                if location.at[operand] == NOWHERE and free.size:
                    free.size -= 1
                    location.at[operand] = free.at[free.size]
                elif location.at[operand] == NOWHERE:
                    location.at[operand], registers = ~registers, registers + 1
                out.at[at + 2 + side] = location.at[operand]
        kind.registers = max(kind.registers, registers)
        return 0
