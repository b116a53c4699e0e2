"""The methods of fsqpfast. All of their set-up is timed."""

import importlib

from fsqpfast.examples import Example

from .base import Answer, Settings, Solve

#: Steps that `nit` leaves out.
UNCOUNTED = ("restoration_iterations", "inner_path_iterations")


def prepare(example: Example, settings: Settings, method: str, **fixed: str) -> Solve:
    minimize = importlib.import_module("fsqpfast").minimize
    limits = {"maxiter": settings.maxiter, "max_time": settings.time_limit}
    arguments, options = example.arguments(), limits | fixed | settings.options

    def solve() -> Answer:
        result = minimize(**arguments, method=method, options=options)
        iterations = result.nit + sum(result.stats[kind] for kind in UNCOUNTED)
        return Answer(result.x, result.success, iterations, result.message, result.stats)

    return solve
