"""Put the substitutes in place for as long as any thread is tracing.

A watched module hands one out only to the user's code in a tracing thread, so all other code sees
the module as it is. Methods, and names that the user has imported or takes from the built-ins,
are replaced by substitutes that pass every other call on.
"""

import sys
import threading
from collections.abc import Iterable
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from .frames import is_users
from .substitutes import BUILT_IN, MAKERS, Stacker, Substitute, method_substitute
from .table import OPTIONAL, RULES, local

WATCHED = (
    "numpy", "numpy.linalg", "numpy.polynomial.polynomial", "math", "cmath", "scipy.special",
    "scipy.linalg", "scipy.spatial.distance", "scipy.integrate", "scipy.interpolate",
    "scipy.signal", "scipy.optimize", "pandas", "scipy.stats", "scipy.spatial",
    "scipy.ndimage",
)  # fmt: skip
_ABSENT: Any = object()
#: Each substitute, by the identity of its original.
_substitutes: dict[int, Any] = {}
#: For each replaced method: its class, its name, what that class had, and the substitute.
_methods: list[tuple[type, str, Any, Any]] = []
_loaded: set[str] = set()
_lookup = ModuleType.__getattribute__


class _Watched(ModuleType):
    def __getattribute__(self, name: str) -> Any:
        value = _lookup(self, name)
        if id(value) in _substitutes:
            trace = local.trace
            if trace is not None and trace.is_open and is_users(sys._getframe(1), trace.package):
                return _substitutes[id(value)]
        return value


def _load_rules() -> None:
    """Make the substitutes for the modules that the program has imported so far."""
    if not _substitutes:
        functions = [f for f in (*RULES, *MAKERS) if callable(f)]
        _substitutes.update({id(function): Substitute(function) for function in functions})
        _substitutes.update({id(stacker): Stacker(stacker) for stacker in (np.r_, np.c_)})
    for name in OPTIONAL.keys() - _loaded:
        module = sys.modules.get(name)
        if module is None or getattr(module.__spec__, "_initializing", False):
            continue
        _loaded.add(name)
        for path, rule in OPTIONAL[name].items():
            owner, _, attribute = path.rpartition(".")
            holder: Any = getattr(module, owner, None) if owner else module
            if (original := getattr(holder, attribute, None)) is None:
                continue  # This version of the library does not have it.
            RULES[original] = rule
            if owner:
                own = vars(holder).get(attribute, _ABSENT)
                _methods.append((holder, attribute, own, method_substitute(original)))
            else:
                _substitutes[id(original)] = Substitute(original)


def substitute_for(function: Any) -> Any:
    """The function itself, unless it is a library's that has a rule."""
    return _substitutes.get(id(function), function)


def _names(code: CodeType) -> set[str]:
    inner = [_names(item) for item in code.co_consts if isinstance(item, CodeType)]
    return set(code.co_names).union(*inner)


class _Patches:
    """Threads that trace at the same time share them, and the last to end takes them away."""

    def __init__(self) -> None:
        self._lock, self._users = threading.RLock(), 0
        self._modules: list[ModuleType] = []
        self._methods: list[tuple[type, str, Any, Any]] = []
        #: For each replaced global: its dict, its name, what that had, and the substitute.
        self._globals: list[tuple[dict[str, Any], str, Any, Any]] = []

    def __enter__(self) -> "_Patches":
        with self._lock:
            self._users += 1
            try:
                _load_rules()
                for module in map(sys.modules.get, WATCHED):
                    if type(module) is ModuleType:
                        self._modules.append(module)
                        module.__class__ = _Watched
            except BaseException:
                self.__exit__()
                raise
        return self

    def cover_methods(self) -> None:
        with self._lock:
            for entry in _methods[len(self._methods) :]:
                self._methods.append(entry)
                setattr(entry[0], entry[1], entry[3])

    def cover(self, functions: Iterable[tuple[CodeType, dict[str, Any]]]) -> bool:
        """Replace the globals that this code names. Returns whether any was new."""
        with self._lock:
            before = len(self._globals)
            for code, space in functions:
                for name in _names(code):
                    own = space.get(name, _ABSENT)
                    new = BUILT_IN.get(name) if own is _ABSENT else _substitutes.get(id(own))
                    if new is not None:
                        self._globals.append((space, name, own, new))
                        space[name] = new
            return len(self._globals) > before

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
            while self._modules:
                self._modules.pop().__class__ = ModuleType
            while self._methods:
                holder, name, own, _ = self._methods.pop()
                delattr(holder, name) if own is _ABSENT else setattr(holder, name, own)
            while self._globals:
                space, name, own, new = self._globals.pop()
                if space.get(name) is new:  # The user's code may have bound the name anew.
                    space.pop(name) if own is _ABSENT else space.__setitem__(name, own)


PATCHES = _Patches()
