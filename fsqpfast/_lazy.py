"""Import a package's names when they are first used, so that the command starts quickly."""

from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any


def on_first_use(
    namespace: dict[str, Any], homes: Mapping[str, str]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, for its submodules and the names in `homes`."""
    package = namespace["__name__"]

    def find(name: str) -> Any:
        if name in homes:
            namespace[name] = getattr(import_module(homes[name], package), name)
            return namespace[name]
        if name.isidentifier() and not name.startswith("__") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find, lambda: sorted({*namespace, *homes})
