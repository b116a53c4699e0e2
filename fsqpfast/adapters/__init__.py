"""fsqpfast in Ipopt's place: the modules `cyipopt`, `casadi` and `openmdao`."""

from typing import TYPE_CHECKING

from .._lazy import on_first_use

if TYPE_CHECKING:
    from . import casadi, cyipopt, openmdao
else:
    __getattr__, __dir__ = on_first_use(globals(), {})

__all__ = ["casadi", "cyipopt", "openmdao"]
