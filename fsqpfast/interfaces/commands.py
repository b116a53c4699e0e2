"""What each command does. Each returns its exit code."""

import signal
import threading
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .. import __version__
from ..examples import EXAMPLES, HOCK_SCHITTKOWSKI, Example
from .ampl.reader import Model, model_path, read_model
from .ampl.solution_file import write_solution
from .ampl.solving import solve_model
from .output import EXIT_CODES, as_json, check_plot, listing, show_plot, summary
from .scipy_style import minimize
from .settings import SETTINGS

BANNER = f"fsqpfast {__version__}"
FIXED_SIZE = {f"hs{number}": build for number, build in HOCK_SCHITTKOWSKI.items()}
PROBLEMS = EXAMPLES | FIXED_SIZE


@contextmanager
def _stop_on_interrupt() -> Iterator[Callable[..., bool]]:
    """Gives a callback by which Ctrl-C ends the run at its next iterate. A second one aborts."""
    asked = threading.Event()

    def handler(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    ours = threading.current_thread() is threading.main_thread()
    previous = signal.signal(signal.SIGINT, handler) if ours else None
    try:
        yield lambda intermediate_result: asked.is_set()
    finally:
        if ours:
            signal.signal(signal.SIGINT, previous)


def _settings(flags: Namespace) -> dict[str, Any]:
    if flags.plot is not None:
        check_plot(flags.plot)
    given = {name: value for name in SETTINGS if (value := getattr(flags, name)) is not None}
    return given | {"disp": not (flags.quiet or flags.json), "history": flags.plot is not None}


def _example(name: str, size: int | None) -> Example:
    if size is not None and name in FIXED_SIZE:
        raise ValueError(f"{name} has a fixed size, so it takes no --size")
    return PROBLEMS[name]() if size is None else PROBLEMS[name](size)


def demo(flags: Namespace) -> int:
    options = _settings(flags)
    example = _example(flags.problem, flags.size)
    title = f"{example.name}, {example.x0.size:,} variables"
    if options["disp"]:
        print(f"{BANNER}: {title}")
    arguments = example.arguments(flags.derivatives) | {"method": options.pop("method", None)}
    with _stop_on_interrupt() as callback:
        result = minimize(**arguments, callback=callback, options=options)
    if flags.json:
        print(as_json(result, problem=example.name, best=example.best))
    elif flags.quiet:
        print(summary(result))
    elif example.best is not None:
        print(f"The best published value is {example.best:.10g}.")
    if flags.plot is not None:
        show_plot(result, flags.plot, title, example.draw)
    return EXIT_CODES[result.status]


def _solved(model: Model, settings: dict[str, Any]) -> Any:
    if settings["disp"]:
        header, aim = model.header, "maximise" if model.sense < 0 else "minimise"
        which = f" the first of {header.objectives} objectives" if header.objectives > 1 else ""
        aim = aim + which if header.objectives else "find a feasible point"
        print(f"{BANNER}: {aim}; variables {header.variables:,}, constraints {header.rows:,}")
    with _stop_on_interrupt() as callback:
        return solve_model(model, settings, callback)


def solve(flags: Namespace) -> int:
    settings, path = _settings(flags), model_path(flags.model)
    model = read_model(path)
    result = _solved(model, settings)
    if flags.sol:
        message = f"{BANNER}: {summary(result)}"
        write_solution(path.with_suffix(".sol"), model.header, result, message)
    if flags.json:
        duals = {"duals": result.duals, "bound_duals": result.bound_duals}
        print(as_json(result, **duals, variables=model.variable_names, constraints=model.row_names))
    else:
        print(summary(result))
    if settings["disp"]:
        print("\n" + listing(("variable", "value"), model.variable_names, result.x))
        if model.row_names and result.success:
            print("\n" + listing(("constraint", "dual"), model.row_names, result.duals))
    if flags.plot is not None:
        show_plot(result, flags.plot, path.name)
    return EXIT_CODES[result.status]


def serve_ampl(stub: str, settings: dict[str, Any]) -> int:
    """The status goes in the .sol file: to the caller, any exit code but 0 means no answer."""
    path = model_path(stub)
    model = read_model(path)
    result = _solved(model, {"disp": True} | settings)
    message = f"{BANNER}: {summary(result)}"
    write_solution(path.with_suffix(".sol"), model.header, result, message)
    print(message)
    return 0
