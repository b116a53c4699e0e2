"""The command `demo`."""

from argparse import Namespace

from scipy.optimize import Bounds

from ..adapters._ipopt.names import BANNER
from ..adapters.ampl.interruption import CommandSolver
from ..adapters.ampl.solution_file import summary
from ..examples import EXAMPLES, HOCK_SCHITTKOWSKI, Example
from ..model.inputs import variable_bounds
from .commands import settings_of
from .output import EXIT_CODES, as_json, show_plot

FIXED_SIZE = {f"hs{number}": build for number, build in HOCK_SCHITTKOWSKI.items()}
PROBLEMS = EXAMPLES | FIXED_SIZE


def _example(name: str, size: int | None) -> Example:
    if size is not None and name in FIXED_SIZE:
        raise ValueError(f"{name} has a fixed size, so it takes no --size")
    return PROBLEMS[name]() if size is None else PROBLEMS[name](size)


def demo(flags: Namespace) -> int:
    settings = settings_of(flags)
    example = _example(flags.problem, flags.size)
    title = f"{example.name}, {example.x0.size:,} variables"
    if settings.options.disp:
        print(f"{BANNER}: {title}")
    arguments = example.arguments(flags.derivatives)
    arguments["bounds"] = Bounds(*variable_bounds(arguments.get("bounds"), example.x0.size))
    solver = CommandSolver(settings)
    with solver.interruptible():
        result = solver.result(solver.solve_arguments(arguments))
    if flags.json:
        print(as_json(result, problem=example.name, best=example.best))
    elif not settings.options.disp:
        print(summary(result))
    elif example.best is not None:
        print(f"The best published value is {example.best:.10g}.")
    if flags.plot is not None:
        show_plot(result, flags.plot, title, example.draw)
    return EXIT_CODES[result.status]
