"""Under `replace_ipopt`, CasADi's `nlpsol` and `Opti` give fsqpfast for "ipopt"."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import casadi

from ._nlpsol import nlpsol
from ._opti import OVERRIDDEN, Opti, solver_of

if TYPE_CHECKING:
    from .._replacement import Replacement

#: These can make an Ipopt inside CasADi's C++, through their option "nlpsol".
INDIRECT = ("qpsol", "conic", "rootfinder", "Opti_solver")


def redirect(replacement: "Replacement") -> None:
    """CasADi's Python functions call its compiled module by name. A change there also reaches the
    copies of them that `from casadi import *` has made."""
    compiled = vars(casadi.casadi)["_casadi"]

    def wrap(name: str, wrapper: Callable[..., Any]) -> None:
        theirs = getattr(compiled, name)
        replacement.set(compiled, name, lambda *args: wrapper(theirs, *args))

    def make_solver(theirs: Callable[..., Any], *args: Any) -> Any:
        if not _is_ipopt(args[1:2]):
            return theirs(*args)
        replacement.announce()
        return nlpsol(*args)

    def make_indirectly(theirs: Callable[..., Any], *args: Any) -> Any:
        if any(_is_ipopt([each.get("nlpsol")]) for each in args if isinstance(each, Mapping)):
            replacement.warn_of_ipopt('CasADi makes the solver that the option "nlpsol" names')
        return theirs(*args)

    def load(theirs: Callable[..., Any], *args: Any) -> Any:
        function = theirs(*args)
        held = [] if function.is_null() else [function, *function.find_functions(-1)]
        if any(each.class_name() == "IpoptInterface" for each in held):
            replacement.warn_of_ipopt(f"the function {function.name()} was saved with Ipopt in it")
        return function

    def make_initialiser(theirs: Callable[..., Any], *args: Any) -> Any:
        if _is_ipopt(args[2:3]):
            replacement.warn_of_ipopt("CasADi makes the solver of dae_init_gen")
        return theirs(*args)

    wrap("dae_init_gen", make_initialiser)
    wrap("Function_load", load)
    wrap("Function_deserialize", load)
    wrap("nlpsol", make_solver)
    wrap("has_nlpsol", lambda theirs, *args: _is_ipopt(args) or theirs(*args))
    wrap("load_nlpsol", lambda theirs, *args: None if _is_ipopt(args) else theirs(*args))
    for name in INDIRECT:
        wrap(name, make_indirectly)
    for name in OVERRIDDEN:
        solves = name in ("solve", "solve_limited", "to_function")
        method = vars(Opti)[name]
        replacement.set(casadi.Opti, name, _announced(replacement, method) if solves else method)


def _is_ipopt(names: Any) -> bool:
    return len(names) == 1 and isinstance(names[0], str) and names[0] == "ipopt"


def _announced(replacement: "Replacement", method: Callable[..., Any]) -> Callable[..., Any]:
    def announced(opti: Any, *args: Any) -> Any:
        if solver_of(opti) is not None:
            replacement.announce()
            return method(opti, *args)
        try:
            return method(opti, *args)
        finally:
            theirs = casadi.OptiAdvanced(opti)._casadi_solver()
            if not theirs.is_null() and theirs.class_name() == "IpoptInterface":
                replacement.warn_of_ipopt("opti.solver was called before replace_ipopt")

    return announced
