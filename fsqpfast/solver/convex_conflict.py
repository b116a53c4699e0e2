"""A proof that the rows cannot hold together, where they are convex and quadratic.

If y'c is above y'limits everywhere within the bounds, no point is feasible. No other start can
change that, so the search for one may end at once.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from .._kernels import Curvature, Point, inner
from ..derivatives.second_order import NewtonHessian
from ..derivatives.sparsity import NoPattern
from ..methods.ingredients import Ingredients
from ..methods.shared.newton_qp import TRACE
from ..model import Array
from ..thresholds import DIFFERENCE_ERROR, HALVED, ROUNDOFF, ROW_ROUNDINGS

#: The units over which the rows must prove to be quadratic. A variable's true unit may be huge.
REACHES = (0.1, 1.0, 10.0, 1e3, 1e6)


def is_hopeless(parts: Ingredients, values: Array, weights: Array) -> bool:
    """The values are near the least sum of the squared violations, with these weights."""
    problem = parts.problem
    misses = values - np.clip(values, problem.lower, problem.upper)
    y, rows = weights**2 * misses, parts.derivatives.rows_at(values)
    excess = inner(y, misses)
    if not excess > 2 * inner(np.abs(y), parts.options.feas_tol + ROW_ROUNDINGS * rows.noise):
        return False
    slope = rows.lagrangian_gradient(np.zeros(problem.n), y)
    point = Point(values[: problem.n], values, excess, slope, rows)
    quadratic = all(
        _is_convex_parabola(parts, point, y, move) for move in _moves(parts, rows.units)
    )
    return quadratic and _greatest_fall(parts, point, y) < HALVED * excess


def _moves(parts: Ingredients, units: Array) -> Iterator[Array]:
    """Random ones that grow. Differences miss a slight curvature, so then each axis follows."""
    for reach in np.repeat(REACHES, 2):
        yield reach * units * parts.derivatives.random.uniform(-1, 1, units.size)
    for axis in range(units.size if parts.hessian.name != "exact" else 0):
        yield REACHES[-1] * units * (np.arange(units.size) == axis)


def _is_convex_parabola(parts: Ingredients, point: Point, y: Array, move: Array) -> bool:
    """Along this move, y'c must leave its tangent four times as far at twice the distance."""
    problem, units = parts.problem, point.rows.units
    far = problem.values_at(point.values, move) - point.values
    near = problem.values_at(point.values, far, 0.5) - point.values
    whole, half = (inner(y, to) - inner(point.gradient, to[: units.size]) for to in (far, near))
    doubt = DIFFERENCE_ERROR * (point.f + inner(np.abs(y), np.abs(far)))
    return whole >= -doubt and abs(whole - 4 * half) <= doubt


def _greatest_fall(parts: Ingredients, point: Point, y: Array) -> float:
    """How far the quadratic y'c can fall within the bounds. Infinite unless it is convex."""
    problem, rows, n = parts.problem, point.rows, parts.problem.n
    if not isinstance(curvature := _curvature(parts, point, y), Curvature):
        return inf
    qp, (down, up) = parts.subproblems.of("proof", whole=True), rows.step_bounds(feasible=False)
    down[n:], up[n:] = -inf, inf
    qp.load(curvature, rows, point.gradient)
    qp.pose(point.gradient, down, up)
    top = curvature.pattern.dominance_deficit(curvature.entries, rows.units)[1]
    qp.shift(ROUNDOFF**2 * point.f / rows.units**2 + TRACE * top)
    if not (qp.is_convex() and (lowest := qp.solve(0.0, np.zeros(problem.size, np.int8))).solved):
        return inf
    return -inner(point.gradient, lowest.step[:n]) - curvature.along(lowest.step[:n]) / 2


def _curvature(parts: Ingredients, point: Point, y: Array) -> Curvature | NoPattern:
    """The Hessian of y'c, or the reason why it cannot be had."""
    none = Curvature(parts.problem.diagonal, 0 * point.x)
    if not parts.problem.nonlinear:
        return none
    if parts.hessian.name == "exact":
        return parts.hessian.of_rows(point, y, none)
    return NewtonHessian(parts.derivatives, None, sparse_only=True).attempt("rows", point, y)
