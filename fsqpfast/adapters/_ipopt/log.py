"""A log in the layout of Ipopt's, for the tools that parse it."""

from math import isfinite
from typing import Any, TextIO

from scipy.optimize import OptimizeResult

from .options import Errors
from .statuses import PHRASES

HEADER = "iter    objective    inf_pr   inf_du lg(mu)  ||d||  lg(rg) alpha_du alpha_pr  ls"


def _cell(value: float, width: int, digits: int) -> str:
    return f"{value:{width}.{digits}e}" if isfinite(value) else "-".rjust(width)


class Log:
    """Parsers take each line that starts with a digit for a step, with ten columns.

    A dash stands for a figure that the step does not have.
    """

    def __init__(self, stream: TextIO, iterations: bool) -> None:
        self._stream, self._iterations, self._steps = stream, iterations, 0

    def step(self, state: OptimizeResult, moved: float) -> None:
        if self._iterations:
            cells = [
                f"{self._steps:4d}{'r' if state.phase == 'r' else ' '}",
                _cell(state.fun, 14, 7),
                _cell(state.constr_violation, 8, 2),
                _cell(state.optimality, 8, 2),
                "    -",
                _cell(moved, 8, 2),
                "    -",
                *[_cell(state.step, 8, 2)] * 2,
                "  -",
            ]
            print(*[HEADER] * (self._steps == 0), " ".join(cells), sep="\n", file=self._stream)
        self._steps += 1

    def remedy(self, line: str) -> None:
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
            start: Any = OptimizeResult(result, step=0.0, phase="" if result.success else "r")
            self.step(start, 0.0)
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
