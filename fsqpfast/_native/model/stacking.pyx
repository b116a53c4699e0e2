"""Loops over a problem's stacked variables and rows, at the start and the end of a solve."""

from libc.math cimport INFINITY

from ..arrays cimport larger
from ..nlp.rows cimport INEQUALITY, EQUATION
from ..views cimport at_least, bytes_of, exactly, vector, whole


def stack_limits(stated, kinds, bounds, blocks):
    """Write the bounds and the blocks' limits into the pair `stated`, and tell the nonlinear rows'
    `kinds` from them."""
    cdef Py_ssize_t size = len(stated[0]), i, at = 0
    cdef double[::1] low = exactly("lower", stated[0], size)
    cdef double[::1] high = exactly("upper", stated[1], size)
    cdef signed char* kind = bytes_of("kinds", kinds, size)
    cdef const double[::1] lower, upper
    for limits in [bounds, *[(block.lower, block.upper) for block in blocks]]:
        lower, upper = at_least("lower", limits[0], 0), exactly("upper", limits[1], len(limits[0]))
        at_least("the stacked limits", stated[0], at + lower.shape[0])
        for i in range(lower.shape[0]):
            low[at], high[at] = lower[i], upper[i]
            if kind[at] >= INEQUALITY:
                kind[at] = EQUATION if lower[i] == upper[i] else INEQUALITY
            at += 1


cdef enum Group:  # in SLSQP's order
    EQUALITIES, INEQUALITIES, BESIDE_EQUALITIES, GROUPS


def slsqp_multipliers(blocks, multipliers):
    """For L = f - m'c with c >= 0: equalities, then each constraint's lower and upper sides.

    As in SLSQP, the inequalities of a constraint that also has equalities come last.
    """
    result = vector(2 * len(multipliers))
    cdef double[::1] out = whole(result)
    cdef const double[::1] y, lower, upper
    cdef Py_ssize_t i, size, count = 0
    cdef int group
    cdef bint has_equalities
    for group in range(GROUPS):
        for block in blocks:
            size, has_equalities = block.size, False
            lower, upper = exactly("lower", block.lower, size), exactly("upper", block.upper, size)
            y = exactly("the block's multipliers", multipliers[block.span], size)
            for i in range(size):
                has_equalities |= lower[i] == upper[i]
                if group == EQUALITIES and lower[i] == upper[i]:
                    out[count], count = -y[i], count + 1
            if group != (BESIDE_EQUALITIES if has_equalities else INEQUALITIES):
                continue
            for i in range(size):
                if -INFINITY < lower[i] < upper[i]:
                    out[count], count = larger(-y[i], 0), count + 1
            for i in range(size):
                if lower[i] < upper[i] < INFINITY:
                    out[count], count = larger(y[i], 0), count + 1
    return result[:count].copy()
