"""Pyomo's interfaces start a solver with `subprocess.run`. This answers that call in-process."""

import io
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .._ipopt.names import version_line


@cache
def executable() -> str:
    """Pyomo wants a file that exists. Where our command has none, Python's own stands for it.

    Pyomo makes the path absolute, and we must know it again in that form.
    """
    return os.path.abspath(
        shutil.which("fsqpfast", path=sysconfig.get_path("scripts"))
        or shutil.which("fsqpfast")
        or sys.executable
    )


class InProcess:
    """Stands for the module `subprocess`. Other programs than ours and Ipopt are really started."""

    def __init__(self, as_ipopt: bool, before_solve: Callable[[], None] = lambda: None) -> None:
        self._as_ipopt, self._before_solve = as_ipopt, before_solve

    def __getattr__(self, name: str) -> Any:
        return getattr(subprocess, name)

    def run(self, command: Sequence[Any], **how: Any) -> Any:
        program, *words = map(str, command)
        names = ("fsqpfast", "ipopt") if self._as_ipopt else ("fsqpfast",)
        if program != executable() and Path(program).stem.lower() not in names:
            return subprocess.run(command, **how)
        captured = io.StringIO()
        out = how["stdout"] if hasattr(how.get("stdout"), "write") else captured
        if words in (["-v"], ["--version"]):
            print(version_line(self._as_ipopt), file=out)
            return subprocess.CompletedProcess(command, 0, captured.getvalue())
        self._before_solve()
        code = self._solve(words, how.get("env") or os.environ, how.get("timeout"), out)
        out.flush()
        return subprocess.CompletedProcess(command, code, captured.getvalue())

    def _solve(self, words: list[str], environment: Any, timeout: float | None, out: Any) -> int:
        """Returns the command's exit code."""
        from ..ampl.protocol import Call, serve

        stub, *options = (word for word in words if word != "-AMPL")
        limit = [] if timeout is None else [f"max_wall_time={timeout}"]
        try:
            serve(Call(stub, limit + options, environment, as_ipopt=self._as_ipopt), out, False)
        except (ValueError, MemoryError, OSError) as error:
            print(f"fsqpfast: error: {error}", file=out)
            return 1
        return 0
