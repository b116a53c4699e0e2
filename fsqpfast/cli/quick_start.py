"""Spare the command's own process the parts of NumPy and SciPy that a solve never uses.

Importing `scipy.optimize` for six classes loads most of SciPy, and SciPy loads all of NumPy's
subpackages: together, most of the time that a small model takes. Each package below is entered
in `sys.modules` without being run. It runs as soon as anything is asked of it that is not listed,
so a SciPy with another layout costs only time.
"""

import gc
import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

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


def _defer(name: str, homes: dict[str, str]) -> None:
    spec = find_spec(name)
    if name in sys.modules or spec is None or spec.loader is None:
        return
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


def import_solver() -> None:
    """Only for a process that is ours: it changes how other code would find these packages."""
    gc.disable()  # imports make many objects and no garbage
    try:
        for name, homes in DEFERRED.items():
            _defer(name, homes)
        import_module(".arguments", __package__)
    finally:
        gc.freeze()
        gc.enable()
