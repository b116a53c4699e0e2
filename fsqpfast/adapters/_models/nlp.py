"""A problem as modelling tools state it, with one vector of rows g, as arguments of `minimize`."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from ...problem import Array, Indices
from .bound_rows import BoundRows

Limits = tuple[Array, Array]


class Callables(NamedTuple):
    """A function and its derivatives, as `minimize` or a `NonlinearConstraint` takes them."""

    fun: Callable[..., Any]
    jac: Any
    hess: Any = None


def with_parameters(p: Array, *functions: Any) -> Callables:
    """From functions that take p before x."""
    return Callables(*(function and partial(function, p) for function in functions))


class Names(NamedTuple):
    rows: Sequence[str]
    variables: Sequence[str]


class Affine(NamedTuple):
    """These rows of g are `matrix @ x + offset`."""

    rows: Indices
    matrix: Any
    offset: Array


def other_rows(rows: Indices, count: int) -> Indices:
    return np.delete(np.arange(count), rows)


class Nlp(dict[str, Any]):
    """`curved` computes the rows that are not `linear`. Linear rows of one variable become bounds.

    Multipliers are CasADi's: the gradient of f + lam_g'g + lam_x'x is zero at a solution.
    """

    def __init__(
        self,
        objective: Callables,
        x0: Array,
        bounds: Limits,
        limits: Limits,
        curved: Callables,
        linear: Affine | None = None,
    ) -> None:
        lbg, ubg = limits
        linear = linear or Affine(np.arange(0), sparse.csr_array((0, x0.size)), np.zeros(0))
        rows, matrix, offset = self._linear = linear
        matrix.eliminate_zeros()
        self._nonlinear = other_rows(rows, lbg.size)
        #: For each of the constraint objects, its rows' places in g.
        self.rows: list[Indices] = []
        constraints: list[Any] = []
        lower, upper = lbg[rows] - offset, ubg[rows] - offset
        self._bounds = BoundRows(matrix, lower, upper, *bounds)
        if (kept := self._bounds.others).size:
            constraints.append(LinearConstraint(matrix[kept], lower[kept], upper[kept]))
            self.rows.append(rows[kept])
        if (rows := self._nonlinear).size:
            fun, jac, hess = curved
            constraints.append(NonlinearConstraint(fun, lbg[rows], ubg[rows], jac, hess))
            self.rows.append(rows)
        box = Bounds(self._bounds.lower, self._bounds.upper)
        super().__init__(objective._asdict(), x0=x0, bounds=box, constraints=constraints)

    def _solution(self, state: OptimizeResult) -> dict[str, Any]:
        """From a result, or from the state that a callback gets."""
        rows, matrix, offset = self._linear
        g, lam_g = np.zeros((2, rows.size + self._nonlinear.size))
        g[rows] = matrix @ state.x + offset
        if self._nonlinear.size:
            g[self._nonlinear] = state.constr[-2]
        lam_x, lam_g[rows] = self._bounds.share_out(state.v[-1])
        for places, multipliers in zip(self.rows, state.v[:-1], strict=True):
            lam_g[places] = multipliers
        return {"x": state.x.copy(), "f": state.fun, "g": g, "lam_x": lam_x, "lam_g": lam_g}

    def _stacked(self, lam_x: Array, lam_g: Array) -> Array:
        """Multipliers in the solver's order: the bounds, then each constraint object."""
        of_bounds = self._bounds.gather(lam_x, lam_g[self._linear.rows])
        return np.concatenate([of_bounds, *(lam_g[places] for places in self.rows)])

    def _reworded(self, message: str, names: Names | None) -> str:
        """With rows and variables by their names, or else by their places in g and x."""

        def row_name(row: int) -> str:
            return f"constraint {row if names is None else names.rows[row]}"

        def name(match: re.Match[str]) -> str:
            return row_name(self.rows[int(match[1])][int(match[2])])

        def bound_name(match: re.Match[str]) -> str:
            variable, sides = int(match[2]), {"lower bound": [-1], "upper bound": [1]}
            if (row := self._bounds.setter(variable, sides.get(match[1], [-1, 1]))) is not None:
                return row_name(self._linear.rows[row])
            return match[0] if names is None else f"the {match[1]} of {names.variables[variable]}"

        message = re.sub(r"the (\w+ bound|fixed value) of variable (\d+)", bound_name, message)
        message = re.sub(r"(\]) (at x0 is not finite): (row \d+) is", r"\1 \3 \2:", message)
        message = re.sub(r"constraints\[(\d+)\] row (\d+)", name, message)
        return message.replace("of fun ", "of the objective ").replace("at x0", "at the start")
