"""Merge the rows that say nothing new, and hand their multipliers back afterwards.

No row or variable leaves the problem, so its patterns serve every later solve. A merged row gives
its limits to a parallel row, or to a variable's bounds, and steps then ignore it. Points are still
judged by the limits that the user stated, so a wrong guess about a black box cannot mislead.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._kernels import Kind, Linearisation
from .._native.nlp.parallel_rows import SUSPECT, parallel_rows, random_changes
from ..thresholds import EPS, MET, ROW_ROUNDINGS, TINY
from .inputs import Array, Indices, Mask
from .problem import Problem

#: The length, in units, of the steps on which nonlinear rows must prove to be parallel.
PROBE = 1e-2
#: The share of feas_tol by which rows without an interior may be exceeded; rounding gets the rest.
SPARE = 0.9
#: Fixed variables make more rows constant or parallel. A long chain would magnify rounding errors.
ROUNDS = 2


class Linearises(Protocol):
    def rows_at(self, values: Array) -> Linearisation: ...

    def forget(self) -> None: ...


class Merge(NamedTuple):
    """Each of `rows` is `ratio` times the stacked row `into`, plus a `constant`."""

    rows: Indices
    into: Indices
    ratio: Array
    constant: Array
    #: Whether it set the merged lower limit, and the upper one.
    setters: tuple[Mask, Mask]
    #: The variables that were fixed at the time, and so counted towards the constant.
    fixed: Mask


class Presolve:
    def __init__(self, problem: Problem, feas_tol: float) -> None:
        self.problem, self.feas_tol = problem, feas_tol
        self.merges: list[Merge] = []

    def apply(self, values: Array, derivatives: Linearises) -> Array:
        """Returns the start, moved within any new bounds."""
        problem, n = self.problem, self.problem.n
        for _ in range(ROUNDS):
            rows, before = derivatives.rows_at(values), len(self.merges)
            fixes = rows.finite and self._reduce(values, rows)
            if len(self.merges) == before:
                break
            derivatives.forget()
            if ((values[:n] < problem.lower[:n]) | (values[:n] > problem.upper[:n])).any():
                values = problem.values_at(values)
            if not fixes:
                break
        return values

    def _reduce(self, values: Array, rows: Linearisation) -> bool:
        """Returns whether more variables are now fixed."""
        problem, n = self.problem, self.problem.n
        changes, limited = random_changes(rows)
        suspects, _, constants = parallel_rows(changes, limited)
        if not (suspects or constants):
            return False
        fixed, directions = ~limited[:n], changes[:, :n].copy()
        suspects += (limited & ~changes.any(0)).nonzero()[0].tolist()
        noise = EPS * np.append(directions[0], rows.pattern.times(abs(rows.entries), directions[0]))
        slopes = changes[0].copy()
        if (problem.kind[suspects] > int(Kind.LINEAR)).any():
            noise += self._probe(values, directions, changes, rows.noise)
        self._drop(values, limited & ~changes.any(0))
        classes = np.maximum(problem.kind, int(Kind.LINEAR))
        groups = [parallel_rows(changes, limited & (classes == k))[:2] for k in (1, 2, 3)]
        merged, into = (
            np.concatenate(lists).astype(np.intp) for lists in zip(*groups, strict=True)
        )
        ratio = changes[0, merged] / changes[0, into]
        miss = np.abs(changes[:, merged] - ratio * changes[:, into]).max(0, initial=0)
        exact = miss <= ROW_ROUNDINGS * (noise[merged] + np.abs(ratio) * noise[into])
        exact &= np.abs(slopes[merged] - ratio * slopes[into]) <= SUSPECT * rows.norms[merged]
        offsets = np.where(problem.kind > int(Kind.LINEAR), values, rows.times(values[:n] * fixed))
        self._merge(merged[exact], into[exact], ratio[exact], offsets, rows.noise, fixed)
        return bool(((problem.lower[:n] == problem.upper[:n]) & ~fixed).any())

    def _probe(self, values: Array, directions: Array, changes: Array, noise: Array) -> Array:
        """Replace the nonlinear rows' slopes by their true changes. Returns the error in those."""
        problem, n, curved = self.problem, self.problem.n, self.problem.kind > int(Kind.LINEAR)
        inward = np.where(problem.upper[:n] - values[:n] < values[:n] - problem.lower[:n], -1, 1)
        for change, direction in zip(changes, directions, strict=True):
            change[curved] = (problem.values_at(values, inward * direction, PROBE) - values)[curved]
        return (noise + EPS * np.abs(changes).max(0)) * curved

    def _drop(self, values: Array, constant: Mask) -> None:
        """A constant row on its limit leaves no interior. A violated one stays, to be named."""
        problem = self.problem
        excess = np.maximum(problem.lower - values, values - problem.upper)
        constant &= np.abs(excess) <= SPARE * self.feas_tol
        if (rows := constant.nonzero()[0]).size:
            problem.relax(constant & (excess > 0), self.feas_tol)
            problem.set_limits(rows, -np.inf, np.inf)
            never = np.zeros(rows.size, bool)
            self.merges.append(
                Merge(rows, rows, 0.0 * never, values[rows], (never, never), constant[: problem.n])
            )

    def _merge(
        self, rows: Indices, into: Indices, ratio: Array, offsets: Array, noise: Array, fixed: Mask
    ) -> None:
        problem = self.problem
        offset = offsets[rows] - ratio * offsets[into]
        low, high = np.sort((np.array([problem.lower, problem.upper])[:, rows] - offset) / ratio, 0)
        lower, upper = problem.lower.copy(), problem.upper.copy()
        np.maximum.at(lower, into, low)
        np.minimum.at(upper, into, high)
        lower, upper, kind = lower[into], upper[into], problem.kind[into]
        rounding = 2 * EPS * np.minimum(abs(lower), abs(upper)).clip(max=1 / TINY)
        rounding += ROW_ROUNDINGS * noise[into] * (kind > int(Kind.LINEAR))
        closed = np.abs(upper - lower) <= rounding
        # Nonlinear inequalities must hold exactly, so each stays unless they leave no interior.
        taken = (closed | ((lower < upper) & (kind <= int(Kind.LINEAR)))) & ~problem.kept[rows]
        taken &= ~np.isin(into, into[problem.kept[rows] | problem.kept[into]])
        if not np.count_nonzero(taken):
            return
        setters = (
            ((low == lower) & (low > problem.lower[into]))[taken],
            ((high == upper) & (high < problem.upper[into]))[taken],
        )
        rows, into, lower, upper, closed = (a[taken] for a in (rows, into, lower, upper, closed))
        point = np.clip(lower, problem.lower[into], problem.upper[into])
        problem.set_limits(into, np.where(closed, point, lower), np.where(closed, point, upper))
        problem.set_limits(rows, -np.inf, np.inf)
        paired = np.zeros(problem.size, bool)
        paired[rows] = paired[into] = problem.kind[rows] == int(Kind.INEQUALITY)
        problem.relax(paired, SPARE * self.feas_tol)
        self.merges.append(Merge(rows, into, ratio[taken], offset[taken], setters, fixed))

    def holds_at(self, values: Array, norms: Array) -> bool:
        """Whether the merged nonlinear rows are still the multiples that the probes showed.

        As in the verdict, the tolerance shrinks with a row's norm.
        """
        for rows, into, ratio, constant, *_ in self.merges:
            predicted = ratio * values[into] + constant
            spare = self.feas_tol * np.minimum(norms[rows], 1)
            spare += MET * (np.abs(predicted) + np.abs(constant))
            differs = np.abs(values[rows] - predicted) > spare
            if (differs & (self.problem.kind[rows] > int(Kind.LINEAR))).any():
                return False
        return True

    def undo(self) -> None:
        self.merges = []
        self.problem.set_limits(slice(None), *self.problem.stated)
        self.problem.allowance[:] = 0

    def merged_multipliers(self, y: Array) -> Array:
        """Move the multipliers of the user's own rows to the merged limits."""
        for merge in self.merges:
            y = y + np.bincount(merge.into, merge.ratio * y[merge.rows], y.size)
            y[merge.rows] = 0
        return y

    def stated_multipliers(self, y: Array, rows: Linearisation) -> Array:
        """Each merged limit's multiplier goes to the first row that set that limit."""
        n = self.problem.n
        for merge in reversed(self.merges):
            change = np.zeros(y.size)
            for sign, sets in zip((-1, 1), merge.setters, strict=True):
                at = (sets & (sign * y[merge.into] > 0)).nonzero()[0]
                into, first = np.unique(merge.into[at], return_index=True)
                change[merge.rows[at[first]]] = y[into] / merge.ratio[at[first]]
                change[into] = -y[into]
            change[:n] -= rows.lagrangian_gradient(np.zeros(n), change) * merge.fixed
            y = y + change
        return y
