"""Find the linear rows of an MX graph that stays with CasADi. Constant derivatives do not suffice.

A floor, a sign, a comparison or atan2(h, 0) has the derivative zero, and yet jumps. No list of such
operations is complete, so any operation is suspect that is not known to be harmless.
"""

from typing import Any

import numpy as np

from ...model import Mask
from ._custom_derivatives import has_custom_derivatives
from ._reading import is_loop, operation_codes

HARMLESS = """
    INPUT OUTPUT CONST PARAMETER ASSIGN ADD SUB NEG TWICE MUL DIV MTIMES DOT BILIN RANK1 EINSTEIN
    TRANSPOSE RESHAPE SPARSITY_CAST PROJECT HORZCAT VERTCAT DIAGCAT HORZSPLIT VERTSPLIT DIAGSPLIT
    HORZREPMAT HORZREPSUM GETNONZEROS SETNONZEROS ADDNONZEROS SUBREF SUBASSIGN
"""


def _suspects(casadi: Any, function: Any) -> list[int]:
    """The instructions that jump, or call something that may."""
    harmless, verdicts = operation_codes(casadi, HARMLESS), dict[int, bool]()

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
    """One that we cannot see into may: an integrator, a switch, a table or a callback.

    So may one with custom derivatives, since their pattern says nothing about its values.
    """
    if function.is_a("SXFunction") or function.is_a("MXFunction"):
        return bool(_suspects(casadi, function)) or has_custom_derivatives(casadi, function)
    if not is_loop(function):
        return True
    return any(_may_jump(casadi, function.get_function(name)) for name in function.get_function())


def _values(node: Any) -> list[Any]:
    values = map(node.get_output, range(node.n_out())) if node.is_call() else [node]
    return [value for value in values if value.nnz()]


def _decided_by(casadi: Any, nodes: list[Any], x: Any) -> list[Any]:
    """Those of the suspect nodes that x decides. They come in the order of evaluation.

    CasADi's `depends_on` follows derivatives, and so loses the trail at a look-up's index or a
    stopped derivative. So each suspect gets a symbol for its value, CasADi follows only the
    harmless operations between suspects, and we follow the trail through the suspects themselves.
    """
    if not nodes:
        return []
    symbols = [casadi.MX.sym("suspect") for _ in nodes]
    values, stand_ins, operands = [], [], []
    for node, symbol in zip(nodes, symbols, strict=True):
        for value in _values(node):
            values.append(value)
            stand_ins.append(casadi.MX(value.sparsity(), symbol))
        first, *others = [*map(node.dep, range(node.n_dep())), casadi.MX(0, 1)]
        operands += [casadi.sum1(casadi.veccat(*part)) for part in ([first], others)]
    cut = casadi.graph_substitute(casadi.vertcat(*operands), values, stand_ins)
    pattern = casadi.jacobian_sparsity(cut, casadi.vertcat(x, *symbols)).T
    starts, sources = pattern.colind(), np.array(pattern.row(), int)
    varies, decided = np.arange(x.numel() + len(nodes)) < x.numel(), []
    for k, node in enumerate(nodes):
        start, middle, end = starts[2 * k : 2 * k + 3]
        varies[x.numel() + k] = varies[sources[start:end]].any()
        # Under a condition that x does not decide, a value passes unchanged or not at all.
        if varies[sources[start : middle if node.is_op(casadi.OP_IF_ELSE_ZERO) else end]].any():
            decided.append(node)
    return decided


def _that_jump(casadi: Any, function: Any, suspects: list[int], rows: Any, x: Any) -> Mask:
    """Puts a symbol in the place of each suspect that x decides, and sees which rows hold one."""
    nodes = _decided_by(casadi, [function.instruction_MX(k) for k in suspects], x)
    values = [value for node in nodes for value in _values(node)]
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
