"""Whether anything is left to gain, at a point whose gradient is not balanced to the tolerance.

Noise, rounding or poor units can keep the gradient from showing a minimum. The gain that Newton's
step promises depends on no units, and can be held against the objective's measured error.
"""

from .._kernels import Kind, inner
from ..derivatives.second_order import probe_length
from ..methods.ingredients import Ingredients
from ..methods.shared.multipliers import projected_multipliers
from ..methods.shared.newton_qp import NewtonQp
from ..run import Iterate
from ..thresholds import FAR_OFF, NEAR, ROUNDOFF
from .lines import Line, objective_error


def negligible_gain(iterate: Iterate) -> float:
    """A small share of the objective, or of its span where a constant makes that the smaller."""
    return NEAR * iterate.tolerable * min(iterate.span, max(abs(iterate.point.f), 1))


def nothing_to_gain(parts: Ingredients) -> bool:
    """If so, the iterate takes the multipliers of Newton's step."""
    iterate, point, model = parts.iterate, parts.iterate.point, parts.measured
    error = objective_error(iterate)
    if not iterate.feasible or parts.derivatives.coarse or model is None:
        return False
    if error > max(iterate.span / FAR_OFF, iterate.tolerable * min(iterate.scale, abs(point.f))):
        return False  # Noise has stopped the run before it got anywhere.
    if model.hessian.name == "fd" and parts.sequence.is_at_kink(
        probe_length(parts.derivatives, point)
    ):
        return False  # A difference across it would pass for a huge curvature.
    newton, allowed = NewtonQp(iterate, model), error + negligible_gain(iterate)
    newton.adopt(model.load(point, projected_multipliers(iterate, parts.subproblems)), 0.0)
    if not (found := newton.solve(point.rows.step_bounds())).solved:
        return False
    if newton.convexified and found.multipliers[parts.problem.kind > int(Kind.LINEAR)].any():
        return False  # The shift may be as huge as the multiplier of a row without a slope.
    size = point.rows.size_of(found.step)
    if size > ROUNDOFF:
        if abs(inner(point.gradient, found.step)) / 2 > allowed:
            return False
        # A curvature that was measured too high would hide a long way down.
        found.step /= size
        if Line(iterate, model.qp, found, allowed).way_down(size, 1.0):
            return False
    iterate.multipliers = found.multipliers
    return True
