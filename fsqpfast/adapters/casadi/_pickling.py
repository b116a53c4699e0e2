"""Pickle a CasADi function in pieces, where it calls what CasADi cannot serialise."""

from collections.abc import Callable
from pickle import PicklingError
from typing import Any

import casadi

from ._custom_derivatives import has_replaced_derivatives

#: CasADi's classes of maps, with the words that ask for them.
MAPS = {"Map": "serial", "OmpMap": "openmp", "ThreadMap": "thread"}


def in_pieces(function: Any, holds: Callable[[Any], bool]) -> tuple[Any, ...]:
    """Serve as `__reduce__`. The called functions for which `holds` is true are pickled apart."""
    if (kind := function.class_name()) in MAPS:
        return _mapped, (function.info()["f"], function.info()["n"], MAPS[kind])
    if kind != "MXFunction" or has_replaced_derivatives(casadi, function):
        cause = "has custom derivatives" if kind == "MXFunction" else f"is of CasADi's class {kind}"
        raise PicklingError(
            f"{function.name()} cannot be pickled: it holds fsqpfast's solver, and {cause}. "
            "Pickle the solver, and build the function from it after loading."
        )
    symbols = function.mx_in()
    outputs = function.call(symbols, True, False)
    graph = casadi.Function("graph", symbols, outputs)
    places = (k for k in range(graph.n_instructions()) if graph.instruction_id(k) == casadi.OP_CALL)
    calls = [node for node in map(graph.instruction_MX, places) if holds(node.which_function())]
    results = [node.get_output(i) for node in calls for i in _filled(node.which_function())]
    stand_ins = [casadi.MX.sym("result", result.sparsity()) for result in results]
    arguments = [node.dep(i) for node in calls for i in range(node.n_dep())]
    cut = casadi.graph_substitute(outputs + arguments, results, stand_ins)
    options = {
        "default_in": list(map(function.default_in, range(function.n_in()))),
        "is_diff_in": function.is_diff_in(),
        "is_diff_out": function.is_diff_out(),
    }
    rest = casadi.Function("rest", symbols + stand_ins, cut)
    naming = function.name(), function.name_in(), function.name_out()
    return _joined, (rest, [node.which_function() for node in calls], *naming, options)


def _filled(function: Any) -> list[int]:
    return [i for i in range(function.n_out()) if function.nnz_out(i)]


def _mapped(body: Any, count: int, parallelisation: str) -> Any:
    return body.map(count, parallelisation)


def _joined(
    rest: Any, called: list[Any], name: str, inputs: list[str], outputs: list[str], options: Any
) -> Any:
    """`rest` maps the inputs and the calls' results to the outputs and the calls' arguments."""
    symbols = rest.mx_in()
    values, results = rest.call(symbols, True, False), []
    arguments = iter(values[len(outputs) :])
    for function in called:
        found = function.call([next(arguments) for _ in range(function.n_in())])
        results += [found[i] for i in _filled(function)]
    _, ends = casadi.substitute_inplace(
        symbols[len(inputs) :], results, values[: len(outputs)], False
    )
    return casadi.Function(name, symbols[: len(inputs)], ends, inputs, outputs, options)
