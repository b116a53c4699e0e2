"""Find the linear rows of an MX graph that stays with CasADi. Constant derivatives do not suffice.

A floor, a sign, a comparison or atan2(h, 0) has the derivative zero, and yet jumps. No list of such
operations is complete, so any operation is suspect that is not known to be harmless.
"""

from typing import Any

import numpy as np

from ...problem import Mask
from ._unrolling import LOOPS

HARMLESS = """
    INPUT OUTPUT CONST PARAMETER ASSIGN ADD SUB NEG TWICE MUL DIV MTIMES DOT BILIN RANK1 EINSTEIN
    TRANSPOSE RESHAPE SPARSITY_CAST PROJECT HORZCAT VERTCAT DIAGCAT HORZSPLIT VERTSPLIT DIAGSPLIT
    HORZREPMAT HORZREPSUM GETNONZEROS SETNONZEROS ADDNONZEROS SUBREF SUBASSIGN
"""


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
    if not any(map(function.is_a, LOOPS)):
        return True
    return any(_may_jump(casadi, function.get_function(name)) for name in function.get_function())


def _that_jump(casadi: Any, function: Any, suspects: list[int], rows: Any, x: Any) -> Mask:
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


def linear_rows(casadi: Any, symbols: list[Any], g: Any) -> Mask:
    """In x. `symbols` are p and x, and g is a dense column."""
    x = symbols[1]
    linear = ~np.array(casadi.which_depends(g, x, 2, True) if g.numel() else [], bool)
    rows = g[np.flatnonzero(linear).tolist(), :]
    function = casadi.Function("rows", symbols, [rows])
    linear[linear] = ~_that_jump(casadi, function, _suspects(casadi, function), rows, x)
    return linear
