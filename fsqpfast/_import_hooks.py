"""Act on a module once the program has imported it, without importing it ourselves."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, SupportsIndex

Action = Callable[[ModuleType], None]


class _Finders(list[Any]):
    """`sys.meta_path`, in which our finders stay first. One that came later, as pytest's and
    IDAES's do, would otherwise load a module without asking us."""

    def insert(self, index: SupportsIndex, finder: Any) -> None:
        super().insert(sum(map(_is_ours, self)) if index == 0 else index, finder)


def _is_ours(finder: Any) -> bool:
    return type(finder).__module__.partition(".")[0] == __package__


def add_finder(finder: Any) -> None:
    sys.meta_path = _Finders([finder, *sys.meta_path])


def remove_finder(finder: Any) -> None:
    """The list is replaced, since another thread's import may be going through it."""
    left = [each for each in sys.meta_path if each is not finder]
    sys.meta_path = _Finders(left) if any(map(_is_ours, left)) else left


class _ThenAct:
    """Stands for a module's loader until the module runs."""

    def __init__(self, loader: Any, hook: "_Hook") -> None:
        self._loader, self._hook = loader, hook

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        if self._hook in sys.meta_path:
            self._hook.cancel()
            self._hook.action(module)


class _Hook:
    def __init__(self, name: str, action: Action) -> None:
        self.name, self.action = name, action

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != self.name:
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (
            finder.find_spec(name, path, target) for finder in later if hasattr(finder, "find_spec")
        )
        spec: Any = next(filter(None, specs), None)
        if spec is not None and spec.loader is not None:
            spec.loader = _ThenAct(spec.loader, self)
        return spec

    def cancel(self) -> None:
        remove_finder(self)


def when_imported(name: str, action: Action) -> Callable[[], None]:
    """At once, if it has been. Returns a function that cancels the wait."""
    hook = _Hook(name, action)
    if (module := sys.modules.get(name)) is None:
        add_finder(hook)
    else:
        action(module)
    return hook.cancel
