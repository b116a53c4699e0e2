"""A CasADi model's functions and exact derivatives."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from ...api.extras import require
from ...problem import Array
from ...problem.matrices import SMALL
from .._models.nlp import other_rows
from ._buffers import Buffered, BufferedMatrix, BufferedScalar, buffered_matrix
from ._hessians import hessian_of
from ._jumps import rows_that_may_jump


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

    def __init__(self, model: Any, hessian: bool, expand: bool) -> None:
        """`model` maps (p, x) to (f, g)."""
        casadi = require("casadi", "from_casadi")
        #: All of g, by the graph that the user built.
        self.stated_rows = Buffered(model.slice("rows", [0, 1], [1]))
        if expand and not model.is_a("SXFunction"):
            with suppress(RuntimeError):  # integrators, root finders and callbacks stay as MX
                model = model.expand()
        self.scalar_graph = model.is_a("SXFunction")
        symbols = model.sx_in() if self.scalar_graph else model.mx_in()
        f, g = model.call(symbols, True, False)
        x = symbols[1]

        def function(output: Any) -> Any:
            return casadi.Function("fsqpfast", symbols, [output])

        def affine(rows: Any) -> tuple[Buffered, BufferedMatrix]:
            jacobian = buffered_matrix(casadi, symbols, _gradients(casadi, rows, x))
            return Buffered(function(rows)), jacobian

        curved = casadi.which_depends(g, x, 2, True) if g.numel() else []
        linear = np.flatnonzero(~np.array(curved, bool))
        linear = linear[~rows_that_may_jump(casadi, symbols, g[linear.tolist(), :])]
        self.linear_values, self.linear_jacobian = affine(g[linear.tolist(), :])
        self.linear, self.nonlinear = linear, other_rows(linear, g.numel())

        rows = g[self.nonlinear.tolist(), :]
        self.fun = BufferedScalar(function(f))
        self.jac = Buffered(function(casadi.densify(casadi.gradient(f, x))))
        self.rows, self.rows_jac = affine(rows)
        self.hess: Callable[..., Any] | None = None
        self.rows_hess: Callable[..., Any] | None = None
        if hessian:
            y = type(x).sym("y", rows.numel())
            with suppress(RuntimeError):  # a callback may have first derivatives only
                self.hess = hessian_of(casadi, f, symbols)
            with suppress(RuntimeError):
                self.rows_hess = hessian_of(casadi, casadi.dot(y, rows), [*symbols, y])

    def linear_part(self, p: Array, x: Array) -> tuple[Any, Array]:
        """A and b of the linear rows, Ax + b. An MX graph may be defined only near x."""
        origin = np.zeros(x.size) if self.scalar_graph else x
        matrix = sparse.csr_array(self.linear_jacobian(p, origin))
        matrix.eliminate_zeros()
        return matrix, self.linear_values(p, origin) - matrix @ origin
