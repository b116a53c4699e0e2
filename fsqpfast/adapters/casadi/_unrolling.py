"""Turn a graph of matrices into one of scalars, unless it has a long loop or a costly call."""

from contextlib import suppress
from math import inf
from typing import Any

#: Functions that do nothing but call the one that they hold, several times.
LOOPS = ("Map", "MapSum")
NODES_AN_UNKNOWN = 5000  # for each variable and row; more take longer to write out than to solve
FEW_NODES = 10**5  # a loop with fewer nodes is always unrolled
MOST_NODES = 2 * 10**7  # in any case: each takes about 200 bytes while it is read


def _unrolled_nodes(casadi: Any, function: Any, known: dict[int, float]) -> float:
    """Infinite for a function that we cannot see into, such as an integrator or a callback.

    A scalar graph would call it once for each direction of a derivative, where a graph of matrices
    takes all directions in one call. Only a table is cheap enough for that.
    """
    if (key := hash(function)) in known:
        return known[key]
    nodes: float = inf
    if function.is_a("SXFunction"):
        nodes = function.n_instructions()
    elif function.is_a("MXFunction"):
        # Its work space stands for the sizes of its matrices, since asking for each is slow.
        nodes = function.n_instructions() + function.sz_w()
        for k in range(function.n_instructions() if function.find_functions(0) else 0):
            if function.instruction_id(k) == casadi.OP_CALL:
                called = function.instruction_MX(k).which_function()
                nodes += _unrolled_nodes(casadi, called, known)
    elif any(map(function.is_a, LOOPS)):
        body = function.get_function(function.get_function()[0])
        columns = [function.size2_in(i) / max(body.size2_in(i), 1) for i in range(body.n_in())]
        nodes = max(columns, default=1) * _unrolled_nodes(casadi, body, known)
    elif function.class_name() == "Switch":
        nodes = sum(_unrolled_nodes(casadi, branch, known) for branch in function.find_functions(0))
    elif "Interpolant" in function.class_name():
        nodes = function.nnz_out()
    known[key] = nodes
    return nodes


def has_costly_call(casadi: Any, model: Any) -> bool:
    """Whether this function of (p, x) runs a long loop, or calls one that we cannot see into."""
    unknowns = model.nnz_in(1) + model.nnz_out()
    most = min(NODES_AN_UNKNOWN * unknowns + FEW_NODES, MOST_NODES)
    return bool(model.find_functions(0)) and _unrolled_nodes(casadi, model, {}) > most


def unrolled(casadi: Any, model: Any) -> Any:
    """The model as an SX function, or else as it is."""
    if not (model.is_a("SXFunction") or has_costly_call(casadi, model)):
        with suppress(RuntimeError):  # some operations on matrices have no scalar form
            return model.expand()
    return model
