"""Whether anything is left to gain, at a point whose gradient is not balanced to the tolerance.

Noise, rounding or poor units can keep the gradient from showing a minimum. The gain that Newton's
step promises depends on no units, and can be held against the objective's measured error.
"""

import numpy as np

from .._kernels import Curvature, Solution, Subproblem, inner
from ..derivatives.second_order import probe_length
from ..methods.ingredients import Ingredients
from ..methods.shared.newton_qp import NewtonQp
from ..model import Array
from ..run import Iterate, Monitor
from ..thresholds import NEAR, NEGLIGIBLE, POOR_CUT, ROUNDOFF
from .flat_rows import pressed_flat_rows
from .lines import Line, objective_error


def tolerable_gain(iterate: Iterate) -> float:
    """The tolerance's share of the objective, or of its span if a constant makes that smaller."""
    return iterate.tolerable * min(iterate.span, max(abs(iterate.point.f), 1))


def visible_fall(iterate: Iterate) -> float:
    """A curved valley goes on far beyond one step, so that step must gain far less than is
    tolerable."""
    return objective_error(iterate) + NEAR * tolerable_gain(iterate)


def is_still_falling(monitor: Monitor) -> bool:
    """Steps that count as idle on the objective's scale may still be descending such a valley."""
    return monitor.progress.ended and monitor.recent_fall > visible_fall(monitor.iterate)


def nothing_to_gain(parts: Ingredients, y: Array) -> bool:
    """The iterate is feasible, and y are the multipliers that best fit its gradient.

    If nothing is left, the iterate takes the multipliers of Newton's step.
    """
    iterate, point, model = parts.iterate, parts.iterate.point, parts.measured
    if parts.derivatives.coarse or model is None or is_still_falling(parts.monitor):
        return False
    reach = probe_length(parts.derivatives, point)
    if model.hessian.name == "fd" and parts.sequence.is_at_kink(reach):
        return False  # A difference across it would pass for a huge curvature.
    newton = NewtonQp(iterate, model)
    newton.adopt(curvature := model.load(point, y), 0.0)
    if _is_swamped(iterate, curvature):
        return False
    if not (found := newton.solve(point.rows.step_bounds())).solved:
        return False
    if pressed_flat_rows(iterate, y, float(newton.convexified)).any():
        return False  # A huge multiplier gives its row a curvature that hides the objective's.
    promised = abs(inner(point.gradient, found.step)) / 2
    if promised > (gain := objective_error(iterate) + tolerable_gain(iterate)):
        return False
    if _falls(iterate, model.qp, found, promised):
        return False
    if _falls_off_a_bound(iterate, model.qp, found, gain):
        return False
    iterate.multipliers = found.multipliers
    return True


def _falls(iterate: Iterate, qp: Subproblem, step: Solution, promised: float) -> bool:
    """Whether the objective falls visibly along the step, or along a part or a multiple of it."""
    if not (size := iterate.point.rows.size_of(step.step)):
        return False
    line, t = Line(iterate, qp, step, visible := visible_fall(iterate)), 1.0
    while t * promised > visible and t > ROUNDOFF:
        if line.at(t)[0] < -visible:
            return True
        t *= POOR_CUT
    return line.way_down(1.0, max(1 / size, 1)) is not None


def _falls_off_a_bound(iterate: Iterate, qp: Subproblem, step: Solution, gain: float) -> bool:
    """Whether a variable gains this much alone, where its slope leads away from a near bound.

    Beside a root or a pole the curvature is huge, but only over the distance to the bound. Newton's
    step then says nothing of the gain further on.
    """
    problem, point, n = iterate.problem, iterate.point, iterate.problem.n
    units = point.rows.units
    slopes = point.rows.lagrangian_gradient(point.gradient, step.multipliers)
    behind = np.where(slopes < 0, point.x - problem.lower[:n], problem.upper[:n] - point.x)
    for i in np.flatnonzero((behind < NEAR * units) & (np.abs(slopes) * units > gain)):
        move = point.rows.times((np.arange(n) == i) * -gain / slopes[i])
        line = Line(iterate, qp, Solution(0, move, step.multipliers, step.sides), gain)
        if line.way_down(1.0, units[i] / abs(move[i])) is not None:
            return True
    return False


def _is_swamped(iterate: Iterate, curvature: Curvature) -> bool:
    """Whether noise has stopped the run before it got anywhere."""
    units = iterate.point.rows.units
    bend = (curvature.pattern.dominance_deficit(curvature.entries, units)[1] * units**2).max()
    size = min(max(iterate.scale, bend), max(abs(iterate.point.f), NEGLIGIBLE))
    return objective_error(iterate) > max(NEAR * iterate.span, iterate.tolerable * size)
