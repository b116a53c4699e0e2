"""A log in the layout of Ipopt's, for the tools that parse it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from math import isfinite
from typing import TextIO

from scipy.optimize import OptimizeResult

from ...run.options import Errors
from .options import LogFile
from .statuses import PHRASES
from .steps import Step

HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"


def _cell(value: float, width: int, digits: int) -> str:
    return f"{value:{width}.{digits}e}" if isfinite(value) else "-".rjust(width)


class Log:
    """Parsers take each line that starts with a digit for a step, with ten columns.

    A dash stands for a figure that the step does not have.
    """

    def __init__(self, stream: TextIO, iterations: bool) -> None:
        self._stream, self._iterations, self._steps = stream, iterations, 0

    def step(self, state: Step) -> None:
        if self._iterations:
            cells = [
                f"{self._steps:4d}{'r' if state.phase == 'r' else ' '}",
                _cell(state.fun, 14, 7),
                _cell(state.constr_violation, 8, 2),
                _cell(state.optimality, 8, 2),
                "    -",
                _cell(state.moved, 8, 2),
                "    -",
                *[_cell(state.length, 8, 2)] * 2,
                "  -",
            ]
            self._stream.write(f"{HEADER}\n" * (self._steps == 0) + " ".join(cells) + "\n")
        self._steps += 1

    def remark(self, line: str) -> None:
        if self._iterations:
            print(f"      {line}", file=self._stream)

    def finish(self, result: OptimizeResult, errors: Errors) -> None:
        figures = {
            "Objective": result.fun,
            "Dual infeasibility": errors.dual,
            "Constraint violation": result.constr_violation,
            "Complementarity": errors.complementarity,
            "Overall NLP error": result.optimality,
        }
        if self._steps == 0:  # the run ended before its first iterate
            errors_there = result.constr_violation, result.optimality
            self.step(Step("" if result.success else "r", result.fun, *errors_there, 0.0, 0.0))
        lines = [
            f"\nNumber of Iterations....: {self._steps - 1}\n",
            f"{'(scaled)':>43}{'(unscaled)':>27}",
            *(f"{name:.<24}: {value:24.16e}  {value:24.16e}" for name, value in figures.items()),
            f"\n{'Number of objective function evaluations':53}= {result.nfev}",
            f"{'Number of objective gradient evaluations':53}= {result.njev}",
            f"{'Total seconds in IPOPT':53}= {result.execution_time:.3f}",
            f"\nEXIT: {PHRASES[result.return_status.code]}.",
        ]
        print("\n".join(lines), file=self._stream, flush=True)


def open_log(wanted: LogFile | None) -> AbstractContextManager[list[Log]]:
    """The log that the option output_file asks for, as a list of one or none."""
    return nullcontext([]) if wanted is None else _file_log(wanted)


@contextmanager
def _file_log(wanted: LogFile) -> Iterator[list[Log]]:
    try:
        file: TextIO = open(wanted.path, wanted.mode, encoding="utf-8")  # type: ignore[assignment]  # noqa: SIM115
    except OSError as error:
        raise ValueError(f"option output_file: {wanted.path}: {error.strerror}") from None
    with file:
        yield [Log(file, wanted.iterations)]
