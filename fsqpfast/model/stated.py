"""A model as modelling tools state it: an objective and one vector of rows g, with parameters p."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._kernels import Model, Pattern
from .findings import Finding
from .inputs import Array, Indices
from .matrices import canonical, empty_pattern
from .problem import Problem

Function = Callable[..., Any]


class LinearPart(NamedTuple):
    """The linear rows of g are Ax + offset, where A has these entries on this pattern."""

    pattern: Pattern
    entries: Array
    offset: Array

    def values(self, x: Array) -> Array:
        return self.pattern.times(self.entries, x) + self.offset


def linear_part_at(matrix: Any, values: Array, x: Array) -> LinearPart:
    """Make the linear part that has this matrix, and these values at x."""
    pattern, entries = canonical(matrix)
    return LinearPart(pattern, entries, values - pattern.times(entries, x))


class StatedModel:
    """It is built once, and depends on no numbers. Each function takes p first, and then x.

    Derivatives have the forms that `minimize` takes, and may be None.
    """

    n: int
    #: The places in g of the linear rows, and of the others. `rows` computes the others.
    linear: Indices
    nonlinear: Indices
    fun: Function
    jac: Function | None = None
    hess: Function | None = None
    rows: Function
    rows_jac: Function | None = None
    #: The Hessian of y'rows, as a function of p, x and y.
    rows_hess: Function | None = None
    #: The same of sigma f + y'rows, from p, x, y and sigma, where one call is quicker than two.
    lagrangian_hess: Function | None = None

    def linear_part(self, p: Array, x: Array) -> LinearPart:
        """x is a point at which the model is defined."""
        return LinearPart(empty_pattern(0, self.n), np.zeros(0), np.zeros(0))

    def compiled(self, problem: Problem, p: Array, sense: int) -> Model | None:
        """A model that evaluates a problem made of these functions without Python, if any can."""
        return None

    def audit(
        self, p: Array, x: Array, linear: LinearPart, limits: tuple[Array, Array]
    ) -> Finding | None:
        """Say where the tool's own evaluation of g contradicts a solution, if it does."""
        return None
