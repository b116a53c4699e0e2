"""Detect a derivative's pattern in O(k log n) calls, by refining blocks of columns."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from math import inf, log

import numpy as np
from scipy import sparse

from .._kernels import Pattern, colour_columns
from ..model import Array, Indices, Mask
from ..model.matrices import as_csr, entry_rows, pattern_of, transpose

#: Which entries of a function change when the masked variables do.
Changes = Callable[[Mask], Mask]

BRANCHES = 4
DENSE_ROW = 48  # blocks; a longer row is dense
MOST_DENSE_ROWS = 30  # with more, a pattern would save too few calls
MOST_COLOURS = 600  # the same, for the groups of columns
ENTRY_ROUNDING = 2e-15  # of an entry: what an unrelated term can leave behind


class NoPattern(Enum):
    """Why there is no pattern that would make differences cheap."""

    DENSE = "the derivative has none"
    COSTLY = "detecting it would take more calls than the budget"


@dataclass
class Budget:
    calls: float = inf


def changed(before: Array, after: Array) -> Mask:
    """Beyond rounding. NaN counts as a change."""
    with np.errstate(invalid="ignore"):
        return ~(np.abs(after - before) <= ENTRY_ROUNDING * np.abs(before))


def _from_pairs(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Pattern:
    """From pairs that are distinct and sorted already."""
    start = np.concatenate([[0], np.cumsum(np.bincount(rows, minlength=shape[0]))])
    return Pattern(shape[1], start.astype(np.intc), columns.astype(np.intc))


def confirm(
    changes: Changes, candidates: Pattern, width: int, n: int, budget: Budget
) -> Pattern | NoPattern:
    """Keep the candidates that probes bear out. Their columns are blocks of `width` variables."""
    colours = colour_columns(candidates, transpose(candidates)[0], MOST_COLOURS)
    if colours is None:
        return NoPattern.DENSE
    rows, entry_colours = entry_rows(candidates), colours[candidates.column]
    by_variable = np.repeat(colours, width)[:n]
    seen = np.zeros((colours.max() + 1, candidates.rows), bool)
    used = np.flatnonzero(np.bincount(entry_colours))
    if used.size * (1 + round(log(width, BRANCHES))) > budget.calls:  # for the rounds that are left
        return NoPattern.COSTLY
    budget.calls -= used.size
    for colour in used:
        seen[colour] = changes(by_variable == colour)
    kept = seen[entry_colours, rows]
    return _from_pairs(rows[kept], candidates.column[kept], (candidates.rows, candidates.columns))


def confirm_symmetric(changes: Changes, candidates: Pattern, budget: Budget) -> Pattern | NoPattern:
    """A dense row, such as a free end time has, is kept whole. It would force a colour a column."""
    dense = np.diff(candidates.start) > DENSE_ROW
    if dense.sum() > MOST_DENSE_ROWS:
        return confirm(changes, candidates, 1, dense.size, budget)
    rows, shape = entry_rows(candidates), (dense.size, dense.size)
    short, long = (
        _from_pairs(rows[at], candidates.column[at], shape) for at in (~dense[rows], dense[rows])
    )
    found = confirm(changes, short, 1, dense.size, budget)
    return found.union(long) if isinstance(found, Pattern) else found


def _split(pattern: Pattern, blocks: int, dense: Mask) -> Pattern:
    rows = np.repeat(entry_rows(pattern), BRANCHES)
    columns = (pattern.column[:, None] * BRANCHES + np.arange(BRANCHES)).ravel()
    kept = (columns < blocks) & ~dense[rows]
    return _from_pairs(rows[kept], columns[kept], (pattern.rows, blocks))


def looks_dense(changes: Changes, n: int) -> bool:
    """Whether three columns, far apart, are each a quarter full."""
    columns = (np.array([0.23, 0.51, 0.87]) * n).astype(int)
    for column in columns:
        reached = changes(np.arange(n) == column)
        if reached.sum() <= max(reached.size / 4, 3):
            return False
    return True


def detect(
    changes: Changes, rows: int, n: int, symmetric: bool, budget: Budget | None = None
) -> Pattern | NoPattern:
    """The pattern, if it is worth having and the budget suffices.

    A dense row would force a colour a column, so it is set aside. In a symmetric matrix its
    column tells what it holds; otherwise it is taken as full.
    """
    reached = np.flatnonzero(changes(np.ones(n, bool)))
    found, budget = _from_pairs(reached, np.zeros_like(reached), (rows, 1)), budget or Budget()
    if reached.size and looks_dense(changes, n):
        return NoPattern.DENSE
    width, dense = 1, np.zeros(rows, bool)
    while width < n:
        width *= BRANCHES
    while width > 1:
        width //= BRANCHES
        dense |= np.diff(found.start) > DENSE_ROW
        if dense.sum() > MOST_DENSE_ROWS:
            return NoPattern.DENSE
        finer = confirm(changes, _split(found, -(-n // width), dense), width, n, budget)
        if isinstance(finer, NoPattern):
            return finer
        found = finer
    if not (symmetric or dense.any()):
        return found
    matrix = as_csr(found)
    for row in np.flatnonzero(dense):
        columns = np.flatnonzero(changes(np.arange(n) == row)) if symmetric else np.arange(n)
        line = (np.ones(columns.size), (np.full(columns.size, row), columns))
        matrix = matrix + sparse.csr_array(line, shape=matrix.shape)
    return pattern_of(matrix + matrix.T if symmetric else matrix)
