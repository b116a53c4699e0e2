"""Under `replace_ipopt`, Pyomo's interfaces to Ipopt run fsqpfast.

They are changed in place, so that their subclasses and wrappers in other packages follow.
"""

from types import ModuleType
from typing import TYPE_CHECKING

from pyomo.common import Executable

from ._in_process import InProcess, executable

if TYPE_CHECKING:
    from .._replacement import Replacement

#: The modules that start Ipopt.
STARTERS = (
    "pyomo.opt.solver.shellcmd",
    "pyomo.solvers.plugins.solvers.ASL",
    "pyomo.solvers.plugins.solvers.IPOPT",
    "pyomo.contrib.solver.solvers.ipopt",
    "pyomo.contrib.appsi.solvers.ipopt",
)


def redirect(replacement: "Replacement") -> None:
    def start_in_process(module: ModuleType) -> None:
        replacement.set(module, "subprocess", InProcess(True, replacement.announce))

    ipopt = Executable("ipopt")
    replacement.callback(ipopt.rehash)
    replacement.set(ipopt, "_path_override", executable())
    ipopt.rehash()
    for name in STARTERS:
        replacement.on_import(name, start_in_process)
