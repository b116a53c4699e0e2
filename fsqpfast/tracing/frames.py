"""Tell the user's code from that of libraries, on the stack and in a traceback."""

import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from types import FrameType, TracebackType

#: Their own use of NumPy must stay as it is, wherever they are installed.
LIBRARIES = frozenset({"numpy", "scipy", "pandas", "fsqpfast"})


@cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    return file.startswith((*folders, "<frozen")) or "-packages" in file


def package_of(space: dict[str, object]) -> str:
    name = str(space.get("__name__"))
    return name if name.startswith("fsqpfast.examples") else name.partition(".")[0]


def is_users(frame: FrameType, package: str) -> bool:
    """The user's code is what is not installed, and the `package` of the traced function."""
    own = package_of(frame.f_globals)
    return own not in LIBRARIES and (own == package or not _is_installed(frame.f_code.co_filename))


def users_frames(package: str, boundary: FrameType | None) -> Iterator[FrameType]:
    """The user's frames on this thread's stack, from the innermost out to the boundary."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame is not boundary:
        if is_users(frame, package):
            yield frame
        frame = frame.f_back


def raised_in(package: str, traceback: TracebackType | None) -> list[tuple[FrameType, int]]:
    """The user's frames that an exception has passed, with their lines, the innermost first."""
    found = []
    while traceback is not None:
        if is_users(traceback.tb_frame, package):
            found.append((traceback.tb_frame, traceback.tb_lineno))
        traceback = traceback.tb_next
    return found[::-1]
