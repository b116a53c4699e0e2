"""Anitescu's sequential QCQP, globalised by an l1 merit function and a trust region."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint

from ..derivatives.first_order import Differentiator
from ..derivatives.row_hessians import RowHessians, RowSplitter, no_curvature
from ..derivatives.second_order import NewtonHessian
from ..problem.inputs import Array
from ..problem.matrices import as_csr
from ..problem.problem import Point
from ..problem.reading import read_problem
from ..run.monitor import Monitor
from ..run.options import Options
from ..run.reporting import Reporter
from ..run.status import Status, Stop
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Curvature
from . import sl1qp
from .globalisation.recovery import Rescue
from .globalisation.trust_region import ACCEPT, TrustRegion
from .run import Run

INNER_ITERATIONS = 60


def solve(run: Run) -> Status:
    run.begin(run.monitor.fallback[0])
    region = TrustRegion(run)
    qcqp, rescue = Qcqp(run, region), Rescue(run, region)
    while (status := run.verdict()) is None:
        step = qcqp.step()
        if run.monitor.reconsider(step.multipliers):
            continue
        if step.size < 1e-15:
            rescue.after_failure()
            continue
        run.clock.enter("search")
        values = run.problem.values_at(run.point.values, step.d)
        f, ratio = region.judge(values, step.predicted)
        point = run.accept(values, f) if ratio >= ACCEPT else None
        region.resize(ratio if point else -np.inf, step.size)
        if point:
            run.advance(point, step.multipliers, step.size)
            region.reweigh()
            rescue.watch(1.0 if step.hopeful else 0.0, step.size)
    return status


@dataclass
class Step:
    d: Array
    multipliers: Array
    size: float
    predicted: float
    #: Whether the model's violation falls by a fair share.
    hopeful: bool


def _as_matrix(curvature: Curvature) -> Any:
    matrix = as_csr(curvature.pattern, curvature.entries)
    return sparse.csr_array((dense := matrix.toarray()).T @ dense) if curvature.factored else matrix


class Qcqp:
    """Every function's second-order model, minimised in the region by Sl1QP.

    A quasi-Newton model knows only the Lagrangian, so with one the rows stay linear.
    """

    def __init__(self, run: Run, region: TrustRegion) -> None:
        self.run, self.region = run, region
        self.loaded: Point | None = None
        self.subproblems = SubproblemPool(run.subproblems.shared, keep=True)
        self.subproblems.screened = run.subproblems.screened
        self.splitter = None
        if isinstance(run.hessian, NewtonHessian):
            self.splitter = RowSplitter(run.problem, run.hessian)
        self.inner: Run | None = None

    def _load(self) -> tuple[Any, RowHessians]:
        run, point = self.run, self.run.point
        run.clock.enter("hessian")
        if self.splitter is None:
            return _as_matrix(run.hessian.at(point, run.monitor.multipliers)), no_curvature()
        return _as_matrix(run.hessian.at(point, np.zeros(run.problem.size))), self.splitter.at(
            point
        )

    def _inner_run(self) -> Run:
        """In steps s = d / units, and with rows less their values at x, which would round them."""
        point, (hessian, bends) = self.run.point, self.model
        n, m, units = point.x.size, point.values.size - point.x.size, point.rows.units
        jacobian, (down, up) = (
            as_csr(point.rows.pattern, point.rows.entries),
            self.region.step_bounds(),
        )
        scale = sparse.diags_array(units)
        curvature = sparse.csr_array(scale @ hessian @ scale)
        rows = NonlinearConstraint(
            lambda s: jacobian @ (s * units) + bends.forms(s * units, m) / 2,
            down[n:],
            up[n:],
            jac=lambda s: (jacobian + bends.products(s * units, m)) @ scale,
            hess=lambda s, v: scale @ bends.weighted(v, n) @ scale,
        )
        slope = point.gradient * units
        problem = read_problem(
            np.zeros(n),
            lambda s: slope @ s + s @ (curvature @ s) / 2,
            lambda s: slope + curvature @ s,
            lambda s: curvature,
            None,
            (),
            Bounds(down[:n] / units, up[:n] / units),
            [rows] * bool(m),
        )
        outer = self.run.options
        options = Options(INNER_ITERATIONS, tol=outer.target / 100, feas_tol=outer.feas_tol / 100)
        derivatives = Differentiator(problem, options, self.subproblems, feasible=False)
        if self.inner is not None and problem.inherit(self.inner.problem):
            model = self.inner.hessian
            model.rebind(derivatives)
        else:
            model = NewtonHessian(derivatives, None)
        y = self.run.monitor.multipliers * np.append(units, np.ones(m))
        monitor = Monitor(problem, options, Reporter(None, False, False), y)
        monitor.meter.variation = self.run.monitor.meter.scale
        self.inner = Run(derivatives, model, monitor, self.run.clock)
        self.inner.persistent = False
        return self.inner

    def step(self) -> Step:
        run, region, point = self.run, self.region, self.run.point
        if self.loaded is not point:
            self.model, self.loaded = self._load(), point
        inner, n, units = self._inner_run(), run.problem.n, point.rows.units
        try:
            sl1qp.solve(inner)
        except Stop:  # the inner run's last point is still a step
            run.clock.check()
        finally:
            self.subproblems.collect_counts()
        values, cost = inner.monitor.fallback
        change = np.append(values[:n] * units, values[n:])
        before = region.violation(point.values)
        gain = before - region.violation(point.values, change)
        y = region.without_box(
            inner.monitor.multipliers / np.append(units, np.ones(values.size - n))
        )
        if gain > 100 * float(region.weights @ point.rows.noise):
            region.mu = max(region.mu, 2 * cost / gain)
        size = point.rows.size_of(change)
        return Step(change[:n], y, size, region.mu * gain - cost, gain >= 0.02 * before)
