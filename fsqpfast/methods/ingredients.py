"""The parts of one solve, put together."""

from functools import partial

from ..derivatives.first_order import Differentiator
from ..derivatives.nearby import response
from ..derivatives.quasi_newton import HessianModel
from ..problem import Array
from ..run import Clock, Iterate, Monitor, Reporter
from .globalisation.recovery import Recovery
from .globalisation.termination import Termination
from .remedies import Remedies
from .restoration.search import Restoration
from .saddles import Saddles
from .shared.multipliers import LeastSquaresMultipliers
from .shared.newton_qp import QuadraticModel
from .shared.sequence import IterateSequence


class Ingredients:
    """Only a method's loop sees them all. It hands each step the ones that the step uses."""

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
        self.subproblems = derivatives.subproblems
        self.iterate = Iterate(problem, options, multipliers, partial(response, derivatives))
        self.monitor = Monitor(self.iterate, reporter, clock, derivatives.feasible)
        self.remedies = remedies = Remedies(reporter)
        self.model = QuadraticModel(hessian, self.subproblems.of("step"), clock)
        self.estimates = LeastSquaresMultipliers(self.iterate, self.subproblems)
        self.sequence = IterateSequence(derivatives, hessian, self.monitor, clock)
        self.restoration = Restoration(derivatives, hessian, self.monitor, remedies)
        self.termination = Termination(derivatives, self.sequence, self.monitor, self.model)
        self.presolve = self.sequence.presolve
        self.saddles = Saddles(self.iterate, derivatives, self.model)
        #: Takes the part of the method that can shorten its steps.
        self.recovery = partial(
            Recovery, self.termination, self.restoration, self.estimates, remedies
        )
