"""Changes to other packages, which can be undone."""

from collections.abc import Callable, MutableMapping
from contextlib import ExitStack
from types import ModuleType
from typing import Any

from .._import_hooks import when_imported

_ABSENT: Any = object()


class Patches(ExitStack):
    """`close` undoes them, the last first."""

    def set(self, owner: Any, name: str, value: Any) -> None:
        before = vars(owner).get(name, _ABSENT)
        setattr(owner, name, value)
        if before is _ABSENT:
            self.callback(delattr, owner, name)
        else:
            self.callback(setattr, owner, name, before)

    def set_item(self, table: MutableMapping[str, Any], key: str, value: Any) -> None:
        before, table[key] = table.get(key, _ABSENT), value
        if before is _ABSENT:
            self.callback(table.pop, key, None)
        else:
            self.callback(table.__setitem__, key, before)

    def on_import(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self.callback(when_imported(name, action))
