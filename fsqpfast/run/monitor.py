"""Records a run: its iterates, its other steps, and the point that it returns if it stops now."""

from collections.abc import Callable
from math import inf, nan
from typing import NamedTuple, TypeVar

from scipy.optimize import OptimizeResult

from .._kernels import Kind
from ..problem import Array, Point
from ..problem.tolerances import ROUNDINGS
from .clock import Clock
from .iterate import Iterate
from .progress import Progress
from .reporting import Reporter
from .status import Ending, Status, Stop

DIVERGED = 1e20  # times its scale at the start, which the objective or a variable may reach
ON_ROWS = 1e-6  # the relative violation up to which a divergence shows an unbounded problem
WINDOW = 8  # steps or failed searches: more than a smooth run spends on its last digits
GAIN = 0.1  # the share of the least KKT error that is progress, whatever the objective does
IDLE = 1e-7  # the change in the objective, over its scale, that is no progress
CREEP = 1e-10  # the same in a smooth run, over the objective itself if that is smaller
LAST_DIGITS = 4  # acceptable iterates in a row that do not halve the error, and so end a run
#: Steps that `nit` does not count, and all those of the path phase.
STEPS = ("restoration_iterations", "path_iterations", "inner_path_iterations")

Outcome = TypeVar("Outcome")


class Incumbent(NamedTuple):
    """Stacked values, and the objective there, or NaN if it has not been called."""

    values: Array
    f: float = nan


class Checkpoint(NamedTuple):
    point: Point | None
    multipliers: Array
    incumbent: Incumbent


