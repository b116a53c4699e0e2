"""Read a CasADi function of (p, x) to (f, g) as a graph of scalar operations."""

from functools import cache
from typing import Any

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.expressions.registers import Move, read_instructions, unpack_nibbles
from ...expressions import Graph
from ...model import Array

#: CasADi's operations by their count of operands. Ours has the same name, unless one follows.
OPERATIONS = (
    "CONST:NUMBER",
    """NEG TWICE SQ:SQUARE FABS:ABS NOT SIGN FLOOR CEIL INV:INVERSE SQRT EXP EXPM1 LOG LOG1P SIN COS
    TAN ASIN ACOS ATAN SINH COSH TANH ASINH ACOSH ATANH ERF ERFINV""",
    """ADD SUB MUL DIV COPYSIGN FMIN:MIN FMAX:MAX IF_ELSE_ZERO:WHEN LT LE EQ NE AND OR POW
    CONSTPOW:POW ATAN2 HYPOT FMOD REMAINDER""",
)
MOVES = {"INPUT": Move.LOAD, "OUTPUT": Move.SAVE, "ASSIGN": Move.COPY, "LIFT": Move.COPY}
LETTERS = 32  # of one instruction in a serialised function: four integers, two letters a byte
SAMPLES = 12  # instructions by which a serialised function is checked


@cache
def _meanings(casadi: Any) -> Array:
    """For each of CasADi's codes, our operation or move, and its count of operands."""
    table = np.tile(np.array([Move.UNKNOWN, 0], np.uint8), (256, 1))
    for count, names in enumerate(OPERATIONS):
        for theirs, _, ours in (name.partition(":") for name in names.split()):
            if hasattr(casadi, f"OP_{theirs}"):
                table[getattr(casadi, f"OP_{theirs}")] = Op[ours or theirs], count
    for name, move in MOVES.items():
        table[getattr(casadi, f"OP_{name}"), 0] = move
    table[casadi.OP_CALL] = table[casadi.OP_PRINTME] = Op.OPAQUE, 2
    return table


def _instruction(casadi: Any, function: Any, k: int) -> list[int]:
    """The code, the target and two sources, as CasADi stores them. Not for a call."""
    code = function.instruction_id(k)
    sources, targets = function.instruction_input(k), function.instruction_output(k)
    if code == casadi.OP_CONST:
        sources = np.array([function.instruction_constant(k)]).view(np.intc).tolist()
    elif code == casadi.OP_OUTPUT:
        sources = sources[0], targets[1]
    return [code, targets[0], sources[0], sources[-1]]


def _from_serialised(casadi: Any, function: Any) -> Array | None:
    """All instructions at once, which is several times as quick as asking for each.

    The format is CasADi's own. So the instructions are found by the last one, and are checked
    against some others. None if they do not agree.
    """
    count, text = function.n_instructions(), function.serialize().encode("ascii")
    last = np.array(_instruction(casadi, function, count - 1), np.intc).view(np.uint8)
    letters = (np.column_stack([last & 15, last >> 4]) + ord("a")).astype(np.uint8).tobytes()
    end = text.rfind(letters) + LETTERS
    if end < count * LETTERS:
        return None
    found = unpack_nibbles(memoryview(text)[end - count * LETTERS : end]).view(np.intc)
    found = found.reshape(count, 4)
    sample = range(0, count, -(-count // SAMPLES))
    agree = all(found[k].tolist() == _instruction(casadi, function, k) for k in sample)
    return found if agree else None


def _one_by_one(casadi: Any, function: Any) -> Array:
    """A call becomes a chain of opaque nodes over its arguments, in a spare register."""
    instructions, spare = [], function.sz_w()
    for k in range(function.n_instructions()):
        if function.instruction_id(k) != casadi.OP_CALL:
            instructions.append(_instruction(casadi, function, k))
            continue
        instructions.append([casadi.OP_CONST, spare, 0, 0])
        for source in (spare, *function.instruction_input(k)):
            instructions.append([casadi.OP_CALL, spare, spare, source])
        targets = (target for target in function.instruction_output(k) if target >= 0)
        instructions += ([casadi.OP_ASSIGN, target, spare, spare] for target in targets)
    return np.array(instructions, np.intc)


def read_graph(casadi: Any, function: Any) -> Graph:
    """Of an SX function. What we cannot evaluate, such as a call of a table, is `Op.OPAQUE`."""
    instructions = None if function.find_functions(0) else _from_serialised(casadi, function)
    if instructions is None:
        instructions = _one_by_one(casadi, function)
    meanings = _meanings(casadi).copy()
    meanings[meanings[:, 0] == Move.UNKNOWN] = Op.OPAQUE, 2  # an operation of a later CasADi
    parameters, n = function.nnz_in(0), function.nnz_in(1)
    inputs = np.array([[n, parameters], [0, n]], np.intc)
    outputs = np.array([[0, 1], [1, function.nnz_out(1)]], np.intc)
    nodes = read_instructions(instructions, meanings, function.sz_w() + 1, inputs, outputs)
    return Graph(n, n + parameters, *nodes)


def is_open(graph: Graph) -> bool:
    """Whether we can evaluate all of it."""
    return bool(graph.op.max(initial=0) < Op.OPAQUE)
