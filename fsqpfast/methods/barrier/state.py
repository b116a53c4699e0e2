"""A primal-dual point of the barrier method, its errors, and where the method starts."""

import numpy as np

from ..._kernels import Kind, Pairs
from ...problem import Array, Point, Problem

PUSH = 1e-2  # the share of a limit's size, or of a range, by which a cold start moves inside
FLATTEST = 1e-3  # a row with a smaller slope is scaled up to this one
STEEPEST = 100.0  # a row or an objective with a larger slope is scaled down to this one
LEAST_PUSH = 1e-3  # the share of its push that even a bound's slack gets
FIXED = 1e-30  # a smaller unit is that of a fixed variable
NO_SLOPE = 1e-100  # an objective with a smaller slope counts as constant


class PrimalDual:
    """A point with slacks s, their multipliers z, and the stacked multipliers y.

    Errors are relative to the objective's `scale`, or to the multipliers if those are far larger.
    """

    def __init__(
        self, pairs: Pairs, scale: float, point: Point, s: Array, z: Array, y: Array
    ) -> None:
        self.pairs, self.point, self.s, self.z, self.y = pairs, point, s, z, y
        #: The rows' weighted residuals: their sum, which the filter sees, and the largest.
        self.theta, self.primal = pairs.infeasibility(point.values, s, point.rows.noise)
        self._least, self.mean_product, self._most = pairs.products(s, z)
        self.size = max(scale, pairs.mean_multiplier(z, y) / STEEPEST)
        self.lagrangian_gradient, self.dual = pairs.dual_residual(
            point.rows, point.gradient, y, self.size
        )

    def error(self, mu: float = 0.0) -> float:
        """In the optimality conditions of the barrier problem with this parameter."""
        off_centre = max(self._most - mu, mu - self._least) / self.size
        return max(self.dual, self.primal, off_centre)


def row_weights(problem: Problem, point: Point) -> Array:
    """Scale steep rows down. Scale a flat row up only if it is also near one of its limits."""
    weights, norms, n = np.ones(problem.size), point.rows.norms, problem.n
    weights[:n] /= problem.scales.steady(point.x)
    if problem.size > n and not FLATTEST <= norms[n:].min() <= norms[n:].max() <= STEEPEST:
        gaps = np.minimum(
            np.abs(point.values - problem.lower), np.abs(problem.upper - point.values)
        )
        sizes = np.maximum(norms, np.minimum(gaps, FLATTEST))[n:]
        weights[n:] = np.clip(sizes, FLATTEST, STEEPEST) / sizes
    return weights


def objective_scale(problem: Problem, point: Point) -> float:
    slopes = point.gradient * problem.scales.steady(point.x)
    slope = float(np.abs(slopes[point.rows.units > FIXED]).max(initial=0))
    return slope / min(max(slope, 1), STEEPEST) if slope > NO_SLOPE else 1.0


def pairs_of(problem: Problem, weights: Array) -> Pairs:
    """Rows of zero weight are left out. Relaxed rows get half their allowance."""
    spare = np.where(weights > 0, problem.allowance / 2, np.inf)
    spare[(problem.kind == int(Kind.CURVED)) & (problem.lower == problem.upper) & (weights > 0)] = 0
    return Pairs(problem.n, problem.lower - spare, problem.upper + spare, weights)


def _push(limits: Array, widths: Array, unit: Array | float, share: float) -> Array:
    return share * np.minimum(np.maximum(np.abs(limits), unit), widths)


def pushed_inside(problem: Problem, x: Array, share: float) -> Array:
    """x, moved off its bounds."""
    lower, upper, x = problem.lower[: x.size], problem.upper[: x.size], x.copy()
    for limits, sign in ((lower, 1), (upper, -1)):
        at = np.flatnonzero(np.isfinite(limits))
        inner = limits[at] + sign * share * problem.limits.units(limits)[at]
        x[at] = sign * np.maximum(sign * x[at], sign * inner)
    return x


def first_slacks(pairs: Pairs, values: Array, share: float) -> Array:
    """The gaps of the bounds. A violated row's slack mirrors its gap, and is at least pushed.

    A row that holds is hardly pushed: in a thin region, the way back inside would be long.
    """
    lower, upper, gaps = pairs.lower[pairs.where], pairs.upper[pairs.where], pairs.gaps(values)
    limits, widths = np.where(pairs.sign > 0, upper, lower), upper - lower
    pushes = _push(limits, widths, 1 / pairs.weights[pairs.where], share)
    pushes[gaps >= 0] *= PUSH
    least = np.maximum(pushes, np.minimum(-gaps, widths / 2))
    bound = pairs.where < pairs.n
    slacks = np.where(bound, gaps, np.clip(gaps, least, widths - pushes))
    return np.where(bound & (gaps > 0), gaps, np.maximum(slacks, LEAST_PUSH * pushes))
