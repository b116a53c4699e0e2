"""Jacobians by differences that stay within the bounds, several columns a probe."""

import numpy as np

from .._kernels import Pattern, colour_columns, colour_stars, plan_recovery, recover
from .._native.differences.coloured import coloured_changes, fit_parabolas
from ..model import Array, Indices
from ..model.functions import Mapper, UserFunction
from ..model.matrices import entry_rows, is_full, transpose
from .sparsity import DENSE_ROW

BATCH = 2**20  # entries of the probes that are held at once
OWN_MISS = 1e-2  # the share of a row's predicted change by which curvature may make it miss
ANY_MISS = 1e-4  # the same, of the largest predicted change


def batch_size(n: int) -> int:
    """Return how many probes of n variables are held at once."""
    return max(BATCH // n, 2)


class Groups:
    """Columns by colour, and for each entry of the pattern the row and column that reveal it."""

    def __init__(self, colours: Indices, rows: Indices, columns: Indices) -> None:
        self.colours, self.rows, self.columns = colours, rows, columns
        self.count = int(colours.max()) + 1

    def probe(self, x: Array, offsets: Array, colour: int) -> Array:
        return np.where(self.colours == colour, x + offsets, x)

    def entries(self, differences: Array, offsets: Array) -> Array:
        return recover(differences, self.colours, offsets, self.rows, self.columns)


def column_groups(pattern: Pattern) -> Groups:
    if pattern.groups is None:
        n = pattern.columns
        colours = None
        if np.diff(pattern.start).max(initial=0) < n:
            colours = colour_columns(pattern, transpose(pattern)[0], n)
        if colours is None:
            colours = np.arange(n, dtype=np.intc)
        pattern.groups = Groups(colours, entry_rows(pattern), pattern.column)
    return pattern.groups


def star_colours(pattern: Pattern, most: int) -> Indices | None:
    """Of a symmetric pattern. None if `most` colours do not suffice."""
    if not is_full(pattern):
        return colour_stars(pattern, 2 * DENSE_ROW, most)
    return np.arange(pattern.rows, dtype=np.intc) if pattern.rows <= most else None


def star_groups(pattern: Pattern, colours: Indices | None = None) -> Groups:
    colours = star_colours(pattern, pattern.rows) if colours is None else colours
    assert colours is not None  # a colour each always suffices
    return Groups(colours, *plan_recovery(pattern, colours))


def coloured_jacobian(
    function: UserFunction,
    pattern: Pattern,
    x: Array,
    offsets: list[Array],
    bounds: tuple[Array, Array],
    mapper: Mapper | None,
) -> tuple[Array, Array | None]:
    """The entries; and, given two offsets, each one's derivative in its own variable."""
    groups, centre = column_groups(pattern), function(x)
    batch, slopes = batch_size(x.size), []
    for offset in offsets:
        changes = coloured_changes(
            function, x, centre, offset, bounds, groups.colours, groups.count, batch, mapper
        )
        slopes.append(groups.entries(changes, offset))
    return (slopes[0], None) if len(offsets) == 1 else fit_parabolas(pattern, offsets, slopes)


def complex_step_jacobian(
    function: UserFunction, pattern: Pattern, x: Array, units: Array
) -> Array:
    """Im f(x + ih) / h has no cancellation, and the real part never leaves x."""
    groups, lengths = column_groups(pattern), 1e-20 * units
    table = np.empty((groups.count, pattern.rows))
    for colour in range(groups.count):
        value = np.asarray(function.raw(x + 1j * lengths * (groups.colours == colour)))
        if value.size != pattern.rows:
            raise ValueError(f"{function.name} returned {value.size} values at a complex point")
        table[colour] = value.imag.ravel()
    return groups.entries(table, lengths)


def misses_entries(
    pattern: Pattern, entries: Array, step: Array, change: Array, noise: Array
) -> bool:
    """Whether a function changed along a step by far more than its sparse derivative explains."""
    if is_full(pattern):
        return False
    scale = pattern.times(np.abs(entries), np.abs(step))
    with np.errstate(invalid="ignore"):
        error = np.abs(change - pattern.times(entries, step))
        return bool((error > OWN_MISS * scale + ANY_MISS * scale.max() + noise).any())
