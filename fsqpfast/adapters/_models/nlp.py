"""A modelling tool's problem as the arguments of `minimize`, which are views on its model."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ...model import Array, Indices
from ...model.instance import OF_OBJECTIVE, OF_ROWS, Instance
from ...model.matrices import as_csr


class Nlp(dict[str, Any]):
    def __init__(self, instance: Instance, x0: Array) -> None:
        self._instance, model, numbers = instance, instance.model, instance.numbers
        bounds, view = Bounds(*instance.bounds), numbers.view
        #: For each of the constraint objects, its rows' places in g.
        self.rows: list[Indices] = []
        constraints: list[Any] = []
        if (kept := instance.bound_rows.others).size:
            pattern, entries, limits = instance.bound_rows.other_rows()
            matrix = as_csr(pattern, entries).copy()
            matrix.eliminate_zeros()
            constraints.append(LinearConstraint(matrix, *limits))
            self.rows.append(model.linear[kept])
        numbers.offered = [(own, (own.lb.copy(), own.ub.copy())) for own in (bounds, *constraints)]
        if model.nonlinear.size:
            fun, jac, hess = map(view, OF_ROWS)
            constraints.append(NonlinearConstraint(fun, *numbers.nonlinear_limits, jac, hess))
            self.rows.append(model.nonlinear)
        objective = {role: view(role) for role in OF_OBJECTIVE}
        super().__init__(objective, x0=x0, bounds=bounds, constraints=constraints)

    def _solution(self, result: OptimizeResult) -> dict[str, Any]:
        """Put a result of `minimize` into CasADi's names and order."""
        values, y = (np.concatenate([each[-1], *each[:-1]]) for each in (result.constr, result.v))
        values[: result.x.size] = result.x
        return self._instance.in_tool_order(values, result.fun, y)
