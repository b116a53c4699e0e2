"""`replace_ipopt`: fsqpfast wherever a program asks for Ipopt."""

import os
import sys
import warnings
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from ._ipopt.names import BANNER
from ._patches import Patches
from ._versions import complaint

#: Packages with an Ipopt of their own, and no interface for which we have a stand-in.
OUT_OF_REACH = ("ipyopt", "pyipopt", "gekko")
#: The modules that prepare a new process: Python's own, and that of joblib's workers.
SPAWNERS = ("multiprocessing.spawn", "joblib.externals.loky.backend.spawn", "loky.backend.spawn")


class Replacement(Patches):
    """The changes that one call of `replace_ipopt` made."""

    def __init__(self) -> None:
        super().__init__()
        self._announced = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process that receives this makes the same changes."""
        return replace_ipopt, ()

    def announce(self) -> None:
        if not self._announced:
            self._announced = True
            print(f"{BANNER} is solving in Ipopt's place.", file=sys.stderr)

    def warn_of_ipopt(self, cause: str) -> None:
        message = f"This still runs on Ipopt, and not on fsqpfast: {cause}."
        warnings.warn(message, RuntimeWarning, stacklevel=3)


_in_force: list[Replacement] = []


def replace_ipopt() -> Any:
    """From now on, give CasADi, Pyomo and cyipopt fsqpfast where they ask for Ipopt.

    It is for libraries that name Ipopt in their own code. Ipopt need not be installed. Other
    solvers are left alone, and no tool is imported before the program imports it. The first solve
    prints one line to ``sys.stderr``. Where Ipopt is used in a way that cannot be redirected, there
    is a ``RuntimeWarning``. docs/modelling-tools.md lists what is redirected.

    Returns
    -------
    context manager
        It may be ignored. At the end of a ``with`` block, everything is put back.

    Examples
    --------
    >>> import fsqpfast
    >>> with fsqpfast.replace_ipopt():
    ...     from cyipopt import minimize_ipopt
    ...     print(minimize_ipopt(lambda x: (x[0] - 3) ** 2, [0]).x.round(3))
    [3.]
    """
    if _in_force:  # the outer call puts things back
        return Patches()
    replacement = Replacement()
    _in_force.append(replacement)
    replacement.callback(_in_force.clear)
    redirections: tuple[tuple[str, Any], ...] = (
        ("casadi", _redirect_casadi),
        ("pyomo.common", _redirect_pyomo),
        ("yapss._private.solver", _yapss_to_cyipopt),
        *((name, _in_new_processes) for name in SPAWNERS),
        ("ctypes", _warn_of_libraries),
        *((name, _warn_of_package) for name in OUT_OF_REACH),
    )
    for module, redirect in redirections:
        replacement.on_import(module, partial(redirect, replacement))
    import_module("._cyipopt_alias", __package__).redirect(replacement)
    return replacement


def _redirect_casadi(replacement: Replacement, casadi: ModuleType) -> None:
    if cause := complaint("casadi", casadi.__version__):
        replacement.warn_of_ipopt(cause)
    else:
        import_module(".casadi._redirection", __package__).redirect(replacement)


def _redirect_pyomo(replacement: Replacement, common: ModuleType) -> None:
    """An older Pyomo's classic interface still gets fsqpfast."""
    if cause := complaint("pyomo", import_module("pyomo.version").version):
        message = f"Pyomo's newer interfaces to Ipopt may fail: {cause}."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    import_module(".pyomo._redirection", __package__).redirect(replacement)


def _yapss_to_cyipopt(replacement: Replacement, solver: ModuleType) -> None:
    """Outside Conda, YAPSS would load Ipopt's library itself."""
    if hasattr(solver, "configure_ipopt_source"):
        replacement.set(solver, "configure_ipopt_source", lambda problem: "cyipopt")


def _in_new_processes(replacement: Replacement, spawn: Any) -> None:
    """A process that is spawned, and not forked, first unpickles this dict."""
    theirs = spawn.get_preparation_data

    def prepared(*args: Any, **kwargs: Any) -> dict[str, Any]:
        return {"_": replacement} | theirs(*args, **kwargs)

    replacement.set(spawn, "get_preparation_data", prepared)


def _warn_of_libraries(replacement: Replacement, ctypes: Any) -> None:
    theirs = ctypes.CDLL.__init__

    def load(library: Any, name: Any, *args: Any, **kwargs: Any) -> None:
        theirs(library, name, *args, **kwargs)
        if os.path.basename(str(name)).lower().startswith(("libipopt", "ipopt")):
            replacement.warn_of_ipopt(f"the program loads {name} itself")

    replacement.set(ctypes.CDLL, "__init__", load)


def _warn_of_package(replacement: Replacement, package: ModuleType) -> None:
    replacement.warn_of_ipopt(f"{package.__name__} calls an Ipopt of its own")
