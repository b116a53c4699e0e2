"""What a solve of a quadratic program gives."""

cimport cython

from ..linalg.program cimport Outcome


@cython.final
cdef class Solution:
    """`step` stacks J d under d. A side is 1 or -1 if it binds, 2 or -2 if elastic and violated."""

    def __init__(self, int outcome, step, multipliers, sides):
        self.outcome, self.solved = outcome, outcome == Outcome.SOLVED
        self.step, self.multipliers, self.sides = step, multipliers, sides
