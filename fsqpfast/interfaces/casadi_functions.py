"""A CasADi model's functions and exact derivatives, evaluated straight into NumPy's memory."""

import threading
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.inputs import Array, Mask
from ..problem.matrices import SMALL
from .extras import require


class Buffered:
    """A CasADi function of one output. Calling it gives the output's stored entries."""

    def __init__(self, function: Any) -> None:
        self.function = function
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for i, array in enumerate(self._inputs):
            self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self._output.data)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.function,)

    def __call__(self, p: Array, *arguments: Array) -> Any:
        with self._lock:
            for array, value in zip(self._inputs, (p, *arguments), strict=True):
                array[:] = value
            self._evaluate()
            if self._buffer.ret():
                self._output.fill(np.nan)
            return self._output.copy()


class BufferedScalar(Buffered):
    def __call__(self, p: Array, *arguments: Array) -> float:
        return float(super().__call__(p, *arguments)[0])


class BufferedMatrix(Buffered):
    """Gives the transpose of the function's output, since CasADi stores matrices by columns."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        pattern = function.sparsity_out(0)
        self._shape, self._dense = pattern.shape[::-1], pattern.is_dense()
        self._layout = np.array(pattern.row(), np.intc), np.array(pattern.colind(), np.intc)

    def __call__(self, p: Array, *arguments: Array) -> Any:
        entries = super().__call__(p, *arguments)
        if self._dense:
            return entries.reshape(self._shape)
        column, start = self._layout
        return sparse.csr_array((entries, column.copy(), start.copy()), shape=self._shape)


def _gradients(casadi: Any, rows: Any, x: Any) -> Any:
    """The transposed Jacobian, with the longest rows differentiated apart from the others.

    CasADi takes one mode for a whole matrix, so a dense row with a dense column costs n sweeps.
    Apart, k long rows cost k reverse sweeps, and the others about their longest's length.
    """
    if rows.numel() * x.numel() <= SMALL:
        return casadi.jacobian(rows, x).T
    lengths = np.diff(casadi.jacobian_sparsity(rows, x).T.colind())
    order = np.argsort(-lengths, kind="stable")
    k = int(np.argmin(np.arange(order.size) + lengths[order]))
    if k == 0:
        return casadi.jacobian(rows, x).T
    parts = [casadi.jacobian(rows[part.tolist(), :], x).T for part in (order[:k], order[k:])]
    return casadi.horzcat(*parts)[:, np.argsort(order).tolist()]


class Functions:
    """Everything about a model that does not depend on numbers. Each takes p first, then x."""

    def __init__(self, model: Any, p: Array, hessian: bool, expand: bool) -> None:
        """`model` maps (p, x) to (f, g)."""
        casadi = require("casadi", "from_casadi")
        if expand and not model.is_a("SXFunction"):
            with suppress(RuntimeError):  # integrators, root finders and callbacks stay as MX
                model = model.expand()
        self.scalar_graph = model.is_a("SXFunction")
        symbols = model.sx_in() if self.scalar_graph else model.mx_in()
        f, g = model.call(symbols, True, False)
        x = symbols[1]

        def function(output: Any, *extra: Any) -> Any:
            return casadi.Function("fsqpfast", [*symbols, *extra], [output])

        def matrix(output: Any, *extra: Any) -> BufferedMatrix:
            small = output.numel() <= SMALL
            return BufferedMatrix(function(casadi.densify(output) if small else output, *extra))

        def affine(rows: Any) -> tuple[Buffered, BufferedMatrix]:
            return Buffered(function(rows)), matrix(_gradients(casadi, rows, x))

        curved = casadi.which_depends(g, x, 2, True) if g.numel() else []
        linear = np.flatnonzero(~np.array(curved, bool))
        self.linear_values, self.linear_jacobian = affine(g[linear.tolist(), :])
        if self.scalar_graph and (stepped := self._stepped(p, x.numel())).any():
            linear = linear[~stepped]
            self.linear_values, self.linear_jacobian = affine(g[linear.tolist(), :])
        self.linear, self.nonlinear = linear, np.setdiff1d(np.arange(g.numel()), linear)

        rows = g[self.nonlinear.tolist(), :]
        self.fun = BufferedScalar(function(f))
        self.jac = Buffered(function(casadi.densify(casadi.gradient(f, x))))
        self.rows, self.rows_jac = affine(rows)
        self.hess: BufferedMatrix | None = None
        self.rows_hess: BufferedMatrix | None = None
        if hessian:
            y = type(x).sym("y", rows.numel())
            with suppress(RuntimeError):  # a callback may have first derivatives only
                self.hess = matrix(casadi.hessian(f, x)[0])
            with suppress(RuntimeError):
                self.rows_hess = matrix(casadi.hessian(casadi.dot(y, rows), x)[0], y)

    def linear_part(self, p: Array, x: Array) -> tuple[Any, Array]:
        """A and b of the linear rows, Ax + b. An MX graph may be defined only near x."""
        origin = np.zeros(x.size) if self.scalar_graph else x
        matrix = sparse.csr_array(self.linear_jacobian(p, origin))
        matrix.eliminate_zeros()
        return matrix, self.linear_values(p, origin) - matrix @ origin

    def _stepped(self, p: Array, n: int) -> Mask:
        """Rows with a floor, a sign or a comparison have a constant derivative, but jump."""
        matrix, offset = self.linear_part(p, np.zeros(n))
        probe = np.random.default_rng(0).uniform(1e3, 2e3, n)
        rounding = 1e-11 * (abs(matrix) @ probe + abs(offset))
        errors = [self.linear_values(p, x) - offset - matrix @ x for x in (probe, -probe)]
        return np.abs(errors).max(axis=0) > rounding
