"""A cyipopt problem's callbacks as a model."""

from typing import Any

import numpy as np
from scipy import sparse

from ...model import Array
from ...model.blocks import Limits
from ...model.stated import LinearPart, StatedModel, linear_part_at
from .._ipopt.options import Settings
from .._models.linear_rows import defined
from ._callbacks import Callbacks


class CyipoptModel(StatedModel):
    """Only the options jac_c_constant and jac_d_constant can say that rows are linear."""

    def __init__(self, callbacks: Callbacks, limits: Limits, settings: Settings) -> None:
        self.callbacks, self.n = callbacks, callbacks.n
        constant = np.where(limits[0] == limits[1], *settings.linear) & (
            not settings.differences[1]
        )
        self.linear, self.nonlinear = np.flatnonzero(constant), np.flatnonzero(~constant)
        self.fun, self.jac = self._objective, self._gradient
        self.rows, self.rows_jac = self._rows, self._jacobian
        if settings.hessians and callbacks.has("hessian"):
            self.hess, self.rows_hess = self._objective_hessian, self._hessian
            self.lagrangian_hess = self._hessian

    def _objective(self, p: Array, x: Array) -> float:
        return self.callbacks.objective(x)

    def _gradient(self, p: Array, x: Array) -> Array:
        return self.callbacks.gradient(x)

    def _rows(self, p: Array, x: Array) -> Array:
        return self.callbacks.constraints(x)[self.nonlinear]

    def _jacobian(self, p: Array, x: Array) -> Any:
        jacobian = self.callbacks.jacobian(x)
        return jacobian[self.nonlinear] if self.linear.size else jacobian

    def _hessian(self, p: Array, x: Array, y: Array, sigma: float = 0.0) -> Any:
        lagrange = np.zeros(self.callbacks.m)
        lagrange[self.nonlinear] = y
        return self.callbacks.hessian(x, lagrange, sigma)

    def _objective_hessian(self, p: Array, x: Array) -> Any:
        return self.callbacks.hessian(x, np.zeros(self.callbacks.m), 1.0)

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        if not self.linear.size:
            return super().linear_part(p, x)
        matrix = sparse.csr_array(self.callbacks.jacobian(x.copy()))[self.linear]
        values = self.callbacks.constraints(x.copy())[self.linear]
        return defined(linear_part_at(matrix, values, x), self.linear)
