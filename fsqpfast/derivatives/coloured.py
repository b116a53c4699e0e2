"""Jacobians by differences that stay within the bounds, several columns a probe."""

from dataclasses import dataclass

import numpy as np

from .._kernels import Pattern, colour_columns, recover
from ..problem.functions import Mapper, UserFunction
from ..problem.inputs import Array, Indices
from ..problem.matrices import entry_rows, is_full, transpose
from .steps import slope_weights


@dataclass(frozen=True)
class Groups:
    """Columns by colour, and for each entry of the pattern the row and column that reveal it."""

    colours: Indices
    count: int
    rows: Indices
    columns: Indices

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
        pattern.groups = Groups(
            colours, int(colours.max()) + 1, entry_rows(pattern), pattern.column
        )
    return pattern.groups


def bounded_offsets(
    x: Array, lengths: Array, lower: Array, upper: Array, order: int
) -> list[Array]:
    """Each variable's one or two offsets: central if there is room, else to the wider side."""
    down, up = x - lower, upper - x
    forward = (up >= order * lengths) | (up >= down)
    first = np.where(forward, np.minimum(lengths, up / order), -np.minimum(lengths, down / order))
    offsets = [first]
    if order == 2:
        central = (down >= lengths) & (up >= lengths)
        offsets = [np.where(central, lengths, first), np.where(central, -lengths, 2 * first)]
    return [np.clip(x + offset, lower, upper) - x for offset in offsets]


def differences(
    function: UserFunction, probes: list[Array], centre: Array, mapper: Mapper | None
) -> Array:
    table = np.array(function.many(probes, mapper), float).reshape(len(probes), centre.size)
    with np.errstate(invalid="ignore"):
        return table - centre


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
    batch = max(2**20 // x.size, 2)
    slopes = []
    for offset in offsets:
        tables = [
            differences(
                function,
                [
                    np.clip(groups.probe(x, offset, colour), *bounds)
                    for colour in range(first, min(first + batch, groups.count))
                ],
                centre,
                mapper,
            )
            for first in range(0, groups.count, batch)
        ]
        slopes.append(groups.entries(np.concatenate(tables), offset))
    if len(offsets) == 1:
        return slopes[0], None
    a, b = (offset[pattern.column] for offset in offsets)
    distinct = (a != 0) & (b != a)
    with np.errstate(all="ignore"):
        weights = slope_weights(a, b)
        entries = weights[0] * a * slopes[0] + weights[1] * b * slopes[1]
        second = 2 * (slopes[1] - slopes[0]) / (b - a)
    return np.where(distinct, entries, slopes[1]), np.where(distinct, second, 0)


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
        return bool((error > 1e-2 * scale + 1e-4 * scale.max() + noise).any())
