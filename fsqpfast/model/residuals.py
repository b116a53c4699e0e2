"""An objective that is half the sum of the squares of a vector function, or a robust loss of it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._kernels import CachedCall, CallbackModel, Pattern, fingerprint, inner
from .blocks import Objective, Rows, memo_capacity
from .functions import UserFunction
from .inputs import Array, real_array
from .losses import Loss
from .matrices import Assembler, operator_as_csr, read_matrix
from .problem import Problem


class Squares(NamedTuple):
    """Residuals r and their Jacobian J at a point, weighted so that the gradient is J'r.

    The Hessian is J'J + J' diag(bends) J, plus the curvature of the residuals themselves.
    """

    values: Array
    pattern: Pattern
    entries: Array
    bends: Array | None = None
    #: The weights that the rows have been given.
    roots: Array | float = 1.0

    @property
    def gradient(self) -> Array:
        return self.pattern.transposed_times(self.entries, self.values)


class Residuals(Objective):
    """`function` and `jacobian` are the vector's. Its size is known from its first call."""

    def __init__(
        self, fun: Any, args: tuple[Any, ...], jac: Any, loss: Loss | None, n: int
    ) -> None:
        super().__init__(fun, args, None if callable(jac) else jac, None, None, n)
        self.loss, self.count, self.names_scheme = loss, -1, self.scheme != "2-point"
        self.function = UserFunction(fun, args, "fun", self._read_values, 4)
        #: Whether the user has given or asked for a Jacobian that is not a dense array.
        self.is_sparse = self.is_operator = False
        if callable(jac):
            self.scheme, self.jacobian = (
                None,
                UserFunction(jac, args, "jac", self._read_jacobian, 2),
            )
        #: Each residual's weight in the Hessian that a trace is about to give.
        self.forces = np.zeros(0)

    def _read_values(self, value: Any) -> Array:
        values = np.atleast_1d(real_array(value, "the value of fun"))
        if values.ndim > 1 or values.size == 0:
            raise ValueError(f"fun must return a vector of residuals, not shape {values.shape}")
        if self.count < 0:
            self.count, self._assembler = values.size, Assembler((values.size, self.n))
            self.function.capacity = memo_capacity(values.size, 6)
            self.function.expect_dense(0, values.size)
        if values.size != self.count:
            raise ValueError(f"fun returned {values.size} residuals, but {self.count} at x0")
        return values

    def _read_jacobian(self, value: Any) -> tuple[Pattern, Array]:
        matrix = read_matrix(value, self._assembler.shape, "the value of jac")
        self.is_sparse = type(matrix) is not np.ndarray
        if self.is_sparse and not sparse.issparse(matrix):
            self.is_operator, matrix = True, operator_as_csr(matrix, "the value of jac")
        return self._assembler.assemble([matrix])

    def value(self, x: Array) -> float:
        values = self.function.at(x, self.n)
        return inner(values, values) / 2 if self.loss is None else self.loss.cost(values)

    def squares(self, x: Array, pattern: Pattern, entries: Array) -> Squares:
        values = self.function(x)
        if self.loss is None:
            return Squares(values, pattern, entries)
        slopes, curvatures = self.loss.weights(values)
        roots = np.sqrt(np.maximum(slopes, 0))
        bends = np.divide(curvatures, slopes, np.ones(slopes.size), where=slopes > 0) - 1
        weighted = entries * roots.repeat(np.diff(pattern.start))
        return Squares(roots * values, pattern, weighted, bends, roots)

    def gradient(self, x: Array) -> Array:
        assert self.jacobian is not None
        return self.squares(x, *self.jacobian(x)).gradient

    def weights_in(self, y: Array) -> Array:
        return self.forces


class Cost(CachedCall):
    """The objective as the kernels call it. `calls` counts the points, and so no differences."""

    def __init__(self, residuals: Residuals) -> None:
        super().__init__(None, (), float, 1)
        self.residuals = residuals
        self._seen: set[int] = set()

    def at(self, stacked: Array, n: int) -> float:
        if (key := fingerprint(stacked[:n])) not in self._seen:
            if self.before is not None:
                self.before(1)
            self._seen.add(key)
            self.calls += 1
        return self.residuals.value(stacked)


class FitProblem(Problem):
    objective: Residuals

    def __init__(
        self, residuals: Residuals, x0: Array, bounds: tuple[Array, Array], blocks: list[Rows]
    ) -> None:
        super().__init__(residuals, x0, bounds, blocks)
        self.cost = Cost(residuals)
        rows = [(block.function, block.span.start) for block in self.nonlinear]
        self.use(CallbackModel(self.limits, self.cost, False, rows))
