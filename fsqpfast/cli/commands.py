"""The commands that solve an .nl file. Each returns its exit code."""

import os
import sys
from argparse import Namespace

from scipy.optimize import OptimizeResult

from ..adapters._ipopt.options import Settings, read_settings
from ..adapters.ampl.protocol import SHOW_DUALS, SHOW_VARIABLES, WRITE, Call, serve
from ..adapters.ampl.reader import Model, model_path, read_model
from ..adapters.ampl.solution_file import summary, write_solution
from ..adapters.ampl.solving import heading, solve_model
from .output import EXIT_CODES, as_json, check_plot, listing, show_plot
from .settings import SETTINGS


def settings_of(flags: Namespace) -> Settings:
    if flags.plot is not None:
        check_plot(flags.plot)
    given = {name: value for name in SETTINGS if (value := getattr(flags, name)) is not None}
    if flags.tol is not None:  # as in `minimize`, nothing above it is accepted
        given["acceptable_iter"] = 0
    if flags.quiet or flags.json:
        given["disp"] = False
    given["history"] = flags.plot is not None
    settings = read_settings(flags.keywords | given, strict=True, files=False)
    for note in settings.notes:
        print(note, file=sys.stderr)
    return settings


def _list_answer(model: Model, result: OptimizeResult, wanted: int, whole: bool) -> None:
    if wanted & SHOW_VARIABLES:
        print("\n" + listing(("variable", "value"), model.variable_names, result.x, whole))
    if wanted & SHOW_DUALS and model.row_names:
        print("\n" + listing(("constraint", "dual"), model.row_names, result.duals, whole))


def solve(flags: Namespace) -> int:
    settings, path = settings_of(flags), model_path(flags.model)
    model = read_model(path)
    if settings.options.disp:
        print(heading(model, settings))
    result = solve_model(model, settings, [], interruptible=True)
    if flags.sol:
        write_solution(path.with_suffix(".sol"), model, result)
    if flags.json:
        duals = {"duals": result.duals, "bound_duals": result.bound_duals}
        print(as_json(result, **duals, variables=model.variable_names, constraints=model.row_names))
    else:
        print(summary(result))
    if settings.options.disp:
        _list_answer(model, result, SHOW_VARIABLES + SHOW_DUALS * result.success, whole=False)
    if flags.plot is not None:
        show_plot(result, flags.plot, path.name)
    return EXIT_CODES[result.status]


def serve_ampl(stub: str, words: list[str], write: bool, target: str | None) -> int:
    """As AMPL's solvers are called. `target` names the .sol file.

    The status goes in the .sol file: to the caller, any exit code but 0 means no answer.
    """
    model, result, wanted = serve(Call(stub, words, os.environ, write, target), sys.stdout, True)
    _list_answer(model, result, wanted, whole=True)
    return 0 if wanted & WRITE else EXIT_CODES[result.status]
