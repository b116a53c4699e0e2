"""Anitescu's sequential QCQP, globalised by an l1 merit function and a trust region."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from .._kernels import Outcome, Solution
from ..derivatives.first_order import Differentiator
from ..derivatives.quasi_newton import HessianModel
from ..derivatives.row_hessians import RowHessians, RowSplitter, no_curvature
from ..derivatives.second_order import NewtonHessian
from ..model import Point, Problem
from ..model.matrices import as_csr
from ..model.reading import read_problem
from ..run import Clock, Iterate, Options, Reporter
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Curvature
from .globalisation.trust_region import Step, Trial, TrustRegion
from .ingredients import Ingredients
from .sl1qp import Sl1qp

INNER_ITERATIONS = 60  # of Sl1QP on one subproblem
INNER_ACCURACY = 100  # its tolerances are so many times finer than the run's


class Sqcqp(Sl1qp):
    """It differs from Sl1QP only in its subproblem."""

    def _subproblems(self, parts: Ingredients) -> "Qcqp":
        return Qcqp(parts.iterate, parts.hessian, parts.subproblems, self.region, parts.clock)


def _as_matrix(curvature: Curvature) -> Any:
    matrix = as_csr(curvature.pattern, curvature.entries)
    return sparse.csr_array((dense := matrix.toarray()).T @ dense) if curvature.factored else matrix


class Qcqp:
    """Every function's second-order model, minimised in the region by Sl1QP.

    A quasi-Newton model knows only the Lagrangian, so with one the rows stay linear.
    """

    def __init__(
        self,
        iterate: Iterate,
        hessian: HessianModel,
        outer: SubproblemPool,
        region: TrustRegion,
        clock: Clock,
    ) -> None:
        self.iterate, self.hessian, self.region, self.clock = iterate, hessian, region, clock
        self.subproblems = SubproblemPool(outer.shared, keep=True)
        self.subproblems.screened = outer.screened
        self.splitter = None
        if isinstance(hessian, NewtonHessian):
            self.splitter = RowSplitter(iterate.problem, hessian)
        self.loaded: Point | None = None
        self.inner: Ingredients | None = None

    def _hessians(self) -> tuple[Any, RowHessians]:
        point, y = self.iterate.point, self.iterate.multipliers
        self.clock.enter("hessian")
        if self.splitter is None:
            return _as_matrix(self.hessian.at(point, y)), no_curvature()
        return _as_matrix(self.hessian.at(point, np.zeros(y.size))), self.splitter.at(point)

    def _problem(self) -> Problem:
        """In steps s = d / units, and with rows less their values at x, which would round them."""
        point, (hessian, bends) = self.iterate.point, self.model
        n, m, units = point.x.size, point.values.size - point.x.size, point.rows.units
        jacobian, scale = as_csr(point.rows.pattern, point.rows.entries), sparse.diags_array(units)
        down, up = self.region.step_bounds()
        curvature, slope = sparse.csr_array(scale @ hessian @ scale), point.gradient * units
        rows = NonlinearConstraint(
            lambda s: jacobian @ (s * units) + bends.forms(s * units, m) / 2,
            down[n:],
            up[n:],
            jac=lambda s: (jacobian + bends.products(s * units, m)) @ scale,
            hess=lambda s, v: scale @ bends.weighted(v, n) @ scale,
        )
        fun, jac = lambda s: slope @ s + s @ (curvature @ s) / 2, lambda s: slope + curvature @ s
        limits = Bounds(down[:n] / units, up[:n] / units), [rows] * bool(m)
        return read_problem(np.zeros(n), fun, jac, lambda s: curvature, None, (), *limits)

    def step(self) -> Step:
        iterate, region, point = self.iterate, self.region, self.iterate.point
        if self.loaded is not point:
            self.model, self.loaded = self._hessians(), point
        problem, outer = self._problem(), iterate.options
        tol, feas_tol = outer.target / INNER_ACCURACY, outer.feas_tol / INNER_ACCURACY
        options = Options(INNER_ITERATIONS, tol=tol, feas_tol=feas_tol)
        derivatives = Differentiator(problem, options, self.subproblems, feasible=False)
        if self.inner is not None:
            problem.share_patterns(self.inner.problem)
            (model := self.inner.hessian).rebind(derivatives)
        else:
            model = NewtonHessian(derivatives, None)
        units = np.append(point.rows.units, np.ones(problem.size - problem.n))
        silent, y = Reporter(None, False, False), iterate.multipliers * units
        inner = self.inner = Ingredients(derivatives, model, silent, self.clock, y)
        inner.iterate.note_variation(iterate.scale)
        if inner.sequence.begin():
            Sl1qp(inner).run()  # Its last point is a step, however it ends.
        self.subproblems.collect_counts()
        self.clock.check()
        values, cost = inner.monitor.values, inner.monitor.f
        gain = region.violation() - region.violation(values * units)
        if gain > region.rounding():
            region.mu = max(region.mu, 2 * cost / gain)
        y, sides = inner.iterate.multipliers / units, np.zeros(0, np.int8)
        return region.step(Solution(Outcome.SOLVED, values * units, y, sides), gain, cost)

    def trial(self, step: Step) -> Trial:
        return self.region.trial(step.solution.step, step.predicted)

    def learn(self, ratio: float) -> None:
        """Each inner run starts afresh."""
