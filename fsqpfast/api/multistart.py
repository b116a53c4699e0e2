"""`multistart`: local solves from many starts, in parallel."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._native.threads import set_limit
from ..methods import method_name
from ..model.inputs import Array, real_array, require_finite
from ..run.options import read_options
from ..run.workers import parallel_map
from .minimize import minimize

SAME_POINT = 1e-4  # relative to each variable's size among the starts and the solutions


class Solutions(list[OptimizeResult]):
    """The list that `multistart` returns: the distinct local solutions, best first.

    Each is a result of `minimize`, with the indices of the starts that led to it as ``starts``.

    Attributes
    ----------
    failures : dict
        For the index of each start that found no solution: its result, or the exception that it
        raised.

    Examples
    --------
    >>> import math
    >>> import fsqpfast
    >>> found = fsqpfast.multistart(lambda x: math.exp(x[0]) - 2 * x[0], [[1], [1000]])
    >>> found[0].starts, type(found.failures[1]).__name__
    ([0], 'OverflowError')
    """

    failures: dict[int, OptimizeResult | Exception]


@dataclass(frozen=True)
class _LocalSolve:
    arguments: dict[str, Any]
    shares_cores: bool

    def __call__(self, x0: Array) -> OptimizeResult | Exception:
        threads = set_limit(1) if self.shares_cores else None
        try:
            return minimize(x0=x0, **self.arguments)
        except Exception as error:
            return error
        finally:
            if threads is not None:
                set_limit(threads)


def _with_bar(outcomes: Iterable[Any], total: int) -> list[Any]:
    done: list[Any] = []
    for outcome in outcomes:
        done.append(outcome)
        bar = "#" * (30 * len(done) // total)
        print(f"\r[{bar:<30}] {len(done)}/{total} starts", end="", file=sys.stderr, flush=True)
    print(file=sys.stderr)
    return done


def _distinct(outcomes: list[Any], starts: Array) -> Solutions:
    solutions = Solutions()
    solutions.failures = {
        k: outcome
        for k, outcome in enumerate(outcomes)
        if isinstance(outcome, Exception) or not outcome.success
    }
    solved = [k for k in range(len(outcomes)) if k not in solutions.failures]
    typical = np.abs(starts).max(axis=0)
    typical = np.where(typical > 0, np.minimum(typical, 1), 1)
    for k in sorted(solved, key=lambda k: outcomes[k].fun):
        x = outcomes[k].x
        for known in solutions:
            if (np.abs(known.x - x) <= SAME_POINT * np.maximum(np.abs(x), typical)).all():
                known.starts = sorted([*known.starts, k])
                break
        else:
            outcomes[k].starts = [k]
            solutions.append(outcomes[k])
    return solutions


def multistart(
    fun: Callable[..., Any],
    starts: Any,
    args: Any = (),
    method: Any = "fsqp",
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    options: Mapping[str, Any] | None = None,
    workers: Any = None,
    progress: bool = False,
) -> Solutions:
    """Run `minimize` from many starts, and list the distinct solutions, best first.

    Solutions within 1e-4 of each other, relative to each variable's size, count as one.

    Parameters
    ----------
    fun : callable
        The objective, as for `minimize`.
    starts : array_like, shape (k, n)
        One start in each row.
    args, method, jac, hess, hessp, bounds, constraints, tol, options : optional
        As for `minimize`.
    workers : int, executor, Dask client or callable, optional
        Spreads the starts, as the option of this name spreads differences: see
        docs/many-solves.md.
    progress : bool, optional
        Draw a bar on standard error.

    Returns
    -------
    Solutions
        A list of results. A start that fails or raises is recorded in its ``failures``. If every
        start raises, so does `multistart`.

    Examples
    --------
    >>> import fsqpfast
    >>> def wells(x):
    ...     return (x[0] ** 2 - 1) ** 2 + 0.1 * x[0]
    >>> for solution in fsqpfast.multistart(wells, [[-0.8], [-0.7], [0.9]]):
    ...     print(solution.x.round(2), solution.starts)
    [-1.01] [0, 1]
    [0.99] [2]
    """
    points = real_array(list(starts) if hasattr(starts, "__next__") else starts, "starts")
    if points.ndim not in (1, 2) or points.size == 0:
        raise ValueError(f"starts must have one start a row, not shape {points.shape}")
    points = points.reshape(len(points), -1)
    require_finite(np.abs(points).max(axis=1), "starts", "row")
    read_options({"workers": workers})
    derivatives = {"jac": jac, "hess": hess, "hessp": hessp}
    rest = {"bounds": bounds, "constraints": constraints, "tol": tol, "options": options}
    arguments = {"fun": fun, "args": args, "method": method_name(method)} | derivatives | rest
    with parallel_map(workers, even=False) as mapper:
        solve = _LocalSolve(arguments, shares_cores=mapper is not None)
        pending = (mapper or map)(solve, list(points))
        outcomes = _with_bar(pending, len(points)) if progress else list(pending)
    if all(isinstance(outcome, Exception) for outcome in outcomes):
        raise outcomes[0]
    return _distinct(outcomes, points)
