"""Turn the instructions of a register machine, as CasADi has them, into a graph."""

from libc.string cimport memcpy

from ..arrays cimport expect, integers
from .operations cimport CALL, INPUT, NUMBER

import numpy as np

# What an instruction may be, beside an operation.
cpdef enum Move:
    LOAD = 100  # an input into a register
    SAVE  # a register into an output
    COPY
    UNKNOWN


def unpack_nibbles(const unsigned char[::1] text):
    """Bytes that are written as two letters from a to p each, the low half first."""
    result = np.empty(text.shape[0] // 2, np.uint8)
    cdef unsigned char[::1] out = result
    cdef Py_ssize_t i
    for i in range(out.shape[0]):
        out[i] = <unsigned char>((text[2 * i] - 97) | (text[2 * i + 1] - 97) << 4)
    return result


cdef inline int held(const int[::1] node_in, int register) except -1:
    if not 0 <= register < node_in.shape[0] or node_in[register] < 0:
        raise ValueError(f"an instruction reads the empty register {register}")
    return node_in[register]


cdef inline int entry(const int[:, ::1] spans, int which, int index) except -1:
    if not (0 <= which < spans.shape[0] and 0 <= index < spans[which, 1]):
        raise ValueError(f"an instruction names entry {index} of the vector {which}")
    return spans[which, 0] + index


def read_instructions(const int[:, ::1] instructions, const unsigned char[:, ::1] meaning,
                      int registers, const int[:, ::1] inputs, const int[:, ::1] outputs):
    """Returns the graph's operations, operands and numbers, and the outputs' nodes.

    An instruction is a code, its target and two sources, or in their place the bits of a number.
    `meaning` has each code's `Op` or `Move`, and its count of operands. `inputs` and `outputs` have
    each vector's first place and length.
    """
    expect("an instruction", instructions.shape[1], 4)
    cdef int size = np.sum(inputs[:, 1]), code, op, target, node
    cdef Py_ssize_t i, most = size + instructions.shape[0]
    ops, operands, numbers = np.empty(most, np.uint8), np.empty((most, 2), np.intc), np.zeros(most)
    ops[:size], operands[:size] = INPUT, -1
    results = np.full(np.sum(outputs[:, 1]), -1, np.intc)
    cdef unsigned char[::1] op_at = ops
    cdef int[:, ::1] operand = operands
    cdef double[::1] number = numbers
    cdef int[::1] node_in = integers(registers, -1), result = results
    for i in range(instructions.shape[0]):
        code, target = instructions[i, 0], instructions[i, 1]
        op = meaning[code, 0] if 0 <= code < meaning.shape[0] else <int>UNKNOWN
        if op == SAVE:
            result[entry(outputs, target, instructions[i, 3])] = held(node_in, instructions[i, 2])
            continue
        if op == LOAD:
            node = entry(inputs, instructions[i, 2], instructions[i, 3])
        elif op == COPY:
            node = held(node_in, instructions[i, 2])
        elif op <= CALL:
            node, op_at[size], size = size, op, size + 1
            operand[node, 0] = held(node_in, instructions[i, 2]) if meaning[code, 1] > 0 else -1
            operand[node, 1] = held(node_in, instructions[i, 3]) if meaning[code, 1] > 1 else -1
            if op == NUMBER:
                memcpy(&number[node], &instructions[i, 2], sizeof(double))
        else:
            raise ValueError(f"an instruction has the unknown code {code}")
        if not 0 <= target < registers:
            raise ValueError(f"an instruction writes the register {target}")
        node_in[target] = node
    return ops[:size], operands[:size], numbers[:size], results
