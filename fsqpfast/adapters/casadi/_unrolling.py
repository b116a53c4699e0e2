"""Turn a graph of matrices into one of scalars, unless that would change it or cost too much."""

from contextlib import suppress
from functools import cache
from math import inf
from typing import Any

from ._custom_derivatives import has_custom_derivatives, is_never_inlined

#: Functions that do nothing but call the one that they hold, several times.
LOOPS = ("Map", "MapSum")
NODES_AN_UNKNOWN = 5000  # for each variable and row; more take longer to write out than to solve
FEW_NODES = 10**5  # a loop with fewer nodes is always unrolled
MOST_NODES = 2 * 10**7  # in any case: each takes about 200 bytes while it is read
LARGE_PRODUCT = 500  # multiplications, from which CasADi's loop for a product is as quick as ours
PRODUCTS_AN_UNKNOWN = 20  # such multiplications take longer to write out than the solve would
SAVED_A_NODE = 0.25  # of the time to write out one of them, which each other node wins back

#: These operations give whole numbers from any operands.
ROUNDING = "LT LE EQ NE NOT AND OR SIGN FLOOR CEIL"
#: These give whole numbers if their operands are whole.
KEEPING_WHOLE = """
    ADD SUB MUL NEG TWICE SQ FABS FMIN FMAX IF_ELSE_ZERO GETNONZEROS PROJECT RESHAPE TRANSPOSE
    HORZCAT VERTCAT HORZREPMAT
"""
#: These check or report the value that passes through them, and their scalar form does not.
WATCHING = "ASSERTION MONITOR DUMP"

#: A scalar graph's multiplications in large matrix products, and its other nodes.
Size = tuple[float, float]


@cache
def operation_codes(casadi: Any, names: str) -> frozenset[int]:
    """The codes of those of the named operations that this release of CasADi has."""
    known = (f"OP_{name}" for name in names.split())
    return frozenset(getattr(casadi, name) for name in known if hasattr(casadi, name))


def _is_whole(casadi: Any, index: Any) -> bool:
    """Whether an MX expression is a whole number by its form, whatever its symbols' values."""
    waiting, seen = [index], set[int]()
    while waiting:
        node = waiting.pop()
        if hash(node) in seen or node.op() in operation_codes(casadi, ROUNDING):
            continue
        seen.add(hash(node))
        if node.op() in operation_codes(casadi, KEEPING_WHOLE):
            waiting += map(node.dep, range(node.n_dep()))
        elif not (node.is_constant() and node.to_DM().is_integer()):
            return False
    return True


def _is_switch(function: Any) -> bool:
    """Whether the function is a switch, or a loop over one."""
    while any(map(function.is_a, LOOPS)):
        function = function.get_function(function.get_function()[0])
    return bool(function.class_name() == "Switch")


def _leaves_a_call(casadi: Any, function: Any) -> bool:
    """Whether a scalar graph keeps this function as a call, or a call among its operations."""
    if function.is_a("SXFunction"):
        return bool(function.find_functions(0)) or is_never_inlined(casadi, function)
    if function.is_a("MXFunction"):
        return is_never_inlined(casadi, function)
    return not (any(map(function.is_a, LOOPS)) or _is_switch(function))


def _product_size(node: Any, is_bilinear: bool) -> Size:
    """Of x'Ax, which CasADi holds as (A, x, x), or of C + AB, which it holds as (C, A, B)."""
    if is_bilinear:
        count = node.dep(0).nnz()
    else:
        left, right = node.dep(1), node.dep(2)
        count = left.nnz() * right.nnz() / max(left.size2(), 1)
    return (count, 0) if count >= LARGE_PRODUCT else (0, count)


def _call_size(casadi: Any, node: Any, known: dict[int, Size]) -> Size:
    called = node.which_function()
    if _is_switch(called) and not _is_whole(casadi, node.dep(0)):
        return 0, inf
    return _unrolled_size(casadi, called, known)


def _unrolled_size(casadi: Any, function: Any, known: dict[int, Size]) -> Size:
    """Infinite for a function that we cannot see into, such as an integrator or a callback.

    A scalar graph would call it once for each direction of a derivative, where a graph of matrices
    takes all directions in one call. Only a table is cheap enough for that.

    It is also infinite where no scalar graph is the same function: one would lose custom
    derivatives and assertions. And a switch cuts its index to a whole number, while its scalar form
    compares the index as it is.
    """
    if (key := hash(function)) in known:
        return known[key]
    parts, repeats = list[Size](), 1.0
    is_graph = function.is_a("SXFunction") or function.is_a("MXFunction")
    if is_graph and has_custom_derivatives(casadi, function):
        parts = [(0, inf)]
    elif function.is_a("SXFunction"):
        parts = [(0, function.n_instructions())]
    elif function.is_a("MXFunction"):
        # Its work space stands for the sizes of its matrices, since asking for each is slow.
        parts = [(0, function.n_instructions() + function.sz_w())]
        call, products = casadi.OP_CALL, (casadi.OP_MTIMES, casadi.OP_BILIN)
        watching = operation_codes(casadi, WATCHING)
        for k, code in enumerate(map(function.instruction_id, range(function.n_instructions()))):
            if code == call:
                parts.append(_call_size(casadi, function.instruction_MX(k), known))
            elif code in watching:
                parts.append((0, inf))
            elif code in products:
                parts.append(_product_size(function.instruction_MX(k), code == casadi.OP_BILIN))
    elif any(map(function.is_a, LOOPS)):
        body = function.get_function(function.get_function()[0])
        columns = [function.size2_in(i) / max(body.size2_in(i), 1) for i in range(body.n_in())]
        parts, repeats = [_unrolled_size(casadi, body, known)], max([1, *columns])
    elif function.class_name() == "Switch":
        parts = [_unrolled_size(casadi, branch, known) for branch in function.find_functions(0)]
        # A scalar graph runs every branch, and a call lets an unused one's NaN into derivatives.
        is_finite = all(nodes < inf for _, nodes in parts)
        if is_finite and any(_leaves_a_call(casadi, each) for each in function.find_functions(-1)):
            parts = [(0, inf)]
    else:
        parts = [(0, function.nnz_out() if "Interpolant" in function.class_name() else inf)]
    known[key] = repeats * sum(p for p, _ in parts), repeats * sum(nodes for _, nodes in parts)
    return known[key]


def is_costly(casadi: Any, model: Any) -> bool:
    """Whether a function of (p, x) has a long loop or large products, calls what we cannot see
    into, or would be changed by unrolling."""
    products, nodes = _unrolled_size(casadi, model, {})
    unknowns = model.nnz_in(1) + model.nnz_out()
    if products > PRODUCTS_AN_UNKNOWN * unknowns + SAVED_A_NODE * nodes:
        return True
    most = min(NODES_AN_UNKNOWN * unknowns + FEW_NODES, MOST_NODES)
    return bool(products + nodes > most)


def unrolled(casadi: Any, model: Any) -> Any:
    """The model as an SX function, or else as it is."""
    if not (model.is_a("SXFunction") or is_costly(casadi, model)):
        with suppress(RuntimeError):  # some operations on matrices have no scalar form
            return model.expand()
    return model
