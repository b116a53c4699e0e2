"""Recognise a weighted sum of squares in a graph."""

from .operations cimport ADD, DIV, MUL, NEG, NUMBER, POW, PRODUCT, SQRT, SQUARE, SUB, TWICE

import numpy as np


def square_weights(graph):
    """If the first output is a constant plus the sum of w[k] times node k squared, with no w below
    zero, return w. Otherwise return None."""
    cdef const unsigned char[::1] op = graph.op
    cdef const int[:, ::1] operands = graph.operands
    cdef const double[::1] numbers = graph.numbers, row
    cdef const int[::1] columns
    both = np.zeros((2, op.shape[0]))
    cdef double[:, ::1] weight = both  # of each node itself, and of its square
    cdef int k, a, b, i, place = len(graph.products) - 1
    cdef double w
    weight[0, graph.outputs[0]] = 1
    for k in range(op.shape[0] - 1, -1, -1):
        a, b, w = operands[k, 0], operands[k, 1], weight[0, k]
        if op[k] == SQRT:  # The square of a norm is the sum under its root.
            weight[0, a] += weight[1, k]
            weight[1, k] = 0
        if w == 0 or op[k] == NUMBER:
            continue
        if op[k] == MUL and (op[a] == NUMBER or op[b] == MUL and a < b):
            a, b = b, a
        if op[k] == ADD or op[k] == SUB:
            weight[0, a] += w
            weight[0, b] += w if op[k] == ADD else -w
        elif op[k] == NEG or op[k] == TWICE:
            weight[0, a] += -w if op[k] == NEG else 2 * w
        elif (op[k] == MUL or op[k] == DIV) and op[b] == NUMBER:
            weight[0, a] += w * numbers[b] if op[k] == MUL else w / numbers[b]
        elif op[k] == SQUARE or op[k] == MUL and a == b or (
                op[k] == POW and op[b] == NUMBER and numbers[b] == 2):
            weight[1, a] += w
        elif op[k] == MUL and op[a] == MUL and b in (operands[a, 0], operands[a, 1]):
            i = operands[a, 0] + operands[a, 1] - b  # The term is i times b times b.
            if op[i] != NUMBER:
                return None
            weight[1, b] += w * numbers[i]
        elif op[k] == PRODUCT:
            while graph.products[place].first > k:
                place -= 1
            product = graph.products[place]
            row, columns = product.matrix[k - product.first], product.operands
            for i in range(columns.shape[0]):
                weight[0, columns[i]] += w * row[i]
        else:
            return None
    for k in range(op.shape[0]):
        if not weight[1, k] >= 0:
            return None
    return both[1]
