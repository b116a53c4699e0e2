"""The derivative of a solution, as products with one factorisation.

[H, N'; N, 0] [dx; dy] = -[d(grad L); d(binding rows - their limits)],   df = dL
"""

import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from ..model.inputs import Array, require_finite, vector
from ..run import Stop
from ..run.turns import Turn
from .binding_set import Solution, polish
from .model import Change, Model
from .regularity import irregularity
from .solved_result import require_feasible, require_stationary


def _polished(model: Model, result: Mapping[str, Any], y: Array) -> Solution:
    x = vector(result["x"], "result.x")
    require_feasible(model, x, result)
    if (inside := model.inside(x)) is None:
        raise ValueError("no point near result.x meets the inequalities; lower feas_tol")
    model.calibrate(inside)
    if (at := model.expand(inside, y)) is None:
        raise ValueError("the problem's derivatives are not finite at result.x")
    require_stationary(model.problem, at, result)
    return polish(model, at)


def _finite_vector(value: Any, name: str, size: int) -> Array:
    array = vector(value, name, size)
    require_finite(array, name)
    return array


class Sensitivity:
    """What `sensitivity` returns: the derivatives of a solution x by k parameters.

    Threads that share it take turns.

    Attributes
    ----------
    dfun : ndarray, shape (k,)
        The derivative of the optimal objective. It costs no linear solve.
    dx : ndarray, shape (n, k)
        The derivative of x. It costs k linear solves, on first use.
    regular : bool
        False if the derivative is one-sided or does not exist: see docs/sensitivity.md.

    Examples
    --------
    >>> import fsqpfast
    >>> def build(p):
    ...     return {"fun": lambda x: (x[0] - p[0] * p[1]) ** 2, "x0": [0]}
    >>> moves = fsqpfast.sensitivity(build, [2, 3], fsqpfast.minimize(**build([2, 3])))
    >>> print(moves.regular, moves.dx.round(2))
    True [[3. 2.]]
    """

    def __init__(self, model: Model, result: Mapping[str, Any], y: Array) -> None:
        try:
            solution = _polished(model, result, y)
            self._mixed = model.mixed_derivative(solution.at)
        except Stop as stop:
            raise ValueError(stop.detail) from None
        self._matrix, self._upper = solution.matrix, solution.upper
        self._n, self._k, self._turn = model.problem.n, model.p.size, Turn()
        still = np.zeros(self._n)
        self.dfun: Array = self._reverse(still, solution.at.y * self._matrix.binding, still, 1)

        sizes = np.where(np.abs(model.p) > 1e-6, np.abs(model.p), 1)
        dp = sizes * np.random.default_rng(0).uniform(0.5, 1, self._k)
        change = self._mixed.forward(dp)
        with np.errstate(invalid="ignore"):
            cause = irregularity(model, solution, dp, change, self._response(change))
        self.regular: bool = cause is None
        if cause is not None:
            warnings.warn(
                f"The sensitivity is not regular. {cause}.", OptimizeWarning, stacklevel=3
            )

    def jvp(self, dp: Any) -> Array:
        """The change of x to first order, for one linear solve.

        Parameters
        ----------
        dp : array_like, shape (k,)
            A change of the parameters.

        Returns
        -------
        ndarray, shape (n,)
            ``dx @ dp``.

        Examples
        --------
        >>> import fsqpfast
        >>> def build(p):
        ...     return {"fun": lambda x: (x[0] - 2 * p) ** 2, "x0": [0]}
        >>> moves = fsqpfast.sensitivity(build, 1, fsqpfast.minimize(**build(1)))
        >>> print(moves.jvp([0.1]).round(2))
        [0.2]
        """
        with self._turn:
            change = self._mixed.forward(_finite_vector(dp, "dp", self._k))
            return self._response(change) + change.carried

    def vjp(self, w: Any) -> Array:
        """The gradient of a loss by the parameters, for one linear solve.

        Parameters
        ----------
        w : array_like, shape (n,)
            The loss's gradient in x.

        Returns
        -------
        ndarray, shape (k,)
            ``w @ dx``.

        Examples
        --------
        >>> import fsqpfast
        >>> def build(p):
        ...     return {"fun": lambda x: (x[0] - p) ** 2 + (x[1] - 2 * p) ** 2, "x0": [0, 0]}
        >>> moves = fsqpfast.sensitivity(build, 1, fsqpfast.minimize(**build(1)))
        >>> print(moves.vjp([1, 1]).round(2))
        [3.]
        """
        w = _finite_vector(w, "w", self._n)
        with self._turn:
            return self._reverse(*self._matrix.solve(-w, np.zeros(self._upper.size)), w, 0)

    @cached_property
    def dx(self) -> Array:
        return np.column_stack([self.jvp(np.arange(self._k) == j) for j in range(self._k)])

    def _response(self, change: Change) -> Array:
        gap = np.where(self._upper, change.upper_gap, change.lower_gap)
        return self._matrix.solve(-change.lagrangian_gradient, -gap)[0]

    def _reverse(self, gradient: Array, gap: Array, carried: Array, objective: float) -> Array:
        lower, upper = gap * ~self._upper, gap * self._upper
        return self._mixed.reverse(Change(gradient, lower, upper, carried, np.array([objective])))

    def __repr__(self) -> str:
        return f"Sensitivity(n={self._n}, k={self._k}, regular={self.regular})"
