"""The parts of one solve, put together."""

from functools import partial
from typing import TYPE_CHECKING, Protocol

from ..derivatives.first_order import Differentiator
from ..derivatives.nearby import unexplained_share
from ..derivatives.quasi_newton import MOST_BFGS, HessianModel
from ..derivatives.second_order import NewtonHessian
from ..model import Array
from ..model.matrices import full_pattern
from ..run import Clock, Event, Iterate, Monitor, Reporter
from ..run.remedies import Remedies
from ..subproblems.projection import project
from ..thresholds import SMALL_PROBLEM
from .globalisation.stalls import StallWatch
from .shared.newton_qp import QuadraticModel
from .shared.sequence import IterateSequence

if TYPE_CHECKING:
    from ..derivatives.gauss_newton import GaussNewton


class Ingredients:
    """Only a phase's loop sees them all. It hands each step the ones that the step uses."""

    #: Feasible SQP takes this in place of `hessian`, if the objective is a sum of squares.
    gauss_newton: "GaussNewton | None" = None

    def __init__(
        self,
        derivatives: Differentiator,
        hessian: HessianModel,
        reporter: Reporter,
        clock: Clock,
        multipliers: Array | None = None,
    ) -> None:
        self.problem, self.options = problem, options = derivatives.problem, derivatives.options
        self.derivatives, self.hessian, self.clock = derivatives, hessian, clock
        self.subproblems, excuse = derivatives.subproblems, partial(unexplained_share, derivatives)
        self.iterate = Iterate(problem, options, multipliers, excuse)
        self.monitor = Monitor(self.iterate, derivatives, reporter, clock)
        self.remedies = Remedies(reporter)
        self.quadratic = QuadraticModel(hessian, self.subproblems.of("step"), clock)
        self.sequence = IterateSequence(derivatives, hessian, self.monitor)
        #: The names of the phases that have begun, in order.
        self.phases: list[str] = []

    def project(self, values: Array) -> tuple[Array, bool]:
        """The nearest point on the linear rows, and whether those are proved inconsistent."""
        qp = self.subproblems.of("projection")
        return project(self.problem, qp, self.options, self.clock, values)

    @property
    def measured(self) -> QuadraticModel | None:
        """A model with true curvature, by differences in place of a secant model. None if that
        would cost far more than the run has."""
        if self.hessian.name in ("exact", "fd"):
            return self.quadratic
        n, spent = self.problem.n, self.sequence.evaluator.gradients
        if n > max(SMALL_PROBLEM, min(spent, MOST_BFGS)):
            return None
        hessian = NewtonHessian(self.derivatives, full_pattern(n, n))
        return QuadraticModel(hessian, self.subproblems.of("measured"), self.clock)

    @property
    def has_path(self) -> bool:
        """Whether the interior-point phase may run. It would call the objectives of a minimax
        problem outside the inequalities, since those are among its rows."""
        wanted = self.derivatives.feasible and self.options.variant != "paper"
        own_objective = self.problem.reported is self.problem.objective
        return wanted and self.options.path != "never" and own_objective


class Method(Protocol):
    """The loop of one of the published methods."""

    stalls: StallWatch

    def run(self) -> Event:
        """Iterate until something happens. A later call goes on from the current iterate."""

    def restart(self) -> None:
        """Forget what was learnt at other points."""
