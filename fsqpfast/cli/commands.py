"""The commands that solve an .nl file. Each returns its exit code."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from scipy.optimize import OptimizeResult

from ..adapters._ipopt.options import Settings, read_settings
from ..adapters.ampl.reader import Model, model_path, read_model
from ..adapters.ampl.solution_file import write_solution
from ..adapters.ampl.solving import solve_model
from .main import BANNER
from .output import EXIT_CODES, as_json, check_plot, listing, show_plot, summary
from .settings import SETTINGS, read_keywords

#: Where AMPL puts the options of the two solvers. Ours come last, so they hold.
OPTION_VARIABLES = ("ipopt_options", "fsqpfast_options")
# The bits of wantsol.
WRITE, SHOW_VARIABLES, SHOW_DUALS, HIDE_OUTCOME = 1, 2, 4, 8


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


def _solved(model: Model, settings: Settings) -> OptimizeResult:
    if settings.options.disp:
        header, aim = model.header, "maximise" if model.sense * settings.sense < 0 else "minimise"
        which = f" the first of {header.objectives} objectives" if header.objectives > 1 else ""
        aim = aim + which if header.objectives else "find a feasible point"
        print(f"{BANNER}: {aim}; variables {header.variables:,}, constraints {header.rows:,}")
    return solve_model(model, settings)


def _list_answer(model: Model, result: OptimizeResult, wanted: int, whole: bool) -> None:
    if wanted & SHOW_VARIABLES:
        print("\n" + listing(("variable", "value"), model.variable_names, result.x, whole))
    if wanted & SHOW_DUALS and model.row_names:
        print("\n" + listing(("constraint", "dual"), model.row_names, result.duals, whole))


def solve(flags: Namespace) -> int:
    settings, path = settings_of(flags), model_path(flags.model)
    model = read_model(path)
    result = _solved(model, settings)
    if flags.sol:
        write_solution(path.with_suffix(".sol"), model, result, f"{BANNER}: {summary(result)}")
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
    keywords = read_keywords([os.environ.get(name, "") for name in OPTION_VARIABLES], words)
    wanted = keywords.pop("wantsol", 0)
    if wanted not in range(2 * HIDE_OUTCOME):
        raise ValueError(f"option wantsol must be a whole number from 0 to 15, not {wanted!r}")
    if target is not None and not Path(target).parent.is_dir():
        raise ValueError(f"-o: there is no folder {Path(target).parent}")
    settings, path, wanted = read_settings(keywords, strict=True), model_path(stub), int(wanted)
    model = read_model(path)
    for note in settings.notes:
        print(note)
    result = _solved(model, settings)
    message = f"{BANNER}: {summary(result)}"
    if write := write or target is not None or bool(wanted & WRITE):
        solution = path.with_suffix(".sol") if target is None else Path(target)
        # CasADi names the file, asks for no suffixes, and takes the last lines for x.
        bare = target is not None and not model.header.wants_suffixes
        write_solution(solution, model, result, message, bare)
    if not wanted & HIDE_OUTCOME:
        print(message)
    _list_answer(model, result, wanted, whole=True)
    return 0 if write else EXIT_CODES[result.status]
