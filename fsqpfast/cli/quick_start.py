"""Spare a process the parts of NumPy and SciPy that a solve never uses.

Importing `scipy.optimize` for six classes loads most of SciPy, and SciPy loads all of NumPy's
subpackages: together, most of the time that a small model takes. Each package below is entered
in `sys.modules` without being run. It runs as soon as anything is asked of it that is not listed,
so a SciPy with another layout costs only time.
"""

import gc
import sys
from copy import copy
from functools import partial
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

from .._import_hooks import add_finder, remove_finder
from .._lazy import on_first_use

#: Package -> the names that are needed of it, with the submodules that define them.
DEFERRED: dict[str, dict[str, str]] = {
    **{f"numpy.{name}": {} for name in ("f2py", "testing", "ma", "polynomial", "fft", "random")},
    "scipy.linalg": {
        "LinAlgError": "._misc",
        "cholesky": "._decomp_cholesky",
        "get_blas_funcs": ".blas",
        "issymmetric": "._cythonized_array_utils",
    },
    "scipy.sparse.linalg": {"LinearOperator": "._interface"},
    "scipy.optimize": {
        **dict.fromkeys(("Bounds", "LinearConstraint", "NonlinearConstraint"), "._constraints"),
        **dict.fromkeys(("OptimizeResult", "OptimizeWarning"), "._optimize"),
        "HessianUpdateStrategy": "._hessian_update_strategy",
    },
}


def _defer(name: str, homes: dict[str, str]) -> Any:
    """Return the package, which has not run, or None if it has been imported."""
    spec = find_spec(name)
    if name in sys.modules or spec is None or spec.loader is None:
        return None
    module, run = module_from_spec(spec), spec.loader.exec_module
    shortcut, sought = on_first_use(vars(module), homes)[0], list[str]()

    def find(attribute: str) -> Any:
        sought.append(attribute)
        try:
            return shortcut(attribute)
        except (AttributeError, ImportError):
            if len(sought) > 1:  # a submodule asks, to which its package is unfinished in any case
                raise
        finally:
            sought.pop()
        del vars(module)["__getattr__"]
        run(module)
        return getattr(module, attribute)

    vars(module)["__getattr__"] = find
    sys.modules[name] = module
    parent, _, child = name.rpartition(".")
    setattr(sys.modules[parent], child, module)
    return module


def _import_quickly(name: str) -> dict[str, Any]:
    """Return the packages that have not run, with the functions that stand in for them."""
    was_enabled = gc.isenabled()
    gc.disable()  # imports make many objects and no garbage
    try:
        packages = filter(None, [_defer(*each) for each in DEFERRED.items()])
        stand_ins = {package: vars(package).get("__getattr__") for package in packages}
        import_module(name, __package__)
    finally:
        if was_enabled:
            gc.enable()
    return {
        package.__name__: package
        for package, find in stand_ins.items()
        if getattr(find, "__module__", None) == __name__
        and vars(package).get("__getattr__") is find
    }


def import_solver() -> None:
    """Only for a process that is ours: it changes how other code would find these packages."""
    _import_quickly(".arguments")
    gc.freeze()


class _Resuming:
    """Finds a package that has not run, and runs it in the module that its submodules know."""

    def __init__(self, package: Any) -> None:
        self._package, self._spec = package, package.__spec__

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
        if name != self._spec.name:
            return None
        spec = copy(self._spec)
        spec.loader = self
        return spec

    def create_module(self, spec: Any) -> Any:
        return self._package

    def exec_module(self, package: Any) -> None:
        remove_finder(self)
        del vars(package)["__getattr__"]
        package.__spec__.loader = self._spec.loader
        self._spec.loader.exec_module(package)


def import_for_script(name: str) -> None:
    """Afterwards the packages that have not run look as if they had never been imported."""
    for package_name, package in _import_quickly(name).items():
        add_finder(_Resuming(package))
        vars(package)["__getattr__"] = partial(_after_import, package_name)
        parent, _, child = package_name.rpartition(".")
        del sys.modules[package_name], vars(sys.modules[parent])[child]
        if "__getattr__" not in vars(sys.modules[parent]):  # which would import it on first use
            import_module(package_name)


def _after_import(package: str, attribute: str) -> Any:
    return getattr(import_module(package), attribute)
