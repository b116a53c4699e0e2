"""The `fsqpfast` command's entry point, and its errors. The solver is imported only when needed."""

import io
import os
import sys
from collections.abc import Sequence

from ..adapters._ipopt.names import started_as_ipopt, version_line


def _run(words: list[str], own_process: bool) -> int:
    if words in (["-v"], ["--version"]):  # Pyomo asks before every solve
        # Under Ipopt's name, as through a link, tools expect the line to start as Ipopt's does.
        as_ipopt = own_process and started_as_ipopt()
        print(version_line(as_ipopt))
        return 0
    if own_process:
        from .quick_start import import_solver

        import_solver()
    from .arguments import dispatch

    return dispatch(words)


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    if words[:1] == ["run"] and words[1:2] not in ([], ["-h"], ["--help"]):
        from .script import run_script

        return run_script(words[1:])  # whose errors are its own
    if isinstance(sys.stdout, io.TextIOWrapper):  # a model's names may not fit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _run(words, arguments is None)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as after `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except MemoryError as error:
        cause = f"out of memory. {error}"
    except (ValueError, ImportError) as error:
        cause = str(error)
    print(f"fsqpfast: error: {cause}", file=sys.stderr)
    return 1
