"""A problem near its solution, with the derivatives that the sensitivity needs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._kernels import Linearisation
from ..derivatives.first_order import Differentiator, is_finite
from ..derivatives.second_order import NewtonHessian
from ..model import Array, Mask, Point, Problem
from ..model.matrices import as_csr, entry_rows
from ..run import Options
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Shared
from ..thresholds import EPS

#: A component whose terms all vanish is measured against this share of the typical one's.
FAINT_SHARE = 1e-3
LEAST_UNIT = 1e-30  # only a variable with equal bounds has a smaller one
DEPTHS = (0, 1.5, 4, 30, 1e3)  # moves inwards, in violations: the shortest that suffices is taken


class Change(NamedTuple):
    """What a change of p does to the KKT conditions, with x and y held; or weights on that."""

    lagrangian_gradient: Array
    #: Of the stacked values less their lower limits, and less their upper limits.
    lower_gap: Array
    upper_gap: Array
    #: Variables with equal bounds may be carried along with them. This is their move.
    carried: Array
    objective: Array

    @classmethod
    def split(cls, flat: Array, n: int) -> "Change":
        size = (flat.size - 1) // 2 - n
        return cls(*np.split(flat, np.cumsum([n, size, size, n])))


class MixedDerivative(ABC):
    """The linear map from dp to a `Change`."""

    @abstractmethod
    def forward(self, dp: Array) -> Change: ...

    @abstractmethod
    def reverse(self, weights: Change) -> Array: ...


@dataclass
class Expansion:
    """A point with multipliers y and the Lagrangian's Hessian, and the scales that they give."""

    point: Point
    y: Array
    hessian: Any
    #: The relative errors of the gradient and of the Hessian.
    noise: float
    hessian_noise: float

    @property
    def units(self) -> Array:
        return self.point.rows.units

    @property
    def movable(self) -> Mask:
        return self.units > LEAST_UNIT

    @property
    def norms(self) -> Array:
        return self.point.rows.norms

    @cached_property
    def jacobian(self) -> Any:
        return as_csr(self.point.rows.pattern, self.point.rows.entries)

    @cached_property
    def lagrangian_gradient(self) -> Array:
        return self.point.rows.lagrangian_gradient(self.point.gradient, self.y)

    @cached_property
    def forces(self) -> Array:
        """The size of the terms in each component of the Lagrangian's gradient."""
        return gradient_terms(self.point, self.y) + abs(self.hessian) @ self.units

    @cached_property
    def leverage(self) -> Array:
        """The largest share of a component's terms that a multiplier of one on each row makes."""
        rows, movable = self.point.rows, self.movable
        typical = np.median((self.forces * self.units)[movable]) if movable.any() else 0
        floor = max(FAINT_SHARE * typical, 1e-200) / self.units
        shares, of_rows = movable / np.maximum(self.forces, floor), np.zeros(rows.pattern.rows)
        entries = np.abs(rows.entries) * shares[rows.pattern.column]
        np.maximum.at(of_rows, entry_rows(rows.pattern), entries)
        return np.r_[shares, of_rows]


def gradient_terms(point: Point, y: Array) -> Array:
    rows, n = point.rows, point.x.size
    pull = rows.pattern.transposed_times(np.abs(rows.entries), np.abs(y[n:]))
    return np.abs(point.gradient) + np.abs(y[:n]) + pull


class Model(ABC):
    """The objective and its derivatives are called only at points that `inside` has returned."""

    def __init__(self, problem: Problem, x0: Array, p: Array, options: Options) -> None:
        self.problem, self.p, self.options = problem, p, options
        self.subproblems = SubproblemPool(Shared(options.linear_solver))
        self.subproblems.restart(problem.n, problem.size - problem.n, np.inf)
        problem.x0 = x0  # which may show small units; a solution's small entries are often zeros
        self.derivatives = self.differentiator(problem)
        self.bounds = self.derivatives.bounds
        #: The relative errors of the gradient, and of second derivatives.
        self.noise = self.hessian_noise = EPS
        #: False once a derivative by p is found not to exist.
        self.smooth = True

    def differentiator(self, problem: Problem) -> Differentiator:
        return Differentiator(problem, self.options, self.subproblems, True)

    def calibrate(self, x: Array) -> None:
        """Settle the variables' units here. Later points leave them as they are."""
        self.point_at(x)
        self.problem.x0 = np.zeros(x.size)
        self.derivatives = self.differentiator(self.problem)

    def point_at(self, x: Array) -> Point:
        return self.derivatives.point_at(self.problem.values_at(x), self.problem.objective.value(x))

    def rows_at(self, x: Array) -> tuple[Array, Linearisation]:
        values = self.problem.values_at(x)
        return values, self.derivatives.rows_at(values)

    def inward(self, values: Array, rows: Linearisation, reaches: tuple[float, ...]) -> Array:
        """A direction that moves the rows within the first reach that allows it by their norms."""
        direction, thin = self.derivatives.interior.widest(self.problem, values, rows, reaches)
        self.problem.relax(thin, self.options.feas_tol)
        return direction

    def inside(self, x: Array) -> Array | None:
        """A point very near x at which the inequalities hold, if there is one."""
        problem, x = self.problem, np.clip(x, *self.bounds)
        if problem.admits(x):
            return x
        values, rows = self.rows_at(x)
        if not (rows.finite and np.isfinite(values).all()):
            return None
        depth = (problem.limits.violations(values) / rows.norms)[problem.inequalities].max() + EPS
        direction = self.inward(values, rows, (1e4 * depth, 10 * depth))
        for share in DEPTHS:
            if problem.admits(moved := np.clip(x + share * depth * direction, *self.bounds)):
                return moved
        return None

    def expand(self, x: Array, y: Array) -> Expansion | None:
        """None if a derivative is not finite."""
        if not is_finite(point := self.point_at(x)):
            return None
        hessian = self.hessian(point, y)
        return Expansion(point, y, hessian, self.noise, self.hessian_noise)

    @cached_property
    def newton_hessian(self) -> NewtonHessian:
        return NewtonHessian(self.derivatives, None)

    def hessian(self, point: Point, y: Array) -> Any:
        curvature = self.newton_hessian.at(point, y)
        return as_csr(curvature.pattern, curvature.entries)

    def shifted(self, dp: Array, x: Array) -> Differentiator:
        """For the problem at p + dp, with the same steps."""
        problem = self.problem_at(dp, x)
        derivatives, rules = self.differentiator(problem), self.derivatives.rules
        pairs = zip(self.problem.smooth_parts, problem.smooth_parts, strict=True)
        derivatives.rules.update({new: rules[old] for old, new in pairs if old in rules})
        return derivatives

    def row_name(self, index: int) -> str:
        return self.problem.row_name(index)

    @abstractmethod
    def problem_at(self, dp: Array, x: Array) -> Problem:
        """The problem at p + dp, for points near x."""

    @abstractmethod
    def mixed_derivative(self, at: Expansion) -> MixedDerivative: ...
