"""The workspace of a fit, whose objective comes as a vector of residuals."""

from ..derivatives.first_order import Differentiator
from ..derivatives.gauss_newton import GaussNewton
from ..derivatives.quasi_newton import HessianModel
from ..derivatives.residuals import FitDifferentiator
from ..derivatives.second_order import NewtonHessian
from ..model.residuals import FitProblem
from ..run import Clock, Reporter
from ..thresholds import SMALL_PROBLEM
from .workspace import Run, Workspace


class FitWorkspace(Workspace):
    """Steps use the Gauss-Newton model. The whole Hessian only checks a doubtful answer."""

    may_trace, differentiator = True, FitDifferentiator

    def _new_hessian(self, derivatives: Differentiator) -> HessianModel:
        if derivatives.problem.n <= SMALL_PROBLEM:
            return NewtonHessian(derivatives, None)
        return super()._new_hessian(derivatives)

    def prepare_fit(self, problem: FitProblem, clock: Clock, reporter: Reporter) -> Run:
        run = self.prepare(problem, clock, reporter, None, True)
        derivatives = run.parts.derivatives
        assert isinstance(derivatives, FitDifferentiator)
        run.parts.gauss_newton = GaussNewton(derivatives, derivatives)
        return run
