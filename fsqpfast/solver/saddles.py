"""Tell a stationary point from a minimum, and find the way down from it."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from .._kernels import Solution
from .._native.nlp.cone import critical_cone, off_flat_bounds, unexplored
from ..derivatives.quasi_newton import first_diagonal
from ..methods.ingredients import Ingredients
from ..methods.shared.newton_qp import QuadraticModel
from ..model import Array, Point
from ..run import Iterate
from ..subproblems.negative_curvature import LEAST_CURVATURE, Cone, lowest_direction, step_in_cone
from ..subproblems.quadratic import Curvature, Subproblem
from ..thresholds import DIFFERENCE_ERROR, FAR, FEW_ROUNDS, LONG_STEP, ROUNDINGS
from .lines import Line, Lower, least_gain

PROBE_LENGTH = 3e-2  # units: the most for the first probe of a direction that no step explored
FREE_GRADIENTS = 10  # that measuring the curvature may cost beyond those that the run has taken


def way_down(parts: Ingredients) -> Lower | None:
    """A feasible point near the solution that is lower."""
    iterate, model, point = parts.iterate, parts.quadratic, parts.iterate.point
    if point is model.isolated:
        return None
    y = iterate.multipliers.copy()
    point.rows.settle_bounds(point.gradient, y)
    gaps, flat = point.rows.step_bounds(feasible=False), LEAST_CURVATURE * iterate.scale
    cone, touched = critical_cone(*gaps, y, point.rows.norms, iterate.scale)
    moves, curved = [], touched or not model.is_minimal_near(point)
    if model.hessian.name not in ("exact", "fd"):
        slight = iterate.tolerable * iterate.scale
        moves = unexplored(point, parts.problem.x0, iterate.meter, cone, slight)
        curved = _is_worth_measuring(parts, moves, cone)
        moves += _off_touched_limits(point, cone) if touched and not curved else []
    if curved and (lower := _curving_down(iterate, parts.measured, cone)):
        return lower
    inward = off_flat_bounds(point, cone, flat) if touched else None
    lower, is_blank = _probed(parts, cone, moves if inward is None else [*moves, inward])
    if is_blank and moves and not (curved or parts.derivatives.rules):
        # A gradient still shows a curvature that is too slight for the values.
        return lower or _curving_down(iterate, parts.measured, cone)
    return lower


def _probed(parts: Ingredients, cone: Cone, moves: list[Array]) -> tuple[Lower | None, bool]:
    """A lower point along one of the moves, and whether any of them showed no change at all."""
    if not moves:
        return None, False
    iterate, qp, is_blank = parts.iterate, parts.subproblems.of("multipliers"), False
    gain, size = least_gain(iterate), min(iterate.scale, max(abs(iterate.point.f), 1))
    for direction in _within(cone, moves, iterate, qp):
        line = Line(iterate, qp, direction, gain)
        if lower := line.way_down(min(sqrt(ROUNDINGS * gain / size), PROBE_LENGTH)):
            return lower, is_blank
        is_blank |= line.is_blank
    return None, is_blank


def _off_touched_limits(point: Point, cone: Cone) -> list[Array]:
    """Steps that ended on a limit without a multiplier know nothing of the way off it."""
    moves = []
    for i in np.flatnonzero(cone[0] != -cone[1])[-FEW_ROUNDS:]:
        inward = np.zeros(cone[0].size)
        inward[i] = (1 if cone[1][i] else -1) / point.rows.norms[i]
        moves.append(point.rows.lagrangian_gradient(0 * point.x, inward) * point.rows.units)
    return moves


def _is_worth_measuring(parts: Ingredients, moves: list[Array], cone: Cone) -> bool:
    """Directions that each lead up may lead down together, which only true curvature shows. Nor
    has a run explored more directions than it took steps.

    Measuring may cost about as many gradients as the run has taken. Differences of differences are
    kept for twins, and for a run of one step. One that never left a cold start knows nothing.
    """
    iterate, n, spent = parts.iterate, parts.problem.n, parts.sequence.evaluator.gradients
    freedom = 0 if iterate.warm else n - np.count_nonzero(cone[0] == cone[1])
    if len(moves) < 2 and iterate.nit >= freedom:
        return False
    if not (iterate.nit or iterate.warm):
        return True
    has_twins = len(moves) > 1 and bool(np.count_nonzero(moves[0]) > 1)
    is_cheap = has_twins or iterate.nit == 1 or not parts.derivatives.rules
    return n <= spent + FREE_GRADIENTS and is_cheap


def _curving_down(iterate: Iterate, model: QuadraticModel | None, cone: Cone) -> Lower | None:
    """Each variable is first measured by its own row of H, so that no stiffer one can hide it.

    That may favour a row which is only rounding, so the common measure follows.
    """
    if model is None:
        return None
    # Multipliers that are only the solution's error would lend H a curvature that nothing has.
    rows, y = iterate.point.rows, iterate.multipliers
    y = y * (np.abs(y) * rows.norms > FAR * iterate.tolerable * iterate.scale)
    curvature, units = model.load(iterate.point, y), rows.units
    deficit, top = curvature.pattern.dominance_deficit(curvature.entries, units)
    if curvature.convex or not deficit.any():
        return None
    bends = top * units**2
    least = LEAST_CURVATURE if model.hessian.name == "exact" else DIFFERENCE_ERROR
    for sizes in (np.maximum(bends, bends[deficit > 0].min()), max(bends.max(), iterate.scale)):
        found = lowest_direction(model.qp, curvature, units / np.sqrt(sizes), cone, least)
        if found is None:
            return None
        if lower := _either_way(iterate, model.qp, found, curvature):
            return lower
    return None


def _either_way(
    iterate: Iterate, qp: Subproblem, direction: Solution, curvature: Curvature
) -> Lower | None:
    """A limit just ahead may bar one of the two ways."""
    direction.step /= iterate.point.rows.size_of(direction.step)
    gain = least_gain(iterate)
    length = sqrt(ROUNDINGS * gain / -curvature.along(direction.step[: iterate.problem.n]))
    for _ in range(2):
        if lower := Line(iterate, qp, direction, gain).way_down(length, max(length, LONG_STEP)):
            return lower
        direction.step *= -1
    return None


def _within(cone: Cone, moves: list[Array], iterate: Iterate, qp: Subproblem) -> Iterator[Solution]:
    """Project each move on the cone, and make it one unit long."""
    problem, point = iterate.problem, iterate.point
    for move in moves:
        metric, sides = first_diagonal(point), np.zeros(problem.size, np.int8)
        force = metric * move * point.rows.units
        qp.load(Curvature(problem.diagonal, metric), point.rows, force)
        qp.pose(-force, *cone)
        found = step_in_cone(qp, sides)
        if found.solved and (size := point.rows.size_of(found.step)) > PROBE_LENGTH:
            found.step /= size
            yield found
