"""Load libraries of external functions. Each stays loaded until the process ends."""

import ctypes
import os
import shutil
import tempfile
from typing import NamedTuple

from .._native.expressions.libraries import Routine, routines_from

ENTRY_POINTS = ("funcadd_ASL", "funcadd")


class Loaded(NamedTuple):
    #: What tells this file from a later one of the same name.
    version: tuple[int, ...]
    routines: dict[str, Routine]


_loaded: dict[str, Loaded] = {}


def routines_in(path: str) -> dict[str, Routine]:
    """The functions of the library at this absolute path. A `ValueError` says why it has none."""
    if not os.path.isfile(path):
        raise ValueError(f"there is no library {path}")
    status = os.stat(path)
    version = status.st_ino, status.st_size, status.st_mtime_ns
    if path not in _loaded:
        _loaded[path] = Loaded(version, _load(path, path))
    elif _loaded[path].version != version:
        # The system would answer a path that it knows with the code from before the rebuild.
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            _loaded[path] = Loaded(version, _load(shutil.copy(path, folder), path))
    return _loaded[path].routines


def _load(file: str, path: str) -> dict[str, Routine]:
    try:
        library = ctypes.CDLL(file)
    except OSError as error:
        cause = str(error).removeprefix(f"{file}: ")
        raise ValueError(f"the library {path} cannot be loaded: {cause}") from None
    for name in ENTRY_POINTS:
        if hasattr(library, name):
            return routines_from(ctypes.cast(library[name], ctypes.c_void_p).value or 0)
    raise ValueError(f"{path} is no library of external functions, since it has no funcadd_ASL")
