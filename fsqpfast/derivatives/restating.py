"""A traced problem whose convex kinks are variables t, and the way back to the user's terms.

At every point that is evaluated, each t is its kink's true value. So the user's own functions give
the objective and the constraints, and only the derivatives come from the smooth graph.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from .._kernels import CallbackModel, Pattern
from ..expressions.functions import Function
from ..expressions.kinks import Kinks
from ..model import Array, Problem
from ..model.blocks import LinearRows, NonlinearRows, Objective, Rows, Smooth
from ..model.matrices import as_csr, widened
from ..run.solution import Solution
from ..tracing import Recorded
from .traced import TracedGroup
from .traces import Traces


class SmoothGraph:
    """One group's graph over (x, t). It holds wherever the graph that it was made from does."""

    has_branches = has_edges = True

    def __init__(self, recorded: Recorded, kinks: Kinks, first: int, variables: int) -> None:
        self.recorded, self.kinks, self.n = recorded, kinks, kinks.graph.variables
        self.levels = slice(first, first + kinks.nodes.size)
        self.graph, self._rows = kinks.restated(first, variables)

    @property
    def parameters(self) -> Array:
        return self.recorded.parameters

    def move_to(self, z: Array) -> tuple[bool, bool]:
        return self.recorded.move_to(z[: self.n])

    def settle(self, z: Array) -> Array:
        """Set each t to its kink's value, and return the rows."""
        self.move_to(z)
        z[self.levels] = levels = self.recorded.values_of(self.kinks.nodes)
        return self.kinks.rows(levels, self.recorded.values_of(self.kinks.operand))

    def block(self, z: Array) -> NonlinearRows:
        function = Function(self.graph, self._rows, range(z.size), 2)

        def at(derivative: Any, z: Array, *weights: Array) -> Any:
            self.move_to(z)
            return derivative(self.parameters, z, *weights)

        jac, hess = partial(at, function.jacobian), partial(at, function.hessian)
        name, size = "an abs, max or min", self._rows.size
        return NonlinearRows(name, z, self.settle, (0.0, np.inf), jac, hess, size=size)


class _SettlingModel(CallbackModel):
    def __init__(self, problem: Problem, kinks: dict[NonlinearRows, SmoothGraph]) -> None:
        rows = [(b.function, b.span.start) for b in problem.nonlinear if b not in kinks]
        super().__init__(problem.limits, problem.objective.function, False, rows)
        self.kinks, self.n = kinks, problem.n

    def fill(self, values: Array) -> None:
        for block, smooth in self.kinks.items():
            values[block.span] = smooth.settle(values[: self.n])
        super().fill(values)


def _kinks_of(group: TracedGroup) -> Kinks:
    lower = [np.full(p.count, -np.inf) if p.guarded else p.lower for p in group.parts]  # type: ignore[attr-defined]
    upper = [np.zeros(p.count) if p.guarded else p.upper for p in group.parts]  # type: ignore[attr-defined]
    limits = np.concatenate(lower) > -np.inf, np.concatenate(upper) < np.inf
    return Kinks(group.sources[0].graph, *limits)


def _wider(pattern: Pattern, columns: int) -> Pattern:
    return Pattern(columns, pattern.start, pattern.column)


def _widened_objective(own: Objective, size: int) -> Objective:
    n, added = own.n, size - own.n
    jac = own.scheme or (lambda z: np.pad(own.gradient(z[:n]), (0, added)))
    hess = own.hessian and (lambda z: widened(own.hessian_at(z[:n]), added))
    return Objective(own.value, (), "2-point" if jac == "cs" else jac, hess, None, size)


def _widened_rows(own: Rows, n: int, z: Array) -> Rows:
    if isinstance(own, LinearRows):
        limits = own.lower, own.upper
        return LinearRows(own.name, _wider(own.pattern, z.size), own.entries, limits, own.kept)

    def jacobian(z: Array) -> sparse.csr_array:
        assert own.jacobian is not None
        pattern, entries = own.jacobian(z[:n])
        return as_csr(_wider(pattern, z.size), entries)

    hess = own.hessian and (lambda z, y: widened(own.hessian_at(z[:n], y), z.size - n))
    derivatives = own.jacobian and jacobian, hess
    fun, limits = partial(own.function.at, n=n), (own.lower, own.upper)
    return NonlinearRows(own.name, z, fun, limits, *derivatives, size=own.size)


class Restated:
    """`problem` has the user's variables and rows first. `traces` serves its derivatives."""

    def __init__(self, given: Traces, kinks: dict[TracedGroup, Kinks], x: Array) -> None:
        own = self.own = given.problem
        n, first, smooth = own.n, own.n, {}
        z = np.pad(x, (0, sum(found.nodes.size for found in kinks.values())))
        for group, found in kinks.items():
            smooth[group] = SmoothGraph(group.sources[0], found, first, z.size)  # type: ignore[arg-type]
            first += found.nodes.size
        settled = {group: graph for group, graph in smooth.items() if graph.kinks.nodes.size}
        added = {graph.block(z): graph for graph in settled.values()}
        for graph in added.values():
            graph.settle(z)
        blocks = [_widened_rows(block, n, z) for block in own.blocks]
        free = np.full(z.size - n, np.inf)
        bounds = np.append(own.stated[0][:n], -free), np.append(own.stated[1][:n], free)
        objective = _widened_objective(own.objective, z.size)
        problem = self.problem = Problem(objective, z, bounds, [*blocks, *added])
        problem.visible = n
        problem.use(_SettlingModel(problem, added))
        problem.allowance[z.size :][: own.size - n] = own.allowance[n:]
        twins: dict[Smooth, Smooth] = dict(
            zip(own.smooth_parts, problem.smooth_parts, strict=False)
        )
        self.traces = given.twin(problem, twins, smooth)
        #: The rows of the objective's kinks, whose multipliers choose a subgradient.
        self._of_objective = np.zeros(problem.size)
        for block, group in zip(added, settled, strict=True):
            self._of_objective[block.span] = group.parts[0].guarded

    def own_entries(self, stacked: Array) -> Array:
        n, size = self.own.n, self.problem.n
        return np.concatenate([stacked[:n], stacked[size : size + self.own.size - n]])

    def in_users_terms(self, found: Solution, rows: Any) -> Solution:
        """`rows` is the linearisation at the solution's point, if it has one."""
        own, gradient = self.own, found.gradient
        own.allowance[:] = self.own_entries(self.problem.allowance)
        if rows is not None:
            gradient = rows.lagrangian_gradient(gradient, found.y * self._of_objective)
        values, y = self.own_entries(found.values), self.own_entries(found.y)
        gradient, residual = gradient[: own.n], found.residual[: own.n]
        return replace(found, problem=own, values=values, y=y, gradient=gradient, residual=residual)


def restated(traces: Traces, x: Array) -> Restated | None:
    """The problem from this point, at which the objective may be called. None without kinks."""
    groups = dict.fromkeys(traces.groups.values())
    if not (all([group.sources for group in groups]) and any([g.has_kinks for g in groups])):
        return None
    problem = traces.problem
    if problem.visible < problem.n or not all([part.is_traceable for part in problem.nonlinear]):
        return None
    kinks = {group: _kinks_of(group) for group in groups}
    if not any([found.nodes.size for found in kinks.values()]):
        return None
    try:
        return Restated(traces, kinks, x)
    except MemoryError:
        return None
