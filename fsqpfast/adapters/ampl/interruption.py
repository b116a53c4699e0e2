"""The command's solver, which Ctrl-C stops with an answer."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._ipopt.solving import HostedSolver


class CommandSolver(HostedSolver):
    lasting, may_interrupt = False, True
    stopped = "The run was interrupted. This is its last point."

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within it, Ctrl-C ends the run in any phase. A second one aborts."""
        pressed = False

        def handler(*_: Any) -> None:
            nonlocal pressed
            if pressed:
                raise KeyboardInterrupt
            pressed = True
            self.interrupt()

        ours = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, handler) if ours else None
        try:
            yield
        finally:
            if ours:
                signal.signal(signal.SIGINT, previous)
