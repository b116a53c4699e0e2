"""The quadratic program at a point, on a kernel that lasts while the patterns do."""

from collections import Counter
from dataclasses import dataclass, field
from time import perf_counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._kernels import Linearisation, Outcome, PathSystem, Pattern, QuadraticKernel, Solution, inner
from ..problem import Array
from ..run import Status, Stop
from .backends import make_kernel

Sides = NDArray[np.int8]

ROUNDS = 16  # of active-set changes, which are given up earlier unless they die out
COSTLY = 1500  # flops for each variable and row
RUIZ_PASSES = 2  # after the rows are normalised, more change little
MOST_ITERATIONS = 150  # of O3D on one QP
ROUGH_ITERATIONS = 30  # the same where a rough answer is wanted, and another way is at hand
LEAST_ITERATIONS = 7  # before a truncation, as Boggs, Kearsley and Tolle advise
REACH = 1e7  # units, beyond which a feasible step is as good as none
ACCURATE = 1e-8  # the error at which a truncated solve aims
FAIR = 1e-5  # one that serves if its iterations run out
IDENTIFIED = 1e-4  # the error of O3D that mostly shows the binding set
TIGHTEST = 2e-10  # the least that rounding allows
CROSSOVER = 1e-3  # a rougher accuracy is not worth any active-set rounds
CROSSOVER_ROUNDS = 6  # of active-set changes after O3D


@dataclass(slots=True)
class Curvature:
    """H: values on a symmetric pattern, plus U' diag(signs) U; or R'R, if `factored`."""

    pattern: Pattern
    entries: Array
    factored: bool = False
    #: Whether H is positive definite by construction.
    convex: bool = False
    low_rank: Array | None = None
    signs: Array | None = None
    #: The most rows that `low_rank` will ever have.
    rank: int = 0

    def times(self, d: Array) -> Array:
        image = self.pattern.times(self.entries, d)
        if self.factored:
            image = self.pattern.transposed_times(self.entries, image)
        if self.low_rank is not None and self.signs is not None:
            image += (self.signs * (self.low_rank @ d)) @ self.low_rank
        return image

    def along(self, d: Array) -> float:
        """d'Hd."""
        image = self.pattern.times(self.entries, d)
        value = inner(image, image if self.factored else d)
        if self.low_rank is not None and self.signs is not None:
            value += self.signs @ (self.low_rank @ d) ** 2
        return float(value)


class OtherRows(NamedTuple):
    """In place of a point's own. `noise` is each stacked row's rounding error."""

    pattern: Pattern
    entries: Array
    units: Array
    noise: Array | None = None


QpRows = Linearisation | OtherRows


@dataclass
class Shared:
    """What a run's subproblems have in common."""

    linear_solver: str = "auto"
    deadline: float = np.inf
    tally: Counter[str] = field(default_factory=Counter)


