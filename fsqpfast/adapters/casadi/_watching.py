"""Tell a solve's callbacks of each step."""

import warnings
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from .._ipopt.solving import HostedSolver
from .._ipopt.steps import Step
from ._options import CasadiOptions
from ._signature import OUTPUTS
from ._stats import CALL_KEYS

#: Is told the count of steps so far, and the current point as a solution.
Watcher = Callable[[int, dict[str, Any]], None]


class Watch:
    """The listener of one solve. It calls an `Opti`'s watcher and the `iteration_callback`."""

    def __init__(
        self,
        solver: HostedSolver,
        options: CasadiOptions,
        matrices: Any,
        watcher: Watcher | None,
        parameters: int,
    ) -> None:
        self._solver, self._options, self._matrices = solver, options, matrices
        self._watcher, self._no_slope = watcher, {"lam_p": np.zeros(parameters)}
        self._calls, self._seconds = 0, 0.0

    def __call__(self, step: Step) -> bool:
        """As with Ipopt, a callback that raises stops the run, which then returns a status."""
        began = perf_counter()
        try:
            return self._tell(self._solver.steps)
        except Exception as error:
            message = f"The iteration callback raised {type(error).__name__}: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            return not self._options.iteration_callback_ignore_errors
        finally:
            self._seconds += perf_counter() - began

    def _tell(self, steps: int) -> bool:
        callback = self._options.iteration_callback
        if steps % self._options.iteration_callback_step:
            callback = None
        if callback is None and self._watcher is None:
            return False
        self._calls += 1
        now = self._solver.now() | self._no_slope
        if self._watcher is not None:
            self._watcher(steps, now)
        if callback is None:
            return False
        values = self._matrices.of(now)
        # A callback declares the inputs that it does not want as empty.
        inputs: Any = [
            values[name] if callback.numel_in(i) else [] for i, name in enumerate(OUTPUTS)
        ]
        return bool(float(callback.call(inputs)[0]))

    def stats(self) -> dict[str, Any]:
        figures = self._calls, self._seconds, self._seconds
        return dict(zip(CALL_KEYS["callback"], figures, strict=True))
