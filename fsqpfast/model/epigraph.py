"""min max F(x) as min t with F(x) <= t, in the variables (x, t)."""

from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import CallbackModel, Kind, Pattern
from .blocks import NonlinearRows, Objective, Rows
from .inputs import Array
from .matrices import empty_pattern, stack_patterns, widened
from .problem import Problem


class EpigraphRows(NonlinearRows):
    """The rows F - t, and -F - t too if `absolute`. `function` and `jacobian` stay F's own.

    F is an objective, so outside the inequalities its last linearisation stands in for it.
    """

    guarded = True

    def __init__(self, x: Array, fun: Any, jac: Any, hess: Any, args: Any, absolute: bool) -> None:
        super().__init__("fun", x, fun, (-np.inf, 0.0), jac, hess, args)
        if self.size == 0:
            raise ValueError("fun returned no values")
        self.signs = (1.0, -1.0) if absolute else (1.0,)
        self.size *= len(self.signs)
        self.lower, self.upper = np.full(self.size, -np.inf), np.zeros(self.size)
        self.function.name = "fun"
        if self.hessian is not None:
            self.hessian.args = args
        self.absent = empty_pattern(self.size, x.size + 1)
        self.anchor: tuple[Array, Array, Pattern, Array] | None = None
        self._layout: tuple[Pattern, Pattern, Array] | None = None
        for function in self.user_functions():
            function.width = x.size

    def objectives(self, z: Array, admitted: bool) -> Array:
        if admitted or self.anchor is None:
            return self.function(z)
        x, values, pattern, entries = self.anchor
        return values + pattern.times(entries, z[:-1] - x)

    def signed(self, values: Array) -> Array:
        return np.concatenate([values, -values]) if len(self.signs) == 2 else values

    def weights(self, y: Array) -> Array:
        """Turn the rows' multipliers into F's."""
        return y[: self.count] - y[self.count :] if len(self.signs) == 2 else y

    def weights_in(self, y: Array) -> Array:
        return self.weights(y[self.span])

    def with_level(self, pattern: Pattern, entries: Array) -> tuple[Pattern, Array]:
        """Turn F's Jacobian in x into the rows' Jacobian in (x, t)."""
        n = self.assembler.shape[1]
        if self._layout is None or self._layout[0] is not pattern:
            start = np.add(pattern.start, np.arange(self.count + 1), dtype=np.intc)
            column = np.insert(pattern.column, pattern.start[1:], n)
            wide = Pattern(n + 1, start, column)
            whole = stack_patterns([wide] * len(self.signs), n + 1)
            self._layout = pattern, whole, whole.column < n
        _, whole, of_x = self._layout
        stacked = np.full(whole.entries, -1.0)
        stacked[of_x] = self.signed(entries)
        return whole, stacked

    def hessian_at(self, x: Array, y: Array) -> Any:
        assert self.hessian is not None
        return widened(self.hessian.read(self.hessian.raw(x[:-1], self.weights(y).copy())))


def _level(z: Array) -> float:
    return float(z[-1])


class EpigraphModel(CallbackModel):
    """At every point that it evaluates, t is the true maximum."""

    def __init__(self, problem: Problem, rows: EpigraphRows) -> None:
        others = [(block.function, block.span.start) for block in problem.nonlinear[:-1]]
        super().__init__(problem.limits, problem.objective.function, False, others)
        self.epigraph, self.n = rows, problem.n

    def fill(self, values: Array) -> None:
        rows, z = self.epigraph, values[: self.n]
        super().fill(values)
        inside = not self.limits.excess(values, None, Kind.INEQUALITY)
        signed = rows.signed(rows.objectives(z, inside))
        if np.isfinite(signed).all():
            z[-1] = signed.max()
        values[rows.span] = signed - z[-1]


def minimax_problem(
    rows: EpigraphRows, x0: Array, bounds: tuple[Array, Array], blocks: list[Rows]
) -> Problem:
    n = x0.size
    for block in blocks:
        block.add_variable()
    axis, flat = np.eye(1, n + 1, n)[0], sparse.csr_array((n + 1, n + 1))
    objective = Objective(_level, (), lambda z: axis, lambda z: flat, None, n + 1)
    start = np.append(x0, rows.signed(rows.function(x0)).max())
    wider = np.append(bounds[0], -np.inf), np.append(bounds[1], np.inf)
    problem = Problem(objective, start, wider, [*blocks, rows])
    problem.visible, problem.reported = n, rows
    problem.use(EpigraphModel(problem, rows))
    return problem
