"""`SolverFactory("fsqpfast")`: Pyomo's own interfaces to Ipopt, with us behind them."""

import sys
from contextlib import suppress
from typing import Any

from pyomo.common import Executable
from pyomo.opt import SolverFactory
from pyomo.opt.solver import shellcmd
from pyomo.solvers.plugins.solvers.IPOPT import IPOPT

from ... import __version__
from .._patches import Patches
from ._in_process import InProcess, executable

SUMMARY = "fsqpfast, the feasible SQP solver"
VERSION = tuple(int(part) for part in __version__.split(".")[:3])


class Classic(IPOPT):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.name = self.type = "fsqpfast"

    def _default_executable(self) -> str:
        return executable()

    def _get_version(self) -> tuple[int, ...]:
        return (*VERSION, 0)

    def _execute_command(self, command: Any) -> Any:
        with Patches() as patches:
            patches.set(shellcmd, "subprocess", InProcess(as_ipopt=False))
            return super()._execute_command(command)


def _register_newer() -> None:
    from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory
    from pyomo.contrib.solver.solvers.ipopt import Ipopt, LegacyIpoptSolver

    class Newer(Ipopt):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.config.executable = Executable(executable())

        def version(self, *unused: Any) -> tuple[int, ...]:
            return VERSION

        _get_version = version

        def solve(self, model: Any, **options: Any) -> Any:
            with Patches() as patches:
                patches.set(sys.modules[Ipopt.__module__], "subprocess", InProcess(as_ipopt=False))
                return super().solve(model, **options)

    class NewerAsClassic(LegacyIpoptSolver, Newer):
        pass

    NewerFactory.register("fsqpfast", "fsqpfast_v2", SUMMARY)(Newer, NewerAsClassic)


def register() -> None:
    SolverFactory.register("fsqpfast", doc=SUMMARY)(Classic)
    with suppress(ImportError):  # an older Pyomo has only the classic interface
        _register_newer()
