"""The protocol by which AMPL and Pyomo call a solver: STUB.nl in, STUB.sol and a log out."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TextIO

from scipy.optimize import OptimizeResult

from .._ipopt.log import Log
from .._ipopt.names import BANNER, LINEAR_SOLVERS
from .._ipopt.options import read_settings
from .keywords import read_keywords
from .reader import Model, model_path, read_model
from .solution_file import summary, write_solution
from .solving import heading, solve_model

#: Where AMPL puts the options of the two solvers. Ours come last, so they hold.
OPTION_VARIABLES = ("ipopt_options", "fsqpfast_options")
# The bits of wantsol.
WRITE, SHOW_VARIABLES, SHOW_DUALS, HIDE_OUTCOME = 1, 2, 4, 8


class Call(NamedTuple):
    stub: str
    #: The options on the command line.
    words: list[str]
    environment: Mapping[str, str]
    #: Whether to write the .sol file, and a name for it other than STUB.sol.
    write: bool = True
    target: str | None = None
    #: Whether the caller believes that it runs Ipopt.
    as_ipopt: bool = False


class Served(NamedTuple):
    model: Model
    result: OptimizeResult
    #: The bits of wantsol. `WRITE` is set if the file was written.
    wanted: int


def serve(call: Call, out: TextIO, interruptible: bool) -> Served:
    """If `interruptible`, Ctrl-C ends the run with an answer and raises nothing."""
    keywords = read_keywords([call.environment.get(n, "") for n in OPTION_VARIABLES], call.words)
    wanted, target = keywords.pop("wantsol", 0), call.target
    if wanted not in range(2 * HIDE_OUTCOME):
        raise ValueError(f"option wantsol must be a whole number from 0 to 15, not {wanted!r}")
    if target is not None and not Path(target).parent.is_dir():
        raise ValueError(f"-o: there is no folder {Path(target).parent}")
    wanted = int(wanted) | WRITE * (call.write or target is not None)
    settings, path = read_settings(keywords, strict=True), model_path(call.stub)
    model = read_model(path, call.environment)
    for note in settings.notes:
        print(note, file=out)
    if disp := settings.options.disp:
        print(heading(model, settings), file=out)
        if LINEAR_SOLVERS.fullmatch(asked := str(keywords.get("linear_solver")).lower()):
            # Pyomo looks for these words to learn whether it may ask for that solver.
            print(f"fsqpfast is running with linear solvers of its own, not {asked}.", file=out)
    quiet = replace(settings, options=replace(settings.options, disp=False))
    result = solve_model(model, quiet, [Log(out, disp)] * settings.prints_summary, interruptible)
    if wanted & WRITE:
        # CasADi names the file, asks for no suffixes, and takes the last lines for x.
        bare = target is not None and not model.header.wants_suffixes
        write_solution(Path(target or path.with_suffix(".sol")), model, result, bare, call.as_ipopt)
    if not wanted & HIDE_OUTCOME:
        print(f"{BANNER}: {summary(result)}", file=out)
    return Served(model, result, wanted)
