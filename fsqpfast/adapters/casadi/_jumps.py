"""Find the rows of a CasADi graph that may not be linear, though their derivatives are constant.

A floor, a sign, a comparison or atan2(h, 0) has the derivative zero, and yet jumps. No list of such
operations is complete, so any operation is suspect that is not known to be harmless.
"""

from typing import Any

import numpy as np

from ...problem import Mask

HARMLESS = """
    INPUT OUTPUT CONST PARAMETER ASSIGN ADD SUB NEG TWICE MUL DIV MTIMES DOT BILIN RANK1 EINSTEIN
    TRANSPOSE RESHAPE SPARSITY_CAST PROJECT HORZCAT VERTCAT DIAGCAT HORZSPLIT VERTSPLIT DIAGSPLIT
    HORZREPMAT HORZREPSUM GETNONZEROS SETNONZEROS ADDNONZEROS SUBREF SUBASSIGN
"""
#: Functions that do nothing but call the functions that they hold.
WRAPPERS = ("Map", "MapSum")


def _codes(casadi: Any) -> set[int]:
    return {
        getattr(casadi, f"OP_{name}") for name in HARMLESS.split() if hasattr(casadi, f"OP_{name}")
    }


def _suspects(casadi: Any, function: Any) -> list[int]:
    """The instructions that jump, or call something that may."""
    harmless, verdicts = _codes(casadi), dict[int, bool]()

    def call_may_jump(k: int) -> bool:
        if function.is_a("SXFunction"):
            return True
        called = function.instruction_MX(k).which_function()
        if (key := hash(called)) not in verdicts:
            verdicts[key] = _may_jump(casadi, called)
        return verdicts[key]

    codes = map(function.instruction_id, range(function.n_instructions()))
    call = casadi.OP_CALL
    return [
        k
        for k, code in enumerate(codes)
        if (call_may_jump(k) if code == call else code not in harmless)
    ]


def _may_jump(casadi: Any, function: Any) -> bool:
    """One that we cannot see into may: an integrator, a switch, a table or a callback."""
    if function.is_a("SXFunction") or function.is_a("MXFunction"):
        return bool(_suspects(casadi, function))
    if not any(map(function.is_a, WRAPPERS)):
        return True
    return any(_may_jump(casadi, function.get_function(name)) for name in function.get_function())


def _in_scalar_graph(casadi: Any, function: Any, suspects: set[int]) -> Mask:
    steady, varies, jumps = range(3)
    state, found = [steady] * function.sz_w(), np.zeros(function.numel_out(0), bool)
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if code == casadi.OP_OUTPUT:
            found[targets[1]] = state[sources[0]] == jumps
            continue
        if code == casadi.OP_INPUT:
            level = varies if sources[0] == 1 else steady
        else:
            levels = [state[source] for source in sources if source >= 0]
            deciding = levels[:1] if code == casadi.OP_IF_ELSE_ZERO else levels
            level = jumps if k in suspects and any(deciding) else max(levels, default=steady)
        for target in targets:
            if target >= 0:
                state[target] = level
    return found


def _in_matrix_graph(casadi: Any, function: Any, suspects: list[int], rows: Any, x: Any) -> Mask:
    """Puts a symbol in the place of each suspect that x decides, and sees which rows hold one."""
    values: list[Any] = []
    for node in map(function.instruction_MX, suspects):
        count = 1 if node.is_op(casadi.OP_IF_ELSE_ZERO) else node.n_dep()
        if any(casadi.depends_on(node.dep(i), x) for i in range(count)):
            values += map(node.get_output, range(node.n_out())) if node.is_call() else [node]
    values = [value for value in values if value.nnz()]
    if not values:
        return np.zeros(rows.numel(), bool)
    symbols = [casadi.MX.sym("jump", value.sparsity()) for value in values]
    marked = casadi.graph_substitute(rows, values, symbols)
    return np.array(casadi.which_depends(marked, casadi.veccat(*symbols), 1, True), bool)


def rows_that_may_jump(casadi: Any, symbols: list[Any], rows: Any) -> Mask:
    """As x varies. `symbols` are p and x, and `rows` is a dense column."""
    function = casadi.Function("rows", symbols, [rows])
    if not (suspects := _suspects(casadi, function)):
        return np.zeros(rows.numel(), bool)
    if function.is_a("SXFunction"):
        return _in_scalar_graph(casadi, function, set(suspects))
    return _in_matrix_graph(casadi, function, suspects, rows, symbols[1])
