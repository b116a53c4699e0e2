"""Turn a graph of matrices into one of scalars, unless that would cost more than it saves."""

from contextlib import suppress
from math import inf
from typing import Any

#: Functions that do nothing but call the one that they hold, several times.
LOOPS = ("Map", "MapSum")
NODES_AN_UNKNOWN = 5000  # for each variable and row; more take longer to write out than to solve
FEW_NODES = 10**5  # a loop with fewer nodes is always unrolled
MOST_NODES = 2 * 10**7  # in any case: each takes about 200 bytes while it is read
LARGE_PRODUCT = 500  # multiplications, from which CasADi's loop for a product is as quick as ours
PRODUCTS_AN_UNKNOWN = 20  # such multiplications take longer to write out than the solve would
SAVED_A_NODE = 0.25  # of the time to write out one of them, which each other node wins back

#: A scalar graph's multiplications in large matrix products, and its other nodes.
Size = tuple[float, float]


def _product_size(node: Any, is_bilinear: bool) -> Size:
    """Of x'Ax, which CasADi holds as (A, x, x), or of C + AB, which it holds as (C, A, B)."""
    if is_bilinear:
        count = node.dep(0).nnz()
    else:
        left, right = node.dep(1), node.dep(2)
        count = left.nnz() * right.nnz() / max(left.size2(), 1)
    return (count, 0) if count >= LARGE_PRODUCT else (0, count)


def _unrolled_size(casadi: Any, function: Any, known: dict[int, Size]) -> Size:
    """Infinite for a function that we cannot see into, such as an integrator or a callback.

    A scalar graph would call it once for each direction of a derivative, where a graph of matrices
    takes all directions in one call. Only a table is cheap enough for that.
    """
    if (key := hash(function)) in known:
        return known[key]
    parts, repeats = list[Size](), 1.0
    if function.is_a("SXFunction"):
        parts = [(0, function.n_instructions())]
    elif function.is_a("MXFunction"):
        # Its work space stands for the sizes of its matrices, since asking for each is slow.
        parts = [(0, function.n_instructions() + function.sz_w())]
        call, products = casadi.OP_CALL, (casadi.OP_MTIMES, casadi.OP_BILIN)
        for k, code in enumerate(map(function.instruction_id, range(function.n_instructions()))):
            if code == call:
                called = function.instruction_MX(k).which_function()
                parts.append(_unrolled_size(casadi, called, known))
            elif code in products:
                parts.append(_product_size(function.instruction_MX(k), code == casadi.OP_BILIN))
    elif any(map(function.is_a, LOOPS)):
        body = function.get_function(function.get_function()[0])
        columns = [function.size2_in(i) / max(body.size2_in(i), 1) for i in range(body.n_in())]
        parts, repeats = [_unrolled_size(casadi, body, known)], max([1, *columns])
    elif function.class_name() == "Switch":
        parts = [_unrolled_size(casadi, branch, known) for branch in function.find_functions(0)]
    else:
        parts = [(0, function.nnz_out() if "Interpolant" in function.class_name() else inf)]
    known[key] = repeats * sum(p for p, _ in parts), repeats * sum(nodes for _, nodes in parts)
    return known[key]


def is_costly(casadi: Any, model: Any) -> bool:
    """Whether a function of (p, x) has a long loop or large products, or calls what we cannot see
    into."""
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
