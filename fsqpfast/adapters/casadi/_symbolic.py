"""CasADi's own derivatives of a model, for a graph that we cannot open or that is cheaper so."""

from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...expressions import Graph
from ...model import Array, Indices
from ...model.matrices import SMALL
from ...model.stated import LinearPart, linear_part_at
from ._buffers import Buffered, BufferedMatrix, BufferedScalar, buffered_matrix
from ._hessians import hessian_of
from ._linear_rows import linear_rows
from ._reading import read_model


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


def _expressions(model: Any) -> tuple[list[Any], Any, Any]:
    """The symbols p and x, and f and g in them."""
    symbols = model.sx_in() if model.is_a("SXFunction") else model.mx_in()
    return symbols, *model.call(symbols, True, False)


class SymbolicModel:
    """Values and first derivatives, each of p and x. `graph` is the model's, if it was read.

    A derivative that is `supplied` is not built, since the model may have none of its own.
    """

    def __init__(
        self, casadi: Any, model: Any, graph: Graph | None, supplied: Collection[str]
    ) -> None:
        symbols, f, g = _expressions(model)
        x, self._is_scalar = symbols[1], model.is_a("SXFunction")

        def values(output: Any) -> Buffered:
            return Buffered(casadi.Function("fsqpfast", symbols, [output]))

        def jacobian(rows: Any) -> BufferedMatrix:
            gradients = _gradients(casadi, rows, x) if rows.numel() else type(x)(x.numel(), 0)
            return buffered_matrix(casadi, symbols, gradients)

        try:
            is_linear = linear_rows(casadi, symbols, g) if graph is None else graph.linear_rows()
        except RuntimeError:
            if "nlp_jac_g" not in supplied:
                raise
            is_linear = np.zeros(g.numel(), bool)
        self.linear, self.nonlinear = np.flatnonzero(is_linear), np.flatnonzero(~is_linear)
        straight, curved = (g[rows.tolist(), :] for rows in (self.linear, self.nonlinear))
        self._linear_values, self._linear_jacobian = values(straight), jacobian(straight)
        self.rows, self.fun = values(curved), BufferedScalar(casadi.Function("f", symbols, [f]))
        self.rows_jac = None if "nlp_jac_g" in supplied and g.numel() else jacobian(curved)
        self.jac = None
        if "nlp_grad_f" not in supplied:
            self.jac = values(casadi.densify(casadi.gradient(f, x)))

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        """An MX graph may be defined only near x."""
        origin = np.zeros(x.size) if self._is_scalar else x
        matrix = self._linear_jacobian(p, origin)
        return linear_part_at(matrix, self._linear_values(p, origin), origin)


def hessians_of(
    casadi: Any, model: Any, rows: Indices, wanted: tuple[bool, bool]
) -> list[Callable[..., Any] | None]:
    """Those of f, and of y'g over these rows. None for one that is not wanted, or is too large."""
    symbols, f, g = _expressions(model)
    y, found = type(symbols[1]).sym("y", rows.size), list[Any]((None, None))
    terms = (f, symbols), (casadi.dot(y, g[rows.tolist(), :]), [*symbols, y])
    for k in np.flatnonzero(wanted):
        with suppress(RuntimeError):  # a callback may have first derivatives only
            found[k] = hessian_of(casadi, *terms[k])
    return found


def joint_hessian(casadi: Any, model: Any, rows: Indices) -> Callable[..., Any] | None:
    """The Hessian of sigma f + y'g over these rows, if f makes a costly call. One integrator often
    gives both f and g, and would run twice for their separate Hessians."""
    if not (rows.size and model.is_a("MXFunction") and model.find_functions(0)):
        return None
    symbols, f, g = _expressions(model)
    if read_model(casadi, casadi.Function("f", symbols, [f])) is not None:
        return None
    y, sigma = casadi.MX.sym("y", rows.size), casadi.MX.sym("sigma")
    return hessian_of(casadi, sigma * f + casadi.dot(y, g[rows.tolist(), :]), [*symbols, y, sigma])


def slope_in_p(casadi: Any, model: Any) -> Buffered:
    """The gradient of f + y'g in p, as a function of p, x and y."""
    (p, x), f, g = _expressions(model)
    y = type(x).sym("y", g.numel())
    slope = casadi.densify(casadi.gradient(f + casadi.dot(y, g), p))
    return Buffered(casadi.Function("lam_p", [p, x, y], [slope]))


class SymbolicMixedDerivatives:
    """Serves as `MixedDerivatives` does."""

    def __init__(self, casadi: Any, model: Any) -> None:
        (p, x), f, g = _expressions(model)
        y, a, b, c, dp = (type(x).sym("weight", like.numel()) for like in (g, x, g, f, p))

        def function(output: Any, *weights: Any) -> Buffered:
            inputs = [p, x, y, *weights]
            return Buffered(casadi.Function("fsqpfast", inputs, [casadi.densify(output)]))

        slope = casadi.gradient(f + casadi.dot(y, g), p)
        direct = casadi.gradient(casadi.dot(b, g) + c * f, p)
        self._reverse = function(casadi.jtimes(slope, x, a) + direct, a, b, c)
        bend = casadi.gradient(casadi.dot(slope, dp), x)
        values = casadi.jtimes(casadi.vertcat(g, f), p, dp)
        self._forward = function(casadi.vertcat(bend, values), dp)

    def at(self, p: Array, x: Array, y: Array) -> tuple[Callable[..., Array], Callable[..., Array]]:
        return partial(self._forward, p, x, y), partial(self._reverse, p, x, y)
