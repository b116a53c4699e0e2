"""`fsqpfast run`: a Python script, with fsqpfast in Ipopt's place."""

import builtins
import os
import pkgutil
import runpy
import sys
from importlib.machinery import SourceFileLoader, SourcelessFileLoader
from types import ModuleType, TracebackType
from typing import Any

from .._import_hooks import when_imported
from ..adapters._replacement import replace_ipopt
from ..adapters._versions import complaint
from .quick_start import import_for_script

#: The words that take a value in the place of a script, and what that value is.
SOURCES = {"-m": "the name of a module", "-c": "a program's text"}


def run_script(words: list[str]) -> int:
    """As `python` would with these words: a script, a folder, `-m MODULE`, `-c TEXT` or `-`."""
    if words[0][:2] in SOURCES and words[0][2:]:
        words = [words[0][:2], words[0][2:], *words[1:]]
    first = words[0]
    if first in SOURCES and len(words) == 1:
        return _refused(f"{first} needs {SOURCES[first]}", 2)
    if first.startswith("-") and first not in (*SOURCES, "-"):
        return _refused(f"give Python's options to Python: python {first} -m fsqpfast run ...", 2)
    if not first.startswith("-") and not os.path.exists(first):
        return _refused(f"there is no script {first}", 1)
    when_imported("casadi", _import_adapter)
    replace_ipopt()  # to the end of the process: threads and exit handlers may outlast the script
    try:
        _run_as_main(first, words[1:])
    except SystemExit:
        raise
    except BaseException:
        _hide_our_frames()
        raise
    return 0


def _import_adapter(casadi: ModuleType) -> None:
    if not complaint("casadi", casadi.__version__):
        import_for_script("..adapters.casadi._redirection")


def _refused(cause: str, code: int) -> int:
    print(f"fsqpfast run: error: {cause}", file=sys.stderr)
    return code


def _run_as_main(first: str, rest: list[str]) -> None:
    """The module stays `__main__` afterwards, for the exit handlers and threads that pickle."""
    main = sys.modules["__main__"] = ModuleType("__main__")
    vars(main).update(__builtins__=builtins, __annotations__={})
    sys.argv = [first, *rest[first in SOURCES :]]
    on_windows = os.name == "nt"  # There Python normalises its first word as a path, even "-".
    path = os.path.abspath(first) if on_windows else os.path.join(os.getcwd(), first)
    run_module = vars(runpy)["_run_module_as_main"]  # Python's own start-up calls it.
    if first == "-m":
        _search_first(os.getcwd())
        run_module(rest[0])
    elif first in ("-c", "-"):
        _search_first(os.getcwd() if on_windows and first == "-" else "")
        text, name = (
            (rest[0], "<string>") if first == "-c" else (sys.stdin.buffer.read(), "<stdin>")
        )
        exec(compile(text, name, "exec"), vars(main))
    elif pkgutil.get_importer(path) is not None:  # a folder or an archive
        _search_first(None)
        sys.path.insert(0, path)
        run_module("__main__", False)
    else:
        _search_first(os.path.dirname(os.path.realpath(path)))
        is_compiled = path.endswith(".pyc")
        loader = (SourcelessFileLoader if is_compiled else SourceFileLoader)("__main__", path)
        vars(main).update(__file__=path, __cached__=None, __loader__=loader)
        # For a source, `get_code` would write a cache file, which Python does not do for a script.
        code: Any = loader.get_code("__main__") if is_compiled else loader.get_data(path)
        exec(code if is_compiled else compile(code, path, "exec"), vars(main))


def _search_first(folder: str | None) -> None:
    """Put it in the place of the command's own folder, unless Python was told to add none."""
    if not sys.flags.safe_path:
        sys.path[:1] = [] if folder is None else [folder]


def _hide_our_frames() -> None:
    """Let the report of an uncaught error begin at the script, as Python's does."""
    report = sys.excepthook

    def from_the_script(kind: Any, error: BaseException, trace: TracebackType | None) -> None:
        while trace is not None and trace.tb_frame.f_code is not _run_as_main.__code__:
            trace = trace.tb_next
        trace = trace and trace.tb_next
        report(kind, error.with_traceback(trace), trace)

    sys.excepthook = from_the_script
