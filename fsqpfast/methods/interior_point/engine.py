"""Set the interior-point method up, for the objective or for the distance to a start."""

import numpy as np

from ..._native.ipm.least_violation import LeastViolation
from ..._native.ipm.method import InteriorPointMethod
from ..._native.ipm.objectives import BarrierObjective, Distance, RowHessian
from ...derivatives.row_curvature import RowCurvature
from ...model import Array, Point
from ...run.remedies import Remedies
from ..shared.sequence import IterateSequence


class Engine:
    """`constraint_weights` multiply the rows' own weights, and a zero leaves its row out."""

    def __init__(self, sequence: IterateSequence, remedies: Remedies) -> None:
        self.derivatives, self.evaluator, hessian = (
            sequence.derivatives,
            sequence.evaluator,
            sequence.hessian,
        )
        self.problem, self.remedies = sequence.problem, remedies
        curvature = RowCurvature(self.derivatives, hessian)
        self.rows = RowHessian(self.problem.model, curvature, hessian.name == "exact")
        self.constraint_weights = np.ones(self.problem.size)
        for block in self.problem.nonlinear:  # An epigraph's rows hold by construction.
            self.constraint_weights[block.span] = not block.guarded

    def distance(self, centre: Array, metric: Array) -> Distance:
        return Distance(self.evaluator, self.rows, centre, metric)

    def method(self, objective: BarrierObjective, point: Point, push: float) -> InteriorPointMethod:
        """It shares the matrix of the SQP steps, and its analysis, where the patterns agree."""
        pool, is_distance = self.derivatives.subproblems, isinstance(objective, Distance)
        apart = pool.screened or (is_distance and not self.rows.exact)
        qp = pool.of(("restoration" if is_distance else "path") if apart else "step", whole=True)
        return InteriorPointMethod(
            qp, objective, self._restorer, self.constraint_weights, point, push
        )

    def least_violation(self, values: Array, weights: Array) -> LeastViolation:
        qp = self.derivatives.subproblems.of("least violation", whole=True)
        return LeastViolation(self.evaluator, self.rows, qp, self.problem.diagonal, values, weights)

    def _restorer(self, values: Array) -> LeastViolation:
        """When the steps jam, each row's violation is measured by its norm."""
        self.remedies.use("restoration", spends=False)
        norms = self.derivatives.rows_at(values).norms
        return self.least_violation(values, self.constraint_weights / norms)
