"""The protocol by which AMPL and Pyomo call a solver: STUB.nl in, STUB.sol and a log out."""

from collections.abc import Mapping
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import NamedTuple, TextIO

from scipy.optimize import OptimizeResult

from ...model.findings import UndefinedStart
from ...run import Status
from ...run.options import Errors
from .._ipopt.log import Log
from .._ipopt.names import BANNER, LINEAR_SOLVERS, started_as_ipopt
from .._ipopt.options import read_settings
from .as_ipopt import DEFAULTS, refusal
from .keywords import read_keywords
from .reader import Model, model_path, read_model
from .solution_file import summary, write_solution
from .solving import heading, not_begun, solve_model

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
    #: Whether the caller believes that it runs Ipopt. With None, the program's name tells.
    as_ipopt: bool | None = None


class Served(NamedTuple):
    model: Model
    result: OptimizeResult
    #: The bits of wantsol. `WRITE` is set if the file was asked for.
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
    halts = str(keywords.pop("halt_on_ampl_error", "no")).lower() == "yes"
    as_ipopt = started_as_ipopt() if call.as_ipopt is None else call.as_ipopt
    settings = read_settings(DEFAULTS | keywords if as_ipopt else keywords, strict=True)
    path = model_path(call.stub)
    model = read_model(path, call.environment, as_ipopt)
    for note in (*settings.notes, *model.warnings):
        print(note, file=out)
    if disp := settings.options.disp:
        print(heading(model, settings), file=out)
        if LINEAR_SOLVERS.fullmatch(asked := str(keywords.get("linear_solver")).lower()):
            # Pyomo looks for these words to learn whether it may ask for that solver.
            print(f"fsqpfast is running with linear solvers of its own, not {asked}.", file=out)
    quiet = replace(settings, options=replace(settings.options, disp=False))
    logs = [Log(out, disp)] * settings.prints_summary
    try:
        result = solve_model(model, quiet, logs, interruptible)
    except UndefinedStart as fault:
        if not as_ipopt:
            raise
        result = not_begun(model, Status.EVALUATION_ERROR, f"Not solved: {fault}", nan)
        for log in logs:
            log.finish(result, Errors(nan, nan))
    if halts and as_ipopt and result.status is Status.EVALUATION_ERROR:
        raise ValueError(result.message)
    if as_ipopt and (lines := refusal(model, result)):
        print(lines, file=out)
    elif wanted & WRITE:
        # CasADi names the file, asks for no suffixes, and takes the last lines for x.
        bare = target is not None and not model.header.wants_suffixes
        write_solution(Path(target or path.with_suffix(".sol")), model, result, bare, as_ipopt)
    if not wanted & HIDE_OUTCOME:
        print(f"{BANNER}: {summary(result)}", file=out)
    return Served(model, result, wanted)
