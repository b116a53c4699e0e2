"""CasADi's functions that hold our solver, such as a control law or a map of the solver.

To CasADi the solver is a callback. It would write one to a file that cannot be loaded, and does not
look into one for stats. So its methods are wrapped, once a solver has entered a graph. For all
other functions they do what they did.
"""

import copyreg
from collections.abc import Callable
from functools import wraps
from pickle import PicklingError
from typing import Any

import casadi

from ._pickling import in_pieces
from ._reading import is_loop

#: The solvers that are in graphs, by the hashes of their callbacks. A graph does not keep the
#: Python object behind a callback alive, and nothing says when the last such graph is gone.
_IN_GRAPHS: dict[int, Any] = {}
#: The methods that write out their own function, and those that write out their first argument.
WRITING_ITSELF = ("save", "serialize", "generate")
WRITING_ANOTHER = ((casadi.CodeGenerator, "add"), (casadi.SerializerBase, "pack"))


def enter_graphs(callback: Any, solver: Any) -> None:
    if not _IN_GRAPHS:
        _wrap_methods()
    _IN_GRAPHS[hash(callback)] = solver


def _within(function: Any) -> list[Any]:
    """The function, and all that it calls. CasADi 3.7 does not look into a map by itself."""
    found = [function, *function.find_functions(-1)]
    loops = [each for each in found if is_loop(each)]
    return found + [f for loop in loops for f in _within(loop.get_function(loop.get_function()[0]))]


def _solvers_in(thing: Any) -> list[Any]:
    """Of a function, an expression, or a list of those."""
    if isinstance(thing, list | tuple):
        return [solver for each in thing for solver in _solvers_in(each)]
    if isinstance(thing, casadi.MX | casadi.SX):
        outputs: list[Any] = [thing]
        thing = casadi.Function("expression", [], outputs, {"allow_free": True})
    if not isinstance(thing, casadi.Function) or thing.is_null():
        return []
    keys = {hash(each) for each in _within(thing)}
    return [_IN_GRAPHS[key] for key in keys if key in _IN_GRAPHS]


def refuse(action: str, solver: Any) -> None:
    raise RuntimeError(
        f"{action} cannot write out the solver {solver.name()!r}, since fsqpfast runs in Python. "
        "Use pickle to keep it, or generate_dependencies for the C code of its model."
    )


def _refusing(method: Callable[..., Any], place: int) -> Callable[..., Any]:
    @wraps(method)
    def checked(*args: Any) -> Any:
        for solver in _solvers_in(args[place : place + 1]):
            refuse(method.__qualname__, solver)
        return method(*args)

    return checked


def _with_solver_stats(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def stats(function: Any, *args: Any) -> Any:
        own = method(function, *args)
        solvers = _solvers_in(function) if function.is_a("MXFunction") else []
        return own | solvers[0].stats() if len(solvers) == 1 else own

    return stats


def require_picklable(function: Any, owner: str) -> None:
    """CasADi would pickle a user's callback without complaint, and fail to load it."""
    for each in _within(function):
        if each.class_name() == "CallbackInternal" and hash(each) not in _IN_GRAPHS:
            raise PicklingError(
                f"{owner} cannot be pickled: it holds the casadi.Callback {each.name()!r}"
            )


def _reduce(function: Any) -> Any:
    if not _solvers_in(function):
        return function.__reduce_ex__(2)
    if hash(function) in _IN_GRAPHS:
        return _callback_of, (_IN_GRAPHS[hash(function)],)
    require_picklable(function, function.name())
    return in_pieces(function, lambda called: bool(_solvers_in(called)))


def _callback_of(solver: Any) -> Any:
    return casadi.Function(solver._as_function.in_graph())


def _wrap_methods() -> None:
    functions: Any = casadi.Function
    for name in WRITING_ITSELF:
        setattr(functions, name, _refusing(getattr(functions, name), 0))
    for writer, name in WRITING_ANOTHER:
        setattr(writer, name, _refusing(getattr(writer, name), 1))
    functions.stats = _with_solver_stats(functions.stats)
    copyreg.pickle(casadi.Function, _reduce)
