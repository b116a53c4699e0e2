"""Differences of a function that may be called only where the inequalities hold."""

from collections.abc import Callable

import numpy as np

from .._kernels import Linearisation
from .._native.differences.admission import within_bounds
from .._native.differences.slopes import SlopeTable
from .._native.differences.stencils import NoFeasibleProbe, StencilSearch
from ..model import Array, Problem
from ..model.functions import Mapper, UserFunction
from ..run import Status, Stop
from .coloured import batch_size
from .interior import Interior, probe_reaches


class GuardedDifferences:
    """A variable is probed along its axis if that is feasible, else along an axis bent inwards.

    The constraints are checked before every call. The slope along the bend is then taken out.
    The kernels run the loops, and this object is their guard: it answers for the constraints.
    """

    def __init__(
        self,
        problem: Problem,
        interior: Interior,
        values: Array,
        rows: Linearisation,
        lengths: Array,
        order: int,
        admits: Callable[[Array], bool],
        allowance: float,
    ) -> None:
        self.problem, self.interior, self.values, self.rows = problem, interior, values, rows
        self.x, self.lengths, self.order = values[: problem.n], lengths, order
        self.admits, self.allowance = admits, allowance
        #: How far each variable alone may fall and rise.
        self.room = rows.coordinate_bounds()
        #: The spans of the rows that are known to follow their linearisation.
        self.straight: list[slice] = []
        #: The predicted violation of each row beyond which a bent probe is not worth checking.
        self._margins: Array | None = None

    def find_inward(self) -> tuple[Array, float, tuple[Array, Array]]:
        """Return a direction into the interior, its length in units, and the room from now on."""
        problem, rows = self.problem, self.rows
        reaches = probe_reaches(float((self.lengths / rows.units).max()))
        inward, thin = self.interior.widest(problem, self.values, rows, reaches)
        if np.count_nonzero(thin) and problem.relax(thin, self.allowance):
            self.room = rows.coordinate_bounds()
        if self.straight:
            known = np.zeros(problem.size, bool)
            for span in self.straight:
                known[span] = problem.inequalities[span]
            if known.any():
                self._margins = np.where(known, problem.allowance + rows.noise, np.inf)
        return inward, max(rows.size_of(inward), 1.0), self.room

    def is_foreseen_outside(self, probe: Array) -> bool:
        """Return whether the linearisation shows that a bent probe violates a straight row."""
        if self._margins is None:
            return False
        over = self.problem.limits.violations(self.values + self.rows.times(probe - self.x))
        return bool(np.count_nonzero(over > self._margins))

    def _prefetch(self, probes: list[Array], mapper: Mapper) -> None:
        """Check the likely probes' constraints in parallel too."""
        bounds = self.problem.lower[: self.problem.n], self.problem.upper[: self.problem.n]
        probes = [probe for probe in probes if within_bounds(probe, bounds)]
        for block in self.problem.nonlinear:
            if self.problem.inequalities[block.span].any():
                block.function.many(probes, mapper)

    def jacobian(
        self, function: UserFunction, variables: list[int], mapper: Mapper | None
    ) -> tuple[Array, Array, Array]:
        """The transposed Jacobian; each variable's factor from noise to error; its curvature."""
        search = StencilSearch(self.x, self.lengths, self.rows.units, self.order, self.room, self)
        table, batch = SlopeTable(search, function, mapper), batch_size(self.problem.n)
        try:
            for first in range(0, len(variables), batch):
                chunk = variables[first : first + batch]
                if mapper is not None:
                    self._prefetch(table.likely_probes(chunk), mapper)
                table.fill(chunk)
            return table.finish()
        except NoFeasibleProbe as error:
            raise Stop(Status.STALLED, f"{error}; give jac.") from None