class Subproblem:
    """min q'd + d'(H + shift)d / 2 with down <= (d, J d) <= up; rows with a price are elastic."""

    kernel: QuadraticKernel

    def __init__(self, shared: Shared) -> None:
        self.shared = shared
        self.layout: tuple[Pattern, Pattern, bool, int] | None = None
        self.noise: Array | None = None
        self._path: PathSystem | None = None

    @property
    def backend(self) -> str | None:
        return self.kernel.backend if self.layout else None

    @property
    def factored(self) -> bool:
        return self.layout is not None and self.layout[2]

    @property
    def factorizations(self) -> int:
        return self.kernel.factorizations if self.layout else 0

    def collect_counts(self) -> None:
        """Move the kernel's counts to the shared tally."""
        if self.layout:
            tally = self.shared.tally
            for name, count in self.kernel.counters.items():
                tally[name] = tally.get(name, 0) + count
            self.kernel.reset_counters()

    def check_time(self) -> None:
        """No factorisation is to begin after the deadline."""
        if perf_counter() > self.shared.deadline:
            raise Stop(Status.TIME_LIMIT)

    def set_deadline(self) -> None:
        if self.layout:
            self.kernel.deadline = self.shared.deadline

    def load(
        self, curvature: Curvature, rows: QpRows, gradient: Array, rescale: bool = True
    ) -> None:
        """The gradient and the rows' units only steer the scaling."""
        layout = (curvature.pattern, rows.pattern, curvature.factored, curvature.rank)
        if layout != self.layout:
            if self.layout:
                self.collect_counts()
                self.layout = self._path = None
                del self.kernel
            self.kernel = make_kernel(*layout[:2], self.shared.linear_solver, layout[3], layout[2])
            self.kernel.deadline, self.layout = self.shared.deadline, layout
            rescale = True
        self.noise, scaling = rows.noise, (rows.units, gradient, RUIZ_PASSES if rescale else -1)
        low_rank = curvature.low_rank, curvature.signs
        self.kernel.set_matrices(curvature.entries, rows.entries, *scaling, *low_rank)

    def pose(self, q: Array, down: Array, up: Array, price: Array | None = None) -> None:
        self.kernel.set_vectors(q, down, up, self.noise, price)

    def shift(self, diagonal: Array) -> None:
        self.kernel.set_shift(diagonal)

    def stabilise(self, softness: Array) -> None:
        """Each row may miss by its softness times the change in its multiplier."""
        self.kernel.set_softness(softness)

    def path_system(self) -> PathSystem:
        self._path = self._path or PathSystem(self.kernel.barrier_system())
        return self._path

    def is_costly(self) -> bool:
        """Whether a factorisation outweighs the rest of an iteration."""
        return self.kernel.factor_flops > COSTLY * self.kernel.sides.size

    def is_convex(self) -> bool:
        self.check_time()
        return self.kernel.is_convex()

    def _start(self, multipliers: Array | float, sides: Sides) -> QuadraticKernel:
        self.check_time()
        self.kernel.start_from(multipliers, sides)
        return self.kernel

    def least_squares(self, multipliers: Array | float, sides: Sides, joins: int = 0) -> Solution:
        """LS_E or LS_C: hold the binding sides as equalities."""
        return self.kernel.solution(self._start(multipliers, sides).least_squares(joins))

    def exchange(self, multipliers: Array | float, sides: Sides, rounds: int = ROUNDS) -> Solution:
        """Try to solve the QP by a few changes to this binding set."""
        self.shared.tally["qp_solves"] += 1
        return self.kernel.solution(self._start(multipliers, sides).active_set(rounds))

    def solve(self, multipliers: Array | float, sides: Sides, accuracy: float = 0.0) -> Solution:
        """Solve a convex QP, from a guess at its multipliers and binding set."""
        solution = self.exchange(multipliers, sides)
        return solution if solution.solved else self.interior(multipliers, sides, accuracy)

    def truncated(self, multipliers: Array, sides: Sides, radius: float) -> Solution:
        """O3D on any H, halted at a useful point of this length in units."""
        self.shared.tally["qp_solves"] += 1
        kernel = self._start(multipliers, sides)
        kernel.values[:] = 0
        outcome = kernel.interior_point(
            ACCURATE, 100, warm=True, reach=REACH, radius=radius, least_iterations=LEAST_ITERATIONS
        )
        fair = outcome == Outcome.LIMIT and kernel.error < FAIR
        return kernel.solution(Outcome.SOLVED if fair else outcome)

    def interior(self, multipliers: Array | float, sides: Sides, accuracy: float = 0.0) -> Solution:
        """O3D, until it shows the binding set or has a feasible point of this relative accuracy."""
        kernel = self._start(multipliers, sides)
        kernel.values[:] = 0
        tolerance = max(accuracy, IDENTIFIED)
        most = ROUGH_ITERATIONS if accuracy > CROSSOVER else MOST_ITERATIONS
        outcome = kernel.interior_point(tolerance, most, warm=True, convex=True, reach=REACH)
        while outcome not in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            inexact = kernel.solution(Outcome.SOLVED if kernel.error < IDENTIFIED else outcome)
            if accuracy <= CROSSOVER and kernel.active_set(CROSSOVER_ROUNDS) == Outcome.SOLVED:
                return kernel.solution(Outcome.SOLVED)
            if outcome != Outcome.SOLVED or tolerance <= max(accuracy, TIGHTEST):
                return inexact
            tolerance /= 1e3
            outcome = kernel.resume(tolerance)
        return kernel.solution(outcome)
