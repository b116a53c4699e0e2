"""Run work in forked processes, so that a crash, a hang or a heap affects one solve only."""

import ctypes
import multiprocessing
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, TypeVar

Task = TypeVar("Task")


@dataclass(frozen=True)
class Failure:
    """Why a process gave no result."""

    message: str


def run_isolated(
    work: Callable[[Task], Any], tasks: Iterable[Task], jobs: int = 1
) -> Iterator[tuple[Task, Any]]:
    """Yield each task with ``work(task)`` or a Failure, as its process ends."""
    context = multiprocessing.get_context("fork")
    waiting = list(tasks)[::-1]
    running: dict[Any, tuple[Task, Any]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                task, (reader, writer) = waiting.pop(), context.Pipe(duplex=False)
                process = context.Process(target=_child, args=(work, task, writer))
                process.start()
                writer.close()
                running[reader] = task, process
            for ready in wait(list(running)):
                task, process = running.pop(ready)
                yield task, _collect(ready, process)
    finally:
        for _, process in running.values():
            process.kill()


def _child(work: Callable[[Task], Any], task: Task, writer: Connection) -> None:
    try:
        writer.send(work(task))
    except Exception as error:
        writer.send(Failure(f"{type(error).__name__}: {error}"))


def _collect(reader: Any, process: Any) -> Any:
    with reader, suppress(EOFError):
        result = reader.recv()
        process.join()
        return result
    process.join()
    if process.exitcode == -signal.SIGALRM:
        return Failure("killed at the time limit")
    return Failure(f"the process died with exit code {process.exitcode}")


@contextmanager
def killed_after(seconds: float) -> Iterator[None]:
    """End this process if the block takes longer, even while it is in compiled code."""
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)


class PeakMemory:
    """Resident memory, in MB, from the moment of creation on. It is NaN except on Linux."""

    def __init__(self) -> None:
        self._earlier_peak, self._baseline = _status("VmHWM"), float("nan")
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).malloc_trim(0)  # or the solver would reuse freed pages unseen
            Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
            self._baseline = _status("VmRSS")

    def growth(self) -> float:
        """Return the peak above the memory that was in use at creation."""
        return _status("VmHWM") - self._baseline

    def whole_process(self) -> float:
        return max(self._earlier_peak, _status("VmHWM"))


def _status(field: str) -> float:
    with suppress(OSError, IndexError):
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1024
    return float("nan")
