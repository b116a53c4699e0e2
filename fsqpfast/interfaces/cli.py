"""The `fsqpfast` command: its arguments, and its errors."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

from . import commands
from .output import WINDOW
from .settings import KEYWORDS, SETTINGS, read_keywords, read_setting

EPILOG = """\
For AMPL and Pyomo: fsqpfast STUB -AMPL [NAME=VALUE ...]. Options also come from the
variable fsqpfast_options, and `fsqpfast -=` lists them.

Exit codes: 0 solved, 1 refused input, 2 wrong usage, 3 limit reached, 4 infeasible,
5 unbounded, 6 stalled, 7 evaluation error, 130 interrupted."""


def _setting(name: str, text: str) -> Any:
    try:
        return read_setting(name, text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix(f"option {name} ")) from None


def _add_shared_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only the result, as JSON")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the outcome")
    parser.add_argument(
        "--plot", nargs="?", const=WINDOW, metavar="FILE", help="draw the run, in FILE or a window"
    )
    group = parser.add_argument_group("solver options")
    for name, (value, meaning) in SETTINGS.items():
        read = partial(_setting, name)
        group.add_argument(f"--{name.replace('_', '-')}", type=read, metavar=value, help=meaning)
        if "_" in name:  # as the option is spelled in Python
            group.add_argument(f"--{name}", type=read, help=argparse.SUPPRESS)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fsqpfast",
        description="Smooth constrained optimisation by feasible SQP.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("-v", "--version", action="version", version=commands.BANNER)
    choices = parser.add_subparsers(title="commands", dest="command", required=True)

    demo = choices.add_parser("demo", help="solve an example problem and show the iterations")
    demo.set_defaults(run=commands.demo)
    demo.add_argument(
        "problem",
        nargs="?",
        default="svanberg",
        type=str.lower,
        choices=list(commands.PROBLEMS),
        metavar="PROBLEM",
        help="one of %(choices)s (default: %(default)s)",
    )
    demo.add_argument("--size", type=int, metavar="N", help="the problem's size")
    demo.add_argument(
        "--derivatives",
        choices=("exact", "gradients", "none"),
        default="exact",
        help="which derivatives the solver is given (default: %(default)s)",
    )
    _add_shared_flags(demo)

    solve = choices.add_parser("solve", help="solve a model in AMPL's .nl format")
    solve.set_defaults(run=commands.solve)
    solve.add_argument("model", metavar="MODEL.nl", help="the model, as text or binary")
    solve.add_argument("--sol", action="store_true", help="write MODEL.sol beside the model")
    _add_shared_flags(solve)
    return parser


def _dispatch(words: list[str]) -> int:
    parser = build_parser()
    if words == ["-="]:
        for name, (value, meaning) in KEYWORDS.items():
            print(f"{name + '=' + value:38} {meaning}")
        return 0
    if "-AMPL" in words:
        words.remove("-AMPL")
        if not words:
            parser.error("-AMPL needs a model: fsqpfast STUB -AMPL")
        keywords = [os.environ.get("fsqpfast_options", ""), " ".join(words[1:])]  # noqa: SIM112
        return commands.serve_ampl(words[0], read_keywords(keywords))
    if words and words[0].endswith(".nl"):
        words.insert(0, "solve")
    flags = parser.parse_args(words or ["--help"])
    return flags.run(flags)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a model's names may not fit the terminal
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        code = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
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
