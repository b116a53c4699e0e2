"""Crossover: from near the end of the central path, Newton's steps on the binding set."""

from ..._kernels import Arc, Solution, Subproblem
from ..._native.ipm.method import InteriorPointMethod
from ..._native.ipm.path import CentralPath
from ...model import Array, Point
from ...subproblems.quadratic import Sides
from ...thresholds import FEW_ROUNDS, FIRST_PROXIMAL, LOOK_AHEAD
from ..shared.correction import Corrector
from ..shared.sequence import IterateSequence


def cross_over(
    path: CentralPath, method: InteriorPointMethod, sequence: IterateSequence
) -> tuple[Point, Array] | None:
    """A solution and its multipliers, if these steps reach one. So a failure costs no progress."""
    iterate, problem, qp = sequence.iterate, sequence.problem, method.qp
    if (sides := path.binding_sides(FEW_ROUNDS)) is None:
        return None
    point, y = method.point, method.multipliers
    for count in range(LOOK_AHEAD):
        if count:
            path.load(point, sequence.hessian.at(point, y))
        else:
            path.load()
        newton = _newton_step(qp, point, y, sides, FIRST_PROXIMAL * path.absolute_error)
        if not newton.solved:
            return None
        arc = Arc(point.rows, newton.step, newton.sides, newton.multipliers)
        arc.aim(1.0, 0.0)
        values = Corrector(problem, qp, None).pull_inside(point, arc, newton, 1.0)
        if values is None or not (
            new := sequence.differentiate(values, problem.objective_at(values))
        ):
            return None
        point, y, sides = new, newton.multipliers, newton.sides
        if iterate.may_precede(point) and iterate.would_converge(point, y):
            return point, y
    return None


def _newton_step(qp: Subproblem, point: Point, y: Array, sides: Sides, proximal: float) -> Solution:
    """LS_E, with the point's matrices in the kernel."""
    qp.pose(point.gradient, *point.rows.step_bounds(feasible=False))
    if not qp.factored:
        qp.shift(proximal / point.rows.units**2)
    return qp.exchange(y, sides, FEW_ROUNDS)
