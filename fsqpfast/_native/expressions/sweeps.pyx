"""Write the lines that compute some lines' derivatives in the inputs, but none for a zero."""

cimport cython

cimport fsqpfast._native.expressions.operations as o

from .lines cimport MINUS_ONE, NO_TERM, ONE, Lines, op_of, operand_of
from .lists cimport List, push, push_three

cdef enum:
    ALWAYS = 0  # as a condition, the literal 1
    SHARED = 2  # uses, from which a line gets a gradient of its own


cdef inline int only_if(Lines lines, int condition, int term) except -1:
    if condition == ALWAYS or term <= MINUS_ONE:
        return term
    return 2 * lines.line(o.WHEN, condition, term // 2) + term % 2


@cython.final
cdef class Sweeps:
    """`inputs` are the lines to differentiate in. Call `prepare`, and then either sweep."""

    def __init__(self, Lines lines):
        self.lines, self.inputs = lines, List()
        self.uses, self.slopes, self.taken, self.weight = List(), List(), List(), List()
        self.factors = List()
        self.owner, self.first_link, self.links = List(), List(), List()
        self.start, self.gradients, self.where = List(), List(), List()

    cdef int prepare(self, List targets) except -1:
        """Write the slope of each edge by which these lines depend on the inputs."""
        cdef int line, i
        self.targets, self.top = targets, self.lines.varies.size
        self.uses.refill(self.top, 0)
        self.slopes.refill(2 * self.top, NO_TERM)
        self.factors.refill(2 * self.top, ONE)
        self.taken.refill(self.top, ALWAYS)
        for i in range(targets.size):
            self.uses.at[targets.at[i]] = SHARED
        for line in range(self.top - 1, 0, -1):
            if self.uses.at[line] and self.lines.varies.at[line]:
                if not o.follows_b(op_of(self.lines, line)):
                    self._edge(line, 0)
                self._edge(line, 1)
        return 0

    cdef int _edge(self, int line, int side) except -1:
        """A branch that is not taken may be undefined, and zero times NaN is NaN. So each line has
        the condition under which it is taken, and outside that its slopes are zero."""
        cdef Lines lines = self.lines
        cdef int operand = operand_of(lines, line, side), op = op_of(lines, line)
        if operand < 0 or not lines.varies.at[operand]:
            return 0
        cdef int taken = self.taken.at[line], slope = only_if(lines, taken, lines.slope(line, side))
        cdef int factor = only_if(lines, taken, lines.last_factor(line, side))
        if op in (o.WHEN, o.MIN, o.MAX):
            taken = slope // 2
        cdef int before = self.taken.at[operand] if self.uses.at[operand] else taken
        if before != taken:
            taken = ALWAYS if ALWAYS in (before, taken) else lines.line(o.OR, before, taken)
        self.slopes.at[2 * line + side], self.taken.at[operand] = slope, taken
        self.factors.at[2 * line + side] = factor
        # A last factor multiplies the operand's gradient, so the operand needs one of its own.
        self.uses.at[operand] += 1 if factor == ONE else SHARED
        return 0

    cdef int backward(self, List seeds, List adjoints) except -1:
        """The gradient of the targets' sum, with these terms as weights: a term for each input."""
        cdef Lines lines = self.lines
        cdef List weight = self.weight
        cdef int i, line, side, operand, term
        weight.refill(self.top, NO_TERM)
        for i in range(seeds.size):
            if seeds.at[i] != NO_TERM:
                line = self.targets.at[i]
                weight.at[line] = lines.plus(weight.at[line], seeds.at[i])
        for line in range(self.top - 1, 0, -1):
            for side in range(2 * (weight.at[line] != NO_TERM)):
                if self.slopes.at[2 * line + side] != NO_TERM:
                    operand = operand_of(lines, line, side)
                    term = lines.times(weight.at[line], self.slopes.at[2 * line + side])
                    term = lines.times(term, self.factors.at[2 * line + side])
                    weight.at[operand] = lines.plus(weight.at[operand], term)
        adjoints.size = 0
        for i in range(self.inputs.size):
            push(adjoints, weight.at[self.inputs.at[i]])
        return 0

    cdef int forward(self, bint triangle, List entries) except -1:
        """Add a target's number, an input's and a line to `entries`, for each derivative. With
        `triangle`, only for inputs whose number is not above the target's.

        Only targets and shared lines get gradients, so a sum of k terms costs k, not k^2.
        """
        cdef int i, line, p, entry
        self._link()
        self.start.refill(self.top + 1, 0)
        self.where.refill(self.inputs.size, -1)
        self.gradients.size = i = 0
        for line in range(self.top):
            if i < self.inputs.size and line == self.inputs.at[i]:
                push(self.gradients, i)
                push(self.gradients, ONE)
                i += 1
            elif self.first_link.at[line] >= 0:
                self._merge(line)
            self.start.at[line + 1] = self.gradients.size
        for i in range(self.targets.size):
            line = self.targets.at[i]
            for p in range(self.start.at[line], self.start.at[line + 1], 2):
                if not (triangle and self.gradients.at[p] > i):
                    entry = self.lines.line_of(self.gradients.at[p + 1])
                    push_three(entries, i, self.gradients.at[p], entry)
        return 0

    cdef int _link(self) except -1:
        """List, for each line with a gradient, those right below it and their weights in it.

        A link is a line, its weight, the next link and the edge's last factor.
        """
        cdef Lines lines = self.lines
        cdef int line, side, operand, term, owner
        self.weight.refill(self.top, ONE)
        self.owner.refill(self.top, -1)
        self.first_link.refill(self.top, -1)
        self.links.size = 0
        for line in range(self.top - 1, 0, -1):
            owner = line if self.owner.at[line] < 0 else self.owner.at[line]
            for side in range(2):
                if self.slopes.at[2 * line + side] == NO_TERM:
                    continue
                operand = operand_of(lines, line, side)
                term = lines.times(self.weight.at[line], self.slopes.at[2 * line + side])
                if self.uses.at[operand] >= SHARED or op_of(lines, operand) == o.INPUT:
                    push_three(self.links, operand, term, self.first_link.at[owner])
                    push(self.links, self.factors.at[2 * line + side])
                    self.first_link.at[owner] = self.links.size - 4
                else:
                    self.weight.at[operand], self.owner.at[operand] = term, owner
        return 0

    cdef int _merge(self, int line) except -1:
        """Append this line's gradient, as pairs of an input's number and a term."""
        cdef List gradients = self.gradients, where = self.where
        cdef int link = self.first_link.at[line], first = gradients.size, below, p, i, term
        while link >= 0:
            below = self.links.at[link]
            for p in range(self.start.at[below], self.start.at[below + 1], 2):
                i = gradients.at[p]
                term = self.lines.times(self.links.at[link + 3], gradients.at[p + 1])
                term = self.lines.times(self.links.at[link + 1], term)
                if where.at[i] < first:
                    where.at[i] = gradients.size
                    push(gradients, i)
                    push(gradients, term)
                else:
                    term = self.lines.plus(gradients.at[where.at[i] + 1], term)
                    gradients.at[where.at[i] + 1] = term
            link = self.links.at[link + 2]
        return self.lines.spend((gradients.size - first) // 8)  # memory now, but no time later
