"""A problem that `build(p)` states, whose missing derivatives come from differences."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..derivatives.coloured import star_groups
from ..derivatives.first_order import WORTH_DETECTING, Differentiator, is_finite
from ..derivatives.interior import TOUCHING
from ..derivatives.traces import Traces
from ..model import Point, Problem
from ..model.inputs import Array, start_point
from ..model.matrices import as_csr, full_pattern
from ..model.reading import read_problem
from ..run.options import read_options
from ..thresholds import EPS, SINGLE, TINY
from .model import Change, Expansion, MixedDerivative, Model, gradient_terms
from .rays import Rays
from .solved_result import require_size

#: The arguments of `minimize` that state a problem, with their defaults; and the others.
STATEMENT = {"fun": None, "jac": None, "hess": None, "hessp": None, "args": ()}
STATEMENT |= {"bounds": None, "constraints": ()}
SETTINGS = ("x0", "method", "tol", "callback", "options", "warm_start")
KEPT_OPTIONS = ("feas_tol", "linear_solver", "trace")


def _checked(arguments: Any) -> Mapping[str, Any]:
    if not isinstance(arguments, Mapping):
        raise TypeError(
            f"build must return a dict of the arguments of minimize, not {type(arguments).__name__}"
        )
    if unknown := [key for key in arguments if key not in STATEMENT and key not in SETTINGS]:
        raise TypeError(f"build returned {unknown[0]!r}, which is no argument of minimize")
    if "fun" not in arguments:
        raise TypeError("build returned no 'fun'")
    return arguments


def _read(arguments: Mapping[str, Any], x: Array) -> Problem:
    return read_problem(x, **{key: arguments.get(key, STATEMENT[key]) for key in STATEMENT})


def _fits_single(value: float) -> bool:
    return float(np.frexp(value)[0] * 2**24).is_integer()


class DifferencedModel(Model):
    def __init__(self, build: Callable[[Array], Mapping[str, Any]], p: Array, x: Array) -> None:
        self.build, arguments = build, _checked(build(p))
        x0 = np.zeros(x.size) if arguments.get("x0") is None else start_point(arguments["x0"])
        require_size(x, x0.size)
        # Steps that suit first derivatives, as `eps` sets them, are too short for second ones.
        given = arguments.get("options") or {}
        options = read_options({key: given.get(key) for key in KEPT_OPTIONS})
        super().__init__(_read(arguments, x), x0, p, options)

    def differentiator(self, problem: Problem) -> Differentiator:
        traces = Traces(problem, self.options)
        derivatives = Differentiator(problem, self.options, self.subproblems, True, traces)
        for rule in derivatives.rules.values():
            rule.order, rule.relative = 2, None
        return derivatives

    def calibrate(self, x: Array) -> None:
        """Also fix the steps of first differences, so that their errors cancel in second ones."""
        super().calibrate(x)
        self.point_at(x)
        if self.derivatives.rules:  # Only fixed steps give errors that cancel.
            self.options = replace(self.options, trace=False)
            self.derivatives = self.differentiator(self.problem)
        precision = SINGLE if self._is_single_precision(self.point_at(x)) else EPS
        rules = self.derivatives.rules.values()
        for rule in rules:
            rule.precision = precision
        units = self.point_at(x).rows.units
        for rule in rules:
            rule.absolute = rule.lengths(x, units)
        self.noise = precision ** (2 / 3) if rules else precision

    def _is_single_precision(self, point: Point) -> bool:
        """Whether the objective fits a float32, here and at an arbitrary point nearby."""
        if not (is_finite(point) and _fits_single(point.f)):
            return False
        inward = self.inward(point.values, point.rows, (1e-2, TOUCHING))
        scatter = point.rows.units * np.random.default_rng(0).random(inward.size)
        move = inward + scatter / inward.size
        x = np.clip(point.x + 1e-3 * move / max(point.rows.size_of(move), TINY), *self.bounds)
        if not self.problem.admits(x):
            return False
        return (f := self.problem.objective.value(x)) != point.f and _fits_single(f)

    def problem_at(self, dp: Array, x: Array) -> Problem:
        try:
            problem = _read(_checked(self.build(self.p + dp)), x)
        except ValueError as error:
            at = int(np.argmax(np.abs(dp)))
            error.add_note(
                f"This was in build(q), where q is p with {dp[at]:.3g} added to p[{at}]."
            )
            raise
        if problem.shape != self.problem.shape:
            raise ValueError(
                "build must return constraints of the same kinds and sizes for every p"
            )
        problem.share_patterns(self.problem)
        problem.allowance[:] = self.problem.allowance
        problem.scales.copy_from(self.problem.scales)
        problem.x0 = self.problem.x0
        return problem

    def hessian(self, point: Point, y: Array) -> Any:
        problem, n = self.problem, self.problem.n
        if all(map(self.derivatives.has_hessian, problem.smooth_parts)):
            return super().hessian(point, y)
        # The solver's own differences find the pattern, but are only of first order.
        dense = n < WORTH_DETECTING or problem.objective in self.derivatives.rules
        pattern = full_pattern(n, n) if dense else self.newton_hessian.at(point, y).pattern
        rays = Rays(self, point, y, gradient_terms(point, y))
        groups, movable = star_groups(pattern), self.bounds[0] < self.bounds[1]
        steps = rays.wider_sides() * np.where(movable, point.rows.units, 1)
        table = [
            rays.along_x(steps * (movable & (groups.colours == colour))).lagrangian_gradient
            for colour in range(groups.count)
        ]
        self.hessian_noise = rays.error
        hessian = as_csr(pattern, groups.entries(np.array(table), steps))
        return (hessian + hessian.T) / 2

    def mixed_derivative(self, at: Expansion) -> MixedDerivative:
        """It is taken whole, so that later products do not depend on what `build` refers to."""
        rays = Rays(self, at.point, at.y, at.forces)
        rows = [sparse.csr_array(np.concatenate(rays.along_p(j))[None]) for j in range(self.p.size)]
        self.hessian_noise = max(self.hessian_noise, rays.error)
        return _StoredProducts(sparse.vstack(rows, format="csr"), self.problem.n)


class _StoredProducts(MixedDerivative):
    def __init__(self, transposed: Any, n: int) -> None:
        self.transposed, self.n = transposed, n

    def forward(self, dp: Array) -> Change:
        return Change.split(self.transposed.T @ dp, self.n)

    def reverse(self, weights: Change) -> Array:
        return self.transposed @ np.concatenate(weights)
