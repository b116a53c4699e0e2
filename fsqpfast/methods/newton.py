"""Newton's method on a square system, damped so that it stays with the root near its start.

A step is accepted if the next correction, from the same factor, is shorter. That is Deuflhard's
natural monotonicity test, which no scaling of the rows can change.
"""

from math import sqrt

import numpy as np

from .._kernels import Kind, Linearisation, inner
from ..model import Array, Problem
from ..model.problem import clipped
from ..run import Event, Monitor
from ..subproblems.square import SquareSystem
from ..thresholds import (
    CIRCLING_WINDOW,
    FRACTION_TO_BOUNDARY,
    HUGE,
    LONG_STEP,
    MIN_UNIT,
    NO_SLOPE,
    NUDGE,
    SHORT_STEP,
)
from .ingredients import Ingredients

SINGULAR_LENGTH = 1e-3  # a step length that shows a singular Jacobian ahead


def is_square(problem: Problem) -> bool:
    equalities = np.count_nonzero(problem.lower == problem.upper)  # with the fixed variables
    free = np.count_nonzero(problem.lower[: problem.n] < problem.upper[: problem.n])
    return bool(problem.has_equations and equalities == problem.n and free)


class NewtonPhase:
    """It gives up if it finds no root inside the inequalities."""

    def __init__(self, parts: Ingredients) -> None:
        self.parts, self.problem, self.monitor = parts, parts.problem, parts.monitor
        self.system = SquareSystem(self.problem.lower == self.problem.upper, self.problem.n)
        self.values, self.t, self.steps_left = parts.monitor.values, 0.0, CIRCLING_WINDOW
        #: The rows at `values`, once they have been factored there.
        self.rows: Linearisation | None = None
        self.inside = False
        self.start: Array | None = self.values

    def run(self) -> Event:
        problem, monitor = self.problem, self.monitor
        while self.rows or self._arrive():
            assert self.rows is not None
            found = None
            if self.inside and self.steps_left and _may_polish(monitor):
                found = _polish(problem, self.system, self.values, self.rows)
            if found is None and (event := self._check()):
                return event
            found = found or _damped_step(problem, self.system, self.values, self.rows)
            if not (found := found or self._undamped()):
                break
            (self.values, self.t), self.rows = (self._tidied(found[0]), found[1]), None
        return Event.GIVEN_UP

    def _undamped(self) -> tuple[Array, float] | None:
        """Once damping has failed, full steps from the start get one chance."""
        start, self.start = self.start, None
        root = None if start is None else undamped_root(self.parts, start, wary=True)
        return None if root is None else (root, 1.0)

    def _tidied(self, values: Array) -> Array:
        """At a root, the steps are only noise, and keep missing the rounding of the linear rows."""
        assert self.rows is not None
        limits, near = self.problem.limits, self.parts.options.feas_tol
        if self.inside or limits.excess(self.values, self.rows.norms, Kind.EQUATION) > near:
            return values
        return self.problem.values_at(self.parts.project(values)[0])

    def _check(self) -> Event:
        if self.inside:
            return self.monitor.check()
        return Event.OUT_OF_STEPS if self.monitor.is_out_of_steps() else Event.GOING

    def _arrive(self) -> bool:
        """Factor at the new point, and make it an iterate if it is inside the inequalities."""
        parts, values = self.parts, self.values
        self.steps_left -= 1
        if self.steps_left < 0 or not (rows := parts.derivatives.rows_at(values)).finite:
            return False
        parts.clock.enter("newton")
        if not self.system.factor(rows, rows.units):
            return False
        self.rows, self.inside = rows, not self.problem.limits.excess(values)
        if not self.inside:
            if self.t:
                self.monitor.restoration_step(values, self.t)
            return True
        if (point := parts.sequence.accept(values, self.problem.objective_at(values))) is not None:
            parts.quadratic.isolated = point
            self.monitor.adopt(point, self.system.multipliers(point.gradient), self.t)
        return point is not None


