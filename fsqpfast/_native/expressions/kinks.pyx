"""Find the `abs`, `max` and `min` of a graph that enter in a convex way."""

from ..arrays cimport integers
from .lists cimport List, push, push_three
from .operations cimport (
    ABS, ADD, DIV, EXP, EXPM1, LOG, LOG1P, LOG10, MAX, MIN, MUL, NEG, NUMBER, SQRT, SUB, TWICE,
)

import numpy as np

# Which way the problem would have a node move, if the others stayed as they are.
cpdef enum Pull:
    NEITHER, DOWN, UP, BOTH


cdef inline int times(int pull, double factor) noexcept:
    return pull if factor > 0 or pull == BOTH else BOTH - pull


def convex_kinks(graph, const unsigned char[::1] output_pulls):
    """A maximum that is only ever pulled down can be a variable t with the rows t >= operand.

    Returns the nodes of such kinks, and a triple for each of their rows: the kink's place among
    those, an operand, and the sign with which it counts. Nested maxima make one kink. The pulls
    must pass only through operations that rise or fall strictly, or t could come loose.
    """
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    cdef const double[::1] numbers = graph.numbers
    cdef const int[::1] outputs = graph.outputs, columns
    cdef unsigned char[::1] pull = np.zeros(op.shape[0], np.uint8)
    cdef int[::1] users = integers(op.shape[0]), owner = integers(op.shape[0])
    cdef List kinks = List(), rows = List()
    cdef int k, a, b, i, side, left, right
    if outputs.shape[0] != output_pulls.shape[0]:
        raise ValueError("each output needs its pull")
    for i in range(outputs.shape[0]):
        pull[outputs[i]] |= output_pulls[i]
        users[outputs[i]] += 1
    for product in graph.products:
        columns = product.operands
        for i in range(columns.shape[0]):
            pull[columns[i]] = BOTH
    for k in range(op.shape[0] - 1, -1, -1):
        a, b, left, right = operands[k, 0], operands[k, 1], BOTH, BOTH
        if a < 0 or pull[k] == NEITHER:
            continue
        if op[k] in (ADD, TWICE, EXP, EXPM1, LOG, LOG1P, LOG10, SQRT) or is_convex(op[k], pull[k]):
            left = right = BOTH if op[k] == ABS else pull[k]
        elif op[k] in (SUB, NEG):
            left, right = times(pull[k], 1 if op[k] == SUB else -1), times(pull[k], -1)
        elif op[k] in (MUL, DIV) and op[b] == NUMBER:
            left = times(pull[k], numbers[b])
        elif op[k] == MUL and op[a] == NUMBER:
            right = times(pull[k], numbers[a])
        pull[a], users[a] = pull[a] | left, users[a] + 1
        if b >= 0:
            pull[b], users[b] = pull[b] | right, users[b] + 1
    for k in range(op.shape[0] - 1, -1, -1):
        if not is_convex(op[k], pull[k]):
            continue
        if not owner[k]:
            push(kinks, k)
            owner[k] = kinks.size
        for side in range(2):
            a = operands[k, side * (op[k] != ABS)]
            if op[k] != ABS and users[a] == 1 and is_convex(op[a], pull[a]):
                owner[a] = owner[k]
            else:
                push_three(rows, owner[k] - 1, a, -1 if op[k] == ABS and side else 1)
    return np.array(kinks.at[:kinks.size]), np.array(rows.at[:rows.size]).reshape(-1, 3)


cdef inline bint is_convex(int op, int pull) noexcept:
    return (op in (MAX, ABS) and pull == DOWN) or (op == MIN and pull == UP)
