"""Tell the user's code from that of libraries, on the stack and in a traceback."""

import sys
import sysconfig
from functools import cache
from traceback import walk_tb
from types import FrameType

#: Frames with their lines, the innermost first.
Stack = list[tuple[FrameType, int]]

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


def stack_up_to(boundary: FrameType | None) -> Stack:
    frame: FrameType | None = sys._getframe(1)
    stack = []
    while frame is not None and frame is not boundary:
        stack.append((frame, frame.f_lineno))
        frame = frame.f_back
    return stack


def stack_of(error: BaseException) -> Stack:
    return list(walk_tb(error.__traceback__))[::-1]


def users_part(stack: Stack, package: str) -> Stack:
    return [(frame, line) for frame, line in stack if is_users(frame, package)]


def passes_through(stack: Stack, modules: tuple[str, ...]) -> bool:
    return any([str(frame.f_globals.get("__name__")).startswith(modules) for frame, _ in stack])
