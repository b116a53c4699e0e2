"""Read a CasADi function of scalar operations, an SX function, as a graph."""

from functools import cache
from typing import Any

import numpy as np

from ..._native.expressions.operations import Op
from ..._native.expressions.registers import Move, read_instructions, unpack_nibbles
from ...expressions import Graph
from ...model import Array
from ._tables import Tables, is_table

#: CasADi's operations by their count of operands. Ours has the same name, unless one follows.
OPERATIONS = (
    "CONST:NUMBER",
    """NEG TWICE SQ:SQUARE FABS:ABS NOT SIGN FLOOR CEIL INV:INVERSE SQRT EXP EXPM1 LOG LOG1P SIN COS
    TAN ASIN ACOS ATAN SINH COSH TANH ASINH ACOSH ATANH ERF ERFINV""",
    """ADD SUB MUL DIV COPYSIGN FMIN:MIN FMAX:MAX IF_ELSE_ZERO:WHEN LT LE EQ NE AND OR POW
    CONSTPOW:POW ATAN2 HYPOT FMOD REMAINDER""",
)
MOVES = {"INPUT": Move.LOAD, "OUTPUT": Move.SAVE, "ASSIGN": Move.COPY, "LIFT": Move.COPY}
#: CasADi has no such codes. They stand for the parts of a call of a table.
ARGUMENT, TABLE = 254, 255
LETTERS = 32  # of one instruction in a serialised function: four integers, two letters a byte
SAMPLES = 12  # instructions by which a serialised function is checked


@cache
def meanings_of(casadi: Any) -> Array:
    """For each of CasADi's codes, our operation or move, and its count of operands."""
    table = np.tile(np.array([Move.UNKNOWN, 0], np.uint8), (256, 1))
    for count, names in enumerate(OPERATIONS):
        for theirs, _, ours in (name.partition(":") for name in names.split()):
            if hasattr(casadi, f"OP_{theirs}"):
                table[getattr(casadi, f"OP_{theirs}")] = Op[ours or theirs], count
    for name, move in MOVES.items():
        table[getattr(casadi, f"OP_{name}"), 0] = move
    table[casadi.OP_CALL] = table[casadi.OP_PRINTME] = Op.OPAQUE, 2
    table[ARGUMENT], table[TABLE] = (Op.ARGUMENT, 2), (Op.CALL, 1)
    table[table[:, 0] == Move.UNKNOWN] = Op.OPAQUE, 2  # an operation of a later CasADi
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


def _one_by_one(casadi: Any, function: Any, tables: Tables) -> tuple[Array, list[int]]:
    """A call becomes a chain of nodes over its arguments, in a spare register.

    Also returns the index of each call of a table. Other calls are opaque.
    """
    instructions, spare, indices = [], function.sz_w(), list[int]()
    nodes = function.instructions_sx()
    for k in range(function.n_instructions()):
        if function.instruction_id(k) != casadi.OP_CALL:
            instructions.append(_instruction(casadi, function, k))
            continue
        called, targets = nodes[k].which_function(), function.instruction_output(k)
        link, end = (ARGUMENT, TABLE) if is_table(called) else (casadi.OP_CALL,) * 2
        instructions.append([casadi.OP_CONST, spare, 0, 0])
        instructions += ([link, spare, spare, source] for source in function.instruction_input(k))
        instructions += ([end, target, spare, spare] for target in targets if target >= 0)
        if end == TABLE:
            indices += (i for i, at in zip(tables.indices(called), targets, strict=True) if at >= 0)
    return np.array(instructions, np.intc).reshape(-1, 4), indices


def _spans(sizes: list[int], order: range) -> Array:
    """The first place and the length of each vector, if they follow each other in this order."""
    spans, first = np.zeros((len(sizes), 2), np.intc), 0
    for i in order:
        spans[i], first = (first, sizes[i]), first + sizes[i]
    return spans


def scalar_graph(casadi: Any, function: Any, tables: Tables) -> Graph:
    """The graph's inputs are the function's stored entries, with its last vector first.

    What we cannot evaluate, such as a call of an integrator, is `Op.OPAQUE`.
    """
    is_plain = function.n_instructions() and not function.find_functions(0)
    instructions, indices = _from_serialised(casadi, function) if is_plain else None, list[int]()
    if instructions is None:
        instructions, indices = _one_by_one(casadi, function, tables)
    ins, outs = range(function.n_in()), range(function.n_out())
    inputs = _spans([*map(function.nnz_in, ins)], ins[::-1])
    outputs = _spans([*map(function.nnz_out, outs)], outs)
    op, operands, numbers, results = read_instructions(
        instructions, meanings_of(casadi), function.sz_w() + 1, inputs, outputs
    )
    if indices:
        numbers[op == Op.CALL] = indices
    return Graph(count := function.nnz_in(), count, op, operands, numbers, results)


def is_open(graph: Graph) -> bool:
    """Whether we can evaluate all of it."""
    return not np.count_nonzero(graph.op == Op.OPAQUE)
