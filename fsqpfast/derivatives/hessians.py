"""Choose where the Lagrangian's Hessian comes from."""

from functools import partial
from math import inf, log2
from typing import Any

import numpy as np

from ..model import Array, Point
from ..model.blocks import read_sparsity
from ..model.matrices import as_csr, pattern_of
from ..run import Options
from ..subproblems.backends import require_dense_fits
from ..subproblems.quadratic import Curvature
from ..thresholds import FEW_ROUNDS, SMALL_PROBLEM
from .first_order import WORTH_DETECTING, Differentiator
from .quasi_newton import MOST_BFGS, Bfgs, HessianModel, LimitedBfgs, Sr1
from .second_order import NewtonHessian, Terms
from .sparsity import NoPattern
from .traced_hessian import WhileTraced

CALLS_A_HALVING = 20  # of the variables, which find the pattern of a band or a grid
SAVED_A_VARIABLE = 0.2  # calls: a secant model seldom needs more steps than there are variables
CREEPING = 30  # steps for each variable, which a secant model needs only in a curved valley


class SparseOrSecant(HessianModel):
    """Sparse differences, until the Hessian proves dense; then BFGS or L-BFGS.

    A pattern that is costly to detect waits until the secant model has made as many calls as the
    budget that fell short. It then gets four times that.
    """

    def __init__(self, newton: NewtonHessian) -> None:
        self.model: HessianModel = newton
        self.name, self.n = newton.name, newton.derivatives.problem.n
        self.newton, self.wait = newton, inf
        newton.budget = max(CALLS_A_HALVING * log2(self.n + 1), SAVED_A_VARIABLE * self.n)

    def _sparse(self, terms: Terms, *arguments: Any) -> Curvature | None:
        """By differences. None if the secant model is in use, or must now take over."""
        if self.model is self.newton:
            if isinstance(found := self.newton.attempt(terms, *arguments), Curvature):
                return found
            self.wait = self.newton.budget if found is NoPattern.COSTLY else inf
            self.model = Bfgs(self.n) if self.n <= MOST_BFGS else LimitedBfgs(self.n)
            self.name = self.model.name
        return None

    def at(self, point: Point, y: Array) -> Curvature:
        return self._sparse("lagrangian", point, y) or self.model.at(point, y)

    def of_objective(self, point: Point) -> Curvature | None:
        return self._sparse("objective", point, np.zeros(point.values.size))

    def of_rows(self, point: Point, y: Array, plus: Curvature) -> Curvature:
        return self._sparse("rows", point, y, plus) or plus

    def update(self, old: Point, new: Point, y: Array) -> None:
        self.model.update(old, new, y)
        self.wait -= 1
        if self.wait <= 0:
            self.newton.budget *= 4
            self.model, self.name, self.wait = self.newton, self.newton.name, inf

    def reset(self) -> bool:
        return self.model.reset()

    def rebind(self, derivatives: Differentiator) -> None:
        self.newton.rebind(derivatives)

    def state(self) -> Any:
        return self.model.state()

    def restore(self, state: Any) -> None:
        self.model.restore(state)


class SecantOrDense(HessianModel):
    """BFGS, and then dense differences if it has had many steps for each variable.

    It is then creeping along a curved valley, where Newton's steps are far longer.
    """

    def __init__(self, derivatives: Differentiator) -> None:
        self.secant = Bfgs(derivatives.problem.n)
        self.rebind(derivatives)

    def rebind(self, derivatives: Differentiator) -> None:
        self.derivatives = derivatives
        self.wait: float = CREEPING * (derivatives.problem.n + FEW_ROUNDS)
        self._use(self.secant)

    def _use(self, model: HessianModel) -> None:
        self.model, self.name = model, model.name

    def at(self, point: Point, y: Array) -> Curvature:
        return self.model.at(point, y)

    def update(self, old: Point, new: Point, y: Array) -> None:
        self.model.update(old, new, y)
        self.wait -= 1
        if self.wait == 0:
            self._use(NewtonHessian(self.derivatives, self.secant.pattern))

    def reset(self) -> bool:
        return self.model.reset()

    def give_way(self) -> bool:
        """Differences jam at a kink, so BFGS takes over again, and for good."""
        changes, self.wait = self.model is not self.secant, inf if self.wait <= 0 else self.wait
        self._use(self.secant)
        return self.secant.reset() or changes

    def state(self) -> Any:
        return self.model.state()

    def restore(self, state: Any) -> None:
        self.secant.restore(state)


def _secant_model(name: str, n: int, scaled: bool) -> HessianModel:
    if name == "lbfgs":
        return LimitedBfgs(n)
    require_dense_fits(n, f"hessian='{name}'", "hessian='fd' or 'lbfgs'")
    return Sr1(n) if name == "sr1" else Bfgs(n, scaled)


def choose_hessian(derivatives: Differentiator, options: Options, method: str) -> HessianModel:
    if derivatives.traced and options.hessian == "auto" and method != "sqcqp":
        return WhileTraced(derivatives, partial(_suitable, options=options, method=method))
    return _suitable(derivatives, options, method)


def _suitable(derivatives: Differentiator, options: Options, method: str) -> HessianModel:
    problem, name = derivatives.problem, options.hessian
    n, scaled = problem.n, options.variant != "paper"
    missing = [part for part in problem.smooth_parts if not derivatives.has_hessian(part)]
    pattern = None
    if options.hess_sparsity is not None:
        given = as_csr(read_sparsity(options.hess_sparsity, (n, n), "option hess_sparsity"))
        pattern = pattern_of(given + given.T)
    if name == "lbfgs" and method == "sqcqp":
        raise ValueError("method sqcqp needs Hessians as matrices; use hessian='fd', not 'lbfgs'")
    if name in ("bfgs", "sr1", "lbfgs"):
        return _secant_model(name, n, scaled)
    if name == "exact" and missing:
        raise ValueError(f"hessian='exact' needs a hess for {missing[0].name}")
    if name != "auto" or method == "sqcqp":  # which needs each row's own curvature
        return NewtonHessian(derivatives, pattern, differences=name == "fd")
    wanted = {part.wanted_hessian for part in missing}
    has_gradient = problem.reported not in derivatives.rules or problem.reported not in missing
    if n <= MOST_BFGS and (not missing or ("fd" in wanted and has_gradient)):
        return NewtonHessian(derivatives, pattern)
    if n <= MOST_BFGS and problem.objective.wanted_hessian in ("bfgs", "sr1") and pattern is None:
        return _secant_model(problem.objective.wanted_hessian, n, scaled)
    if has_gradient and (n >= WORTH_DETECTING or pattern is not None) and (scaled or not missing):
        return SparseOrSecant(NewtonHessian(derivatives, pattern, sparse_only=True))
    if n <= SMALL_PROBLEM and scaled and not derivatives.rules:
        return SecantOrDense(derivatives)
    return _secant_model("bfgs" if n <= MOST_BFGS else "lbfgs", n, scaled)
