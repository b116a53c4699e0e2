"""The command's arguments, and the command that they choose."""

import argparse
import re
from functools import partial
from pathlib import Path
from typing import Any

from ..adapters._ipopt.names import BANNER
from ..adapters.ampl.keywords import read_keywords
from . import commands
from .output import WINDOW
from .settings import KEYWORDS, SETTINGS, read_setting

COMMANDS = ("demo", "solve", "run")
#: AMPL's flags: write the .sol file, for two reasons; do not echo options; name the .sol file.
AMPL_FLAG = re.compile(r"-AMPL|-s|-e|-o.*")
EPILOG = """\
For AMPL and Pyomo: fsqpfast [-s] [-oFILE] STUB [-AMPL] [NAME=VALUE ...]. Options, which
may be Ipopt's, also come from the variable fsqpfast_options. `fsqpfast -=` lists them.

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


def _add_demo_arguments(demo: argparse.ArgumentParser) -> None:
    from .demo import PROBLEMS
    from .demo import demo as run

    demo.set_defaults(run=run)
    demo.add_argument(
        "problem",
        nargs="?",
        default="svanberg",
        type=str.lower,
        choices=list(PROBLEMS),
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


def build_parser(with_demo: bool) -> argparse.ArgumentParser:
    """The demo's arguments come from the examples, which are slow to import."""
    parser = argparse.ArgumentParser(
        prog="fsqpfast",
        description="Smooth constrained optimisation by feasible SQP.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("-v", "--version", action="version", version=BANNER)
    choices = parser.add_subparsers(title="commands", dest="command", required=True)

    demo = choices.add_parser("demo", help="solve an example problem and show the iterations")
    if with_demo:
        _add_demo_arguments(demo)

    solve = choices.add_parser("solve", help="solve a model in AMPL's .nl format")
    solve.set_defaults(run=commands.solve)
    solve.add_argument("model", metavar="MODEL.nl", help="the model, as text or binary")
    solve.add_argument("--sol", action="store_true", help="write MODEL.sol beside the model")
    _add_shared_flags(solve)

    summary = "run a Python script, which gets fsqpfast wherever it asks for Ipopt"
    usage = "fsqpfast run (SCRIPT | -m MODULE | -c TEXT | -) [ARG ...]"
    script = choices.add_parser("run", help=summary, description=summary, usage=usage)
    script.add_argument("script", metavar="SCRIPT", help="the words after it are its own")
    return parser


def _is_keyword(word: str) -> bool:
    return bool(re.match(r"\w+=", word)) and not word.endswith(".nl")


def _calls_like_ampl(words: list[str]) -> bool:
    if "-AMPL" in words:
        return True
    plain = [word for word in words if not AMPL_FLAG.fullmatch(word)]
    if not words or words[0] in COMMANDS or any(word.startswith("-") for word in plain):
        return False
    return plain != words or any(map(_is_keyword, words)) or Path(f"{words[0]}.nl").is_file()


def _serve_ampl(words: list[str]) -> int:
    flags = [word for word in words if AMPL_FLAG.fullmatch(word)]
    plain = [word for word in words if word not in flags]
    target = next((flag[2:] for flag in flags if flag.startswith("-o")), None)
    if not plain:
        build_parser(False).error(f"{flags[0]} needs a model: fsqpfast STUB -AMPL")
    if target == "":
        build_parser(False).error("-o needs a file, without a space: -oFILE")
    return commands.serve_ampl(plain[0], plain[1:], bool({"-AMPL", "-s"} & {*flags}), target)


def dispatch(words: list[str]) -> int:
    if words == ["-="]:
        for name, (value, meaning) in KEYWORDS.items():
            print(f"{name + '=' + value:38} {meaning}")
        return 0
    if _calls_like_ampl(words):
        return _serve_ampl(words)
    if words and words[0].endswith(".nl"):
        words.insert(0, "solve")
    parser = build_parser(with_demo=words[:1] == ["demo"])
    flags, rest = parser.parse_known_args(words or ["--help"])
    if unknown := [word for word in rest if not _is_keyword(word)]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    flags.keywords = read_keywords([], rest)
    return flags.run(flags)
