"""Newton's method on a square system, damped so that it stays with the root near its start.

A step is accepted if the next correction, from the same factor, is shorter. That is Deuflhard's
natural monotonicity test, which no scaling of the rows can change.
"""

import numpy as np

from ..._kernels import Kind, Linearisation
from ...problem import Array, Problem
from ...run import Ending, Iterate, Status
from ...subproblems.square import SquareSystem
from ..ingredients import Ingredients

STEPS = 40  # more than it takes from any start that is near a root
SHORTEST = 1e-3  # a step length that shows a singular Jacobian ahead
LONG = 10  # units: a longer step is trusted only if the rows are fairly straight up to there
HUGE = 1e100  # stands for a residual that is not finite
TO_BOUNDARY = 0.99  # of the way to a bound, which each variable may go
LEAST_SIZE = 1e-10  # of its typical change, by which a variable at zero is measured
CONVERGED = 1e-6  # a correction this short, over the sizes, passes the test whatever rounding does


def is_square(problem: Problem) -> bool:
    equalities = np.count_nonzero(problem.lower == problem.upper)  # with the fixed variables
    free = np.count_nonzero(problem.lower[: problem.n] < problem.upper[: problem.n])
    return bool(problem.has_equations and equalities == problem.n and free)


def solve(parts: Ingredients) -> Ending | None:
    """Returns None if it finds no root inside the inequalities."""
    problem, monitor = parts.problem, parts.monitor
    system = SquareSystem(problem.lower == problem.upper, problem.n)
    values, t, polished = monitor.incumbent.values, 0.0, False
    for _ in range(STEPS):
        rows = parts.derivatives.rows_at(values)
        parts.clock.enter("newton")
        if not (rows.finite and system.factor(rows, rows.units)):
            return None
        if outside := problem.limits.excess(values):
            if t:
                monitor.restoration_step(values, t)
        elif not _adopt(parts, system, values, t):
            return None
        elif not polished and _may_polish(parts.iterate):
            polished, better = True, _polish(problem, system, values, rows)
            if better is not None:
                values, t = better, 1.0
                continue
        if not outside and (ending := parts.termination.verdict()):
            return None if ending.status is Status.STALLED else ending
        if (found := _damped_step(problem, system, values, rows)) is None:
            return None
        values, t = found
    return None


def _adopt(parts: Ingredients, system: SquareSystem, values: Array, t: float) -> bool:
    """Make a point inside the inequalities an iterate, if its derivatives are finite."""
    if (point := parts.sequence.accept(values, parts.problem.objective_at(values))) is not None:
        parts.saddles.isolated = point
        parts.monitor.adopt(point, system.multipliers(point.gradient), t)
    return point is not None


def _may_polish(iterate: Iterate) -> bool:
    return iterate.converged and iterate.nit < iterate.options.maxiter


def _polish(
    problem: Problem, system: SquareSystem, values: Array, rows: Linearisation
) -> Array | None:
    """Residuals within feas_tol may leave a small variable without a correct digit."""
    sizes = np.abs(values[: problem.n]) + LEAST_SIZE * problem.scales.typical
    if (np.abs(system.step(values - problem.upper)) <= CONVERGED * sizes).all():
        return None
    if (found := _damped_step(problem, system, values, rows)) is None:
        return None
    before, after = (problem.limits.excess(v, None, Kind.EQUATION) for v in (values, found[0]))
    return found[0] if after < before and not problem.limits.excess(found[0]) else None


def _damped_step(
    problem: Problem, system: SquareSystem, values: Array, rows: Linearisation
) -> tuple[Array, float] | None:
    x, scales = values[: problem.n], problem.scales
    step, t = system.step(values - problem.upper), 1.0
    down, up = (TO_BOUNDARY * (limit[: x.size] - x) for limit in (problem.lower, problem.upper))
    after = np.clip(np.abs(x + step - scales.origin), LEAST_SIZE * scales.typical, scales.typical)
    sizes = np.maximum(np.abs(x - scales.origin), after)
    length, reach = np.linalg.norm(step / sizes), rows.size_of(step)

    def tried(move: Array) -> tuple[Array, Array]:
        trial = problem.values_at(values, move)
        return trial, system.step(np.nan_to_num(trial - problem.upper, nan=HUGE).clip(-HUGE, HUGE))

    if LONG < reach < np.inf:  # A nearly singular Jacobian may point to any root, however far.
        trial, rest = tried(LONG / reach * step)
        miss = np.linalg.norm((rest + trial[: x.size] - x - step) / sizes)
        if not miss <= max(LONG / reach, CONVERGED) * length:
            return None
    while t > SHORTEST and 0 < length < np.inf:
        trial, correction = tried(np.clip(t * step, down, up))
        left = np.linalg.norm(correction / sizes)
        if left <= (1 - t / 4) * length or (left < CONVERGED and length > CONVERGED**2):
            return trial, t
        t /= 2
    return None
