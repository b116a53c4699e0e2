"""A direction into the interior of the inequalities, along which probes stay feasible."""

import numpy as np

from .._kernels import Kind, Linearisation
from ..model import Array, Mask, Problem
from ..subproblems.pool import SubproblemPool
from ..subproblems.quadratic import Curvature, OtherRows
from ..thresholds import FAR_OFF

PRICE = 1e8  # a wedge narrower than about PRICE ** -0.5 counts as closed
CLOSING = 1e-2 * PRICE  # a multiplier this near the price marks a row that helps to close it
ACTIVE = 1e-8  # norms, within which rows count in the test for an iterate's interior
TOUCHING = 1e-10  # norms: the least reach, which takes in only the rows at their limits


def probe_reaches(step: float) -> tuple[float, ...]:
    """For probes of this relative length: the rows that they may near, may meet, and start on."""
    return 100 * step, 4 * step, TOUCHING


class Interior:
    """Finds the shortest p that moves every nearly active row inwards by its norm."""

    def __init__(self, subproblems: SubproblemPool) -> None:
        self.qp = subproblems.of("interior")
        self.last: Array | None = None

    def direction(
        self,
        problem: Problem,
        values: Array,
        rows: Linearisation,
        reach: float,
        exact: bool = False,
    ) -> tuple[Array, Mask]:
        """Returns p, and the rows that no direction enters.

        Rows within `reach` norms of a limit count as active. With `exact`, the question is that
        of an iterate and not of a probe: equalities hold, and linear rows need only not worsen.
        """
        near = reach * rows.norms
        low, high = values - problem.lower <= near, problem.upper - values <= near
        strict = (low != high) & (problem.allowance == 0)
        if exact:
            strict &= problem.kind == int(Kind.INEQUALITY)
        counted, push = ~problem.equations if exact else problem.inequalities, rows.norms * strict
        down, up = np.where(low & counted, push, -np.inf), np.where(high & counted, -push, np.inf)
        if self.last is not None and not exact:
            moved = rows.times(self.last)
            if ((moved >= down / 2) & (moved <= up / 2)).all():
                return self.last, np.zeros(problem.size, bool)
        p = np.clip(0, down[: problem.n], up[: problem.n])
        moved, closed = rows.times(p), np.zeros(problem.size, bool)
        if not ((moved >= down) & (moved <= up)).all():
            moved, closed = self._solve(problem, rows, down, up, exact)
            p = np.clip(moved[: problem.n], down[: problem.n], up[: problem.n])
        self.last = p
        return p, closed

    def relax(self, problem: Problem, values: Array, rows: Linearisation, allowance: float) -> bool:
        """Let the rows be exceeded a little that leave no interior here, or are violated. Returns
        whether there are new ones."""
        closed = self.direction(problem, values, rows, ACTIVE, exact=True)[1]
        chosen = closed | (problem.limits.violations(values) > 0)
        if (rows.norms[chosen] >= 1).all():
            return problem.relax(chosen, allowance)
        # A small row gets a small allowance. A probe tells it from one that has lost its slope.
        change = problem.values_at(values, rows.units * np.linspace(0.5, 1, problem.n)) - values
        sizes = np.fmax(np.abs(change), rows.norms)
        return problem.relax(chosen, allowance * np.minimum(FAR_OFF * sizes, 1))

    def widest(
        self, problem: Problem, values: Array, rows: Linearisation, reaches: tuple[float, ...]
    ) -> tuple[Array, Mask]:
        """The nearest rows may still leave an interior when all those within reach do not."""
        for reach in reaches:
            p, thin = self.direction(problem, values, rows, reach)
            if not thin.any():
                break
        return p, thin

    def _solve(
        self, problem: Problem, rows: Linearisation, down: Array, up: Array, exact: bool
    ) -> tuple[Array, Mask]:
        n = problem.n
        metric = Curvature(problem.diagonal, rows.units**-2.0)
        self.qp.load(metric, OtherRows(rows.pattern, rows.entries, rows.units), np.zeros(n))
        price = PRICE / rows.norms
        if exact:
            price[(problem.kind == int(Kind.LINEAR)) & ((down == 0) | (up == 0))] = np.inf
        self.qp.pose(np.zeros(n), down, up, price)
        solution = self.qp.solve(0.0, np.zeros(problem.size, np.int8))
        moved = np.nan_to_num(solution.step, posinf=0, neginf=0)
        closed = np.maximum(down - moved, moved - up) > rows.norms / 2
        if closed.any():  # rounding picks which of the opposed rows give way; all bear the price
            pushed = (down > 0) | (up < 0)
            closed |= pushed & (np.abs(solution.multipliers) * rows.norms > CLOSING)
        return moved, closed
