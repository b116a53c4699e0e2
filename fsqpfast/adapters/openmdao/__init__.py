"""An OpenMDAO driver. OpenMDAO is imported when `FsqpDriver` is first used."""

from typing import TYPE_CHECKING

from ..._lazy import on_first_use

if TYPE_CHECKING:
    from ._driver import FsqpDriver
else:
    __getattr__, __dir__ = on_first_use(globals(), {"FsqpDriver": "._driver"})

__all__ = ["FsqpDriver"]
