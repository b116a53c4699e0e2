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

#: The modules of the package from which programs import.
SUBMODULES = ("exceptions", "ipopt_wrapper", "scipy_interface", "version")
MODULES = ("cyipopt", *(f"cyipopt.{name}" for name in SUBMODULES))
#: What programs may have imported from the real package, and would call or signal to Ipopt.
REBOUND = ("Problem", "minimize_ipopt", "CyIpoptEvaluationError")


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
        helpers = import_module(".cyipopt._scipy_helpers", __package__)
        names = (*adapter.__all__, "IPOPT_VERSION", "STATUS_MESSAGES", "__version__")
        vars(module).update({name: getattr(adapter, name) for name in names})
        vars(module).update({name: getattr(helpers, name) for name in helpers.HELPERS})
        if module.__name__ == "cyipopt":
            for name in MODULES[1:]:
                import_module(name)
            self._announce(adapter.Problem, "solve")
            solver = import_module("._ipopt.solving", __package__).HostedSolver
            self._announce(solver, "solve_arguments")

    def _announce(self, owner: type, name: str) -> None:
        solve = getattr(owner, name)

        @wraps(solve)
        def announced(*args: Any, **kwargs: Any) -> Any:
            self._replacement.announce()
            return solve(*args, **kwargs)

        self._replacement.set(owner, name, announced)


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
    swaps = {
        id(getattr(real, name)): getattr(ours, name) for name in REBOUND if hasattr(real, name)
    }
    for module in [real, *sys.modules.values()]:
        names = vars(module) if isinstance(module, ModuleType) else {}
        for name in [name for name, value in list(names.items()) if id(value) in swaps]:
            replacement.set_item(names, name, swaps[id(names[name])])