def undamped_root(parts: Ingredients, values: Array, wary: bool = False) -> Array | None:
    """Full steps within the bounds, which ask for no descent and so can pass a fold.

    If `wary`, they are half as many, and end at one that may lead to a far root.
    """
    problem, monitor = parts.problem, parts.monitor
    system = SquareSystem(problem.lower == problem.upper, problem.n)
    for _ in range(CIRCLING_WINDOW // (1 + wary)):
        rows = parts.derivatives.rows_at(values)
        if monitor.is_out_of_steps() or not (rows.finite and system.factor(rows, rows.units)):
            break
        step = system.step(values - problem.upper)
        if wary and _is_wild(problem, system, rows, step):
            break
        values = problem.values_at(values, clipped(step, _room(problem, values[: problem.n])))
        if not (np.isfinite(values).all() and rows.size_of(step) < HUGE):
            break
        monitor.restoration_step(values, 1.0)
        if rows.size_of(step) < NUDGE:
            return values
    return None


def _length(vector: Array) -> float:
    return sqrt(inner(vector, vector))


def _room(problem: Problem, x: Array) -> tuple[Array, Array]:
    """How far each variable may fall and rise in one step."""
    gaps = problem.lower[: x.size] - x, problem.upper[: x.size] - x
    return FRACTION_TO_BOUNDARY * gaps[0], FRACTION_TO_BOUNDARY * gaps[1]


def _may_polish(monitor: Monitor) -> bool:
    return monitor.iterate.converged and not monitor.is_at_limit


def _polish(
    problem: Problem, system: SquareSystem, values: Array, rows: Linearisation
) -> tuple[Array, float] | None:
    """Residuals within feas_tol may leave a small variable without a correct digit."""
    sizes = np.abs(values[: problem.n]) + MIN_UNIT * problem.scales.typical
    if (np.abs(system.step(values - problem.upper)) <= SHORT_STEP * sizes).all():
        return None
    if (found := _damped_step(problem, system, values, rows)) is None:
        return None
    before, after = (problem.limits.excess(v, None, Kind.EQUATION) for v in (values, found[0]))
    return found if after < before and not problem.limits.excess(found[0]) else None


def _sizes(problem: Problem, x: Array, step: Array) -> Array:
    """The size of each variable, which for a small one is the larger at the step's two ends."""
    scales = problem.scales
    after = clipped(np.abs(x + step - scales.origin), (MIN_UNIT * scales.typical, scales.typical))
    return np.maximum(np.abs(x - scales.origin), after)


def _tried(
    problem: Problem, system: SquareSystem, values: Array, move: Array
) -> tuple[Array, Array]:
    """The values after this move, and the correction that the same factor gives there."""
    trial = problem.values_at(values, move)
    most = 1 / NO_SLOPE  # This stands for a residual that is not finite.
    return trial, system.step(np.maximum(np.fmin(trial - problem.upper, most), -most))


def _is_wild(problem: Problem, system: SquareSystem, rows: Linearisation, step: Array) -> bool:
    """A nearly singular Jacobian may point to any root, however far. So a long step is trusted
    only if the rows are straight along its first part."""
    if not LONG_STEP < (reach := rows.size_of(step)) < np.inf:
        return False
    x = rows.values[: problem.n]
    trial, rest = _tried(problem, system, rows.values, LONG_STEP / reach * step)
    sizes = _sizes(problem, x, step)
    miss = _length((rest + trial[: x.size] - x - step) / sizes)
    return not miss <= max(LONG_STEP / reach, SHORT_STEP) * _length(step / sizes)


def _damped_step(
    problem: Problem, system: SquareSystem, values: Array, rows: Linearisation
) -> tuple[Array, float] | None:
    x, step, t = values[: problem.n], system.step(values - problem.upper), 1.0
    if _is_wild(problem, system, rows, step):
        return None
    room, sizes = _room(problem, x), _sizes(problem, x, step)
    length = _length(step / sizes)
    while t > SINGULAR_LENGTH and 0 < length < np.inf:
        trial, correction = _tried(problem, system, values, clipped(t * step, room))
        left = _length(correction / sizes)
        if left <= (1 - t / 4) * length or (left < SHORT_STEP and length > SHORT_STEP**2):
            return trial, t
        t /= 2
    return None
