"""Under `replace_ipopt`, `import cyipopt` gives our adapter's names."""

import sys
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .._import_hooks import add_finder, remove_finder

if TYPE_CHECKING:
    from ._replacement import Replacement

#: The package, and those of its modules from which programs import.
MODULES = ("cyipopt", "cyipopt.exceptions", "cyipopt.ipopt_wrapper", "cyipopt.scipy_interface")
#: What programs may have imported from the real package, and would call Ipopt.
SOLVERS = ("Problem", "minimize_ipopt")


class _Alias:
    """Finds and loads `MODULES`."""

    def __init__(self, replacement: "Replacement") -> None:
        self._replacement = replacement

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        loader: Any = self
        return ModuleSpec(name, loader, is_package=name == "cyipopt") if name in MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        adapter = import_module(".cyipopt", __package__)
        names = (*adapter.__all__, "IPOPT_VERSION", "__version__")
        vars(module).update({name: getattr(adapter, name) for name in names})
        if module.__name__ == "cyipopt":
            self._announce_solves()

    def _announce_solves(self) -> None:
        solver = import_module("._ipopt.solving", __package__).HostedSolver
        solve = solver.solve_arguments

        @wraps(solve)
        def announced(*args: Any, **kwargs: Any) -> Any:
            self._replacement.announce()
            return solve(*args, **kwargs)

        self._replacement.set(solver, "solve_arguments", announced)


def _take_loaded() -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] == "cyipopt"]
    return {name: sys.modules.pop(name) for name in names}


def redirect(replacement: "Replacement") -> None:
    alias: Any = _Alias(replacement)
    real = _take_loaded()

    def put_back() -> None:
        remove_finder(alias)
        _take_loaded()
        sys.modules.update(real)

    add_finder(alias)
    replacement.callback(put_back)
    if "cyipopt" in real:
        _rebind(replacement, real["cyipopt"], import_module("cyipopt"))


def _rebind(replacement: "Replacement", real: Any, ours: ModuleType) -> None:
    """The program has imported cyipopt already, and may hold its names anywhere."""
    if real.Problem is ours.Problem:
        return
    for subclass in real.Problem.__subclasses__():
        replacement.warn_of_ipopt(f"{subclass.__name__} was derived from cyipopt's Problem earlier")
    swaps = {id(getattr(real, name)): getattr(ours, name) for name in SOLVERS}
    for module in [real, *sys.modules.values()]:
        names = vars(module) if isinstance(module, ModuleType) else {}
        for name in [name for name, value in list(names.items()) if id(value) in swaps]:
            replacement.set_item(names, name, swaps[id(names[name])])
