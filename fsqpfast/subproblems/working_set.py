"""A QP with far more rows than variables, solved on the few rows that matter."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._kernels import Outcome, Solution
from ..model import Array, Indices
from ..model.matrices import full_pattern
from .quadratic import Curvature, OtherRows, QpRows, Shared, Sides, Subproblem

MOST_ROUNDS = 60  # of rows joining; a working set that still grows has failed
LEAST_ROWS = 1000  # from which screening pays
ROWS_A_VARIABLE = 20  # it also needs so many rows for each variable
MOST_VARIABLES = 500  # and few enough variables for a dense kernel


def wants_working_set(n: int, rows: int) -> bool:
    return n <= MOST_VARIABLES and rows >= max(LEAST_ROWS, ROWS_A_VARIABLE * n)


def highest_peaks(excess: Array, count: int, floor: float) -> Indices:
    """Up to `count` of the rows above `floor` that top their neighbours."""
    rising = excess[1:] > excess[:-1]
    peak = excess > floor
    peak[1:] &= rising
    peak[:-1] &= ~rising
    rows = np.flatnonzero(peak)
    return rows if rows.size <= count else rows[np.argpartition(-excess[rows], count)[:count]]


class WorkingSetSubproblem(Subproblem):
    """The kernel sees the equalities, the binding rows and the local maximisers. Rows that a
    solution violates join them, until it satisfies all."""

    def __init__(self, shared: Shared) -> None:
        super().__init__(shared)
        self.inner = Subproblem(shared)

    @property
    def backend(self) -> str | None:
        return self.inner.backend

    @property
    def factorizations(self) -> int:
        return self.inner.factorizations

    def collect_counts(self) -> None:
        self.inner.collect_counts()

    def restart(self) -> None:
        self.inner.restart()

    def load(self, curvature: Curvature, rows: QpRows, gradient: Array) -> None:
        self._model, self._rows, self._n = (curvature, gradient), rows, gradient.size
        self._shift: Array | None = None
        self._members: Indices | None = None

    def pose(self, q: Array, down: Array, up: Array, price: Array | None = None) -> None:
        self._posed = q, down, up, price

    def shift(self, diagonal: Array) -> None:
        self._shift = diagonal

    def stabilise(self, softness: Array) -> None:
        """Among so many inequalities, the elastic mode has to serve."""

    def _pick(self, stacked: Array, padding: float) -> Array:
        part = np.full(self._n + self._capacity, padding, stacked.dtype)
        part[: self._index.size] = stacked[self._index]
        return part

    def _admit(self, members: Indices) -> None:
        """Put these rows into the kernel, with empty ones up to a size that seldom changes."""
        n, (q, down, up, price) = self._n, self._posed
        if self._members is None or not np.array_equal(members, self._members):
            self._members, self._index = members, np.concatenate([np.arange(n), n + members])
            capacity = self.inner.jacobian_pattern.rows if self.inner.jacobian_pattern else 0
            if not members.size <= capacity <= 8 * max(members.size, 2 * n):
                capacity = 2 * max(members.size, 2 * n)
                self._pattern = full_pattern(capacity, n)
            self._capacity, rows = capacity, np.zeros((capacity, n))
            self._rows.pattern.copy_rows(self._rows.entries, members.astype(np.intc), rows)
            noise = None if self._rows.noise is None else self._pick(self._rows.noise, 0)
            chosen = OtherRows(self._pattern, rows.ravel(), self._rows.units, noise)
            self.inner.load(self._model[0], chosen, self._model[1])
        if self._shift is not None:
            self.inner.shift(self._shift)
        prices = None if price is None else self._pick(price, np.inf)
        self.inner.pose(q, self._pick(down, -np.inf), self._pick(up, np.inf), prices)

    def _first_members(self, sides: Sides | None, nearest: bool) -> Indices:
        n, down, up = self._n, *self._posed[1:3]
        wanted = down[n:] == up[n:]
        if sides is not None:
            wanted |= sides[n:] != 0
        if self._members is not None and self._members.size < ROWS_A_VARIABLE * n:
            wanted[self._members] = True
        elif nearest:
            wanted[highest_peaks(np.maximum(down[n:], -up[n:]), 2 * n, -np.inf)] = True
        return np.flatnonzero(wanted)

    def _newcomers(self, step: Array) -> Indices:
        """Violated rows; where elastic members stay violated, only those that are worse."""
        n, down, up = self._n, *self._posed[1:3]
        excess = np.maximum(step[n:] - up[n:], down[n:] - step[n:])
        if self._rows.noise is not None:
            excess -= self._rows.noise[n:]
        floor = 2 * float(excess[self._members].max(initial=0))
        return highest_peaks(excess, 2 * n + 10, floor)

    def _until_all_hold(
        self,
        method: Callable[..., Solution],
        multipliers: Array | float,
        sides: Sides,
        *settings: Any,
        complete: bool = True,
    ) -> Solution:
        members, y = self._first_members(sides, complete), np.zeros(sides.size) + multipliers
        for _ in range(MOST_ROUNDS):
            self._admit(members)
            part = method(self.inner, self._pick(y, 0), self._pick(sides, 0), *settings)
            d, held = part.step[: self._n], slice(self._index.size)
            step = np.concatenate([d, self._rows.pattern.times(self._rows.entries, d)])
            y, sides = np.zeros(y.size), np.zeros_like(sides)
            y[self._index], sides[self._index] = part.multipliers[held], part.sides[held]
            useful = part.outcome in (Outcome.SOLVED, Outcome.TRUNCATED)
            if not (complete and useful) or not (new := self._newcomers(step)).size:
                return Solution(part.outcome, step, y, sides)
            members = np.union1d(members, new)
        return Solution(Outcome.LIMIT, step, y, sides)

    def is_convex(self) -> bool:
        self._admit(self._first_members(None, False))
        return self.inner.is_convex()

    def least_squares(self, multipliers: Array | float, sides: Sides, joins: int = 0) -> Solution:
        method = Subproblem.least_squares
        return self._until_all_hold(method, multipliers, sides, joins, complete=joins > 0)

    def exchange(self, multipliers: Array | float, sides: Sides, rounds: int = 0) -> Solution:
        return self._until_all_hold(Subproblem.exchange, multipliers, sides, rounds)

    def solve(self, multipliers: Array | float, sides: Sides, accuracy: float = 0.0) -> Solution:
        return self._until_all_hold(Subproblem.solve, multipliers, sides)

    def interior(self, multipliers: Array | float, sides: Sides, accuracy: float = 0.0) -> Solution:
        return self.solve(multipliers, sides)

    def truncated(self, multipliers: Array, sides: Sides, radius: float) -> Solution:
        return self._until_all_hold(Subproblem.truncated, multipliers, sides, radius)