class Monitor:
    """The only owner of the incumbent. That is the iterate, except before the first one, while
    the next is differentiated, and after a verdict of infeasibility."""

    def __init__(self, iterate: Iterate, reporter: Reporter, clock: Clock, feasible: bool) -> None:
        """With `feasible`, an iterate is never given up for a point outside the inequalities."""
        self.iterate, self.problem, self.reporter = iterate, iterate.problem, reporter
        self.clock, self.feasible = clock, feasible
        self.steps = dict.fromkeys(STEPS, 0)
        self.forget_progress()
        # A plain pair, since it is set at every trial and seldom read.
        self._incumbent = self.problem.values_at(self.problem.x0), nan
        self._floor = -inf

    def forget_progress(self) -> None:
        self.progress, self._last_digits = Progress(WINDOW, GAIN), Progress(LAST_DIGITS, 0.5)
        #: The lowest iterate that met the rows, with its multipliers.
        self.best: tuple[Point, Array] | None = None
        self._accepted: tuple[Point, Array] | None = None

    def note_progress(self) -> None:
        """After a step, or a search that failed."""
        iterate, point = self.iterate, self.iterate.point
        if iterate.feasible and (self.best is None or point.f <= self.best[0].f):
            self.best = point, iterate.multipliers
        # Once a run has shown that it is smooth, it may creep towards an objective of zero.
        smooth = self.progress.window > WINDOW
        idle = CREEP * min(iterate.scale, abs(point.f)) if smooth else IDLE * iterate.scale
        resolution = idle + ROUNDINGS * point.rounding()
        self.progress.note(iterate.optimality, point.f, resolution)
        if iterate.acceptable:
            self._last_digits.note(iterate.optimality)
            self._accepted = point, iterate.multipliers

    @property
    def incumbent(self) -> Incumbent:
        return Incumbent(*self._incumbent)

    @property
    def is_at_iterate(self) -> bool:
        return self.iterate.started and self._incumbent[0] is self.iterate.point.values

    def start_from(self, values: Array, f: float = nan) -> None:
        """A method is about to begin at this point."""
        self._incumbent = values, f

    def approach(self, values: Array) -> None:
        """A point on the way to the first iterate."""
        if not self.iterate.started:
            self._incumbent = values, nan

    def on_trial(
        self, differentiate: Callable[[Array, float], Point | None], values: Array, f: float
    ) -> Point | None:
        """Differentiate at a trial point that passed its test. A limit meanwhile returns it."""
        before, self._incumbent = self._incumbent, (values, f)
        point, self._incumbent = differentiate(values, f), before
        return point

    def observe(self, point: Point, multipliers: Array) -> None:
        """Make this the current iterate, without counting it."""
        self._incumbent, first = (point.values, point.f), not self.iterate.started
        self.iterate.move(point, multipliers)
        if first:
            self._floor = -DIVERGED * max(abs(point.f), self.iterate.scale)

    def adopt(self, point: Point, multipliers: Array, step: float, path_step: int = 0) -> None:
        """Make this the next iterate, and report it."""
        iterate, problem = self.iterate, self.problem
        iterate.nit += iterate.started
        self.observe(point, multipliers)
        self.note_progress()
        if self.reporter.listening:
            state = OptimizeResult(x=point.x[: problem.visible].copy(), fun=point.f)
            state.update(nit=iterate.nit, niter=iterate.nit, nfev=problem.reported.function.calls)
            state.update(optimality=iterate.optimality, constr_violation=iterate.violation)
            state.update(step=step)
            self.reporter.iteration(state, path_step)

    def restoration_step(self, values: Array, length: float) -> None:
        self.steps["restoration_iterations"] += 1
        self._inner_step(values, f"{self.steps['restoration_iterations']:4d}r", length)
        self.clock.check()

    def path_step(self, values: Array, length: float, true: tuple[Point, Array] | None) -> None:
        """With a `true` point and its multipliers, it is an iterate if the promise holds."""
        count = self.steps["path_iterations"] = self.steps["path_iterations"] + 1
        if length and true and self.iterate.may_precede(true[0]):
            self.adopt(*true, length, count)
        else:
            self.steps["inner_path_iterations"] += 1
            self._inner_step(values, f"{count:4d}p", length)

    def _inner_step(self, values: Array, label: str, length: float) -> None:
        self.approach(values)
        if self.reporter.listening:
            violation = self.problem.limits.excess(values, None, Kind.EQUATION)
            self.reporter.inner_step(label, violation, length)

    def checkpoint(self) -> Checkpoint:
        point = self.iterate.point if self.iterate.started else None
        return Checkpoint(point, self.iterate.multipliers, self.incumbent)

    def rewind(self, checkpoint: Checkpoint) -> None:
        """Keep the current iterate if the checkpoint was taken before there was any."""
        if checkpoint.point is not None:
            self.observe(checkpoint.point, checkpoint.multipliers)
        self.iterate.multipliers = checkpoint.multipliers
        if checkpoint.point is not None or not self.iterate.started:
            self._incumbent = checkpoint.incumbent

    def return_to_best(self) -> None:
        best, iterate = self.best, self.iterate
        if best is not None and not (iterate.feasible and iterate.point.f <= best[0].f):
            self.observe(*best)

    def return_to_acceptable(self) -> bool:
        """The error need not fall with each step, so an earlier iterate that is as low may do."""
        iterate, earlier = self.iterate, self._accepted
        highest = iterate.point.f + iterate.target * iterate.scale
        if earlier and not iterate.acceptable and earlier[0].f <= highest:
            self.observe(*earlier)
        return iterate.acceptable

    def status(self) -> Status | None:
        """What the iterate's figures say, if they end the run."""
        iterate = self.iterate
        at_limit = iterate.nit >= iterate.options.maxiter
        if iterate.converged or (iterate.acceptable and (at_limit or self._last_digits.ended)):
            return Status.SOLVED
        if iterate.point.f < self._floor or iterate.meter.reach > DIVERGED:
            return Status.UNBOUNDED if iterate.relative_violation < ON_ROWS else Status.STALLED
        return Status.ITERATION_LIMIT if at_limit else None

    def ending_of(self, phase: Callable[[], Outcome]) -> Outcome | Ending:
        """Run a phase to its end, or to an interruption."""
        problem = self.problem
        try:
            if not isinstance(ending := phase(), Ending):
                return ending
            if (values := ending.least_violation) is not None:
                self.approach(values)
                if self.iterate.started and not (self.feasible and problem.limits.excess(values)):
                    self.start_from(values, problem.objective_at(values))
        except Stop as stop:
            return Ending(stop.status, stop.detail)
        return ending._replace(least_violation=None) if values is not None else ending
