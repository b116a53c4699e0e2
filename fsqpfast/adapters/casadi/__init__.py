"""CasADi's `nlpsol` and `Opti`, with fsqpfast as the solver."""

from typing import TYPE_CHECKING

from ..._lazy import on_first_use
from ._nlpsol import nlpsol

if TYPE_CHECKING:
    from ._opti import Opti
else:  # its base class is CasADi's
    __getattr__, __dir__ = on_first_use(globals(), {"Opti": "._opti"})

__all__ = ["Opti", "nlpsol"]
