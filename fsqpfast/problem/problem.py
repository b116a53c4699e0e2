"""One problem: minimise f(x) with lower <= (x, c(x)) <= upper."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernels import Kind, Limits, Linearisation, Pattern
from .._native.differences.admission import meets_nonlinear_rows, within_bounds
from .blocks import LinearRows, NonlinearRows, Objective, Rows, Smooth
from .functions import UserFunction
from .inputs import Array, Indices, Mask
from .matrices import diagonal_pattern, empty_pattern, stack_patterns
from .scales import Scales
from .tolerances import EPS


@dataclass(slots=True)
class Point:
    """A point with its first derivatives. `values` stacks the rows under x."""

    x: Array
    values: Array
    f: float
    gradient: Array
    rows: Linearisation
    #: What finite differences cannot resolve of each entry of the gradient.
    noise: Array | None = None
    precision: float = EPS

    def rounding(self) -> float:
        """The error in f from rounding it and x."""
        return self.precision * (abs(self.f) + self.rows.rounding(self.gradient) / EPS)


def clipped(x: Array, bounds: tuple[Array, Array]) -> Array:
    return np.minimum(np.maximum(x, bounds[0]), bounds[1])


def _same(a: Pattern | None, b: Pattern | None) -> bool:
    if a is b or a is None or b is None:
        return a is b
    return np.array_equal(a.start, b.start) and np.array_equal(a.column, b.column)


class Problem:
    """Arrays over the variables and the rows are stacked in that order, rows as given."""

    def __init__(
        self, objective: Objective, x0: Array, bounds: tuple[Array, Array], blocks: Sequence[Rows]
    ) -> None:
        self.objective, self.blocks = objective, blocks
        self.x0 = clipped(x0, bounds)
        self.start_as_given = not np.count_nonzero(self.x0 != x0)
        self.n = self.size = n = x0.size
        #: The user's own variables come first; `reported` is the function that the user minimises.
        self.visible = n
        self.reported: Smooth = objective
        for block in blocks:
            block.span = slice(self.size, self.size + block.size)
            self.size += block.size
        self.nonlinear = [block for block in blocks if isinstance(block, NonlinearRows)]
        self.smooth_parts: list[Smooth] = [objective, *self.nonlinear]
        self.lower = np.concatenate([bounds[0], *(block.lower for block in blocks)])
        self.upper = np.concatenate([bounds[1], *(block.upper for block in blocks)])
        self.kind = np.zeros(self.size, np.int8)
        for block in blocks:
            linear = isinstance(block, LinearRows)
            self.kind[block.span] = (
                int(Kind.LINEAR) if linear else int(Kind.CURVED) + (block.lower == block.upper)
            )
        self.equations: Mask = self.kind == int(Kind.EQUATION)
        self.has_equations = bool(np.count_nonzero(self.equations))
        #: How far each inequality may be exceeded: zero unless it has no interior.
        self.allowance = np.zeros(self.size)
        #: The limits as the user gave them. Presolve may merge `lower` and `upper`.
        self.stated = self.lower.copy(), self.upper.copy()
        self.scales, self.linear = Scales(n), self._linear_part()
        self.precision, self.coarsest_row = np.full(self.size, EPS), EPS
        #: The linear inequalities that must hold exactly.
        self.kept = np.zeros(self.size, bool)
        for block in blocks:
            self.kept[block.span] = isinstance(block, LinearRows) and block.kept
        self.limits = Limits(
            (self.lower, self.upper),
            self.stated,
            self.kind,
            self.allowance,
            (self.scales.origin, self.scales.typical),
            self.precision,
            self.kept.nonzero()[0].astype(np.intc),
            *self.linear,
        )
        self._parts: list[Pattern] | None = None
        self._stacked = self.linear[0]

    def _linear_part(self) -> tuple[Pattern, Array]:
        if len(self.nonlinear) == len(self.blocks):
            return empty_pattern(self.size - self.n, self.n), np.zeros(0)
        patterns = [
            block.pattern if isinstance(block, LinearRows) else empty_pattern(block.size, self.n)
            for block in self.blocks
        ]
        entries = [block.entries for block in self.blocks if isinstance(block, LinearRows)]
        return stack_patterns(patterns, self.n), np.concatenate(entries)

    def inherit(self, old: "Problem") -> bool:
        """Take over the patterns of a problem with the same shape. Returns whether it has it."""
        shapes = ([(type(b), b.size) for b in problem.blocks] for problem in (self, old))
        if self.n != old.n or next(shapes) != next(shapes):
            return False
        for block, before in zip(self.blocks, old.blocks, strict=True):
            if isinstance(block, NonlinearRows) and isinstance(before, NonlinearRows):
                block.assembler = before.assembler
                if not block.declared or _same(block.sparsity, before.sparsity):
                    block.sparsity = before.sparsity
            elif isinstance(block, LinearRows) and isinstance(before, LinearRows):
                same = _same(block.pattern, before.pattern)
                block.pattern = before.pattern if same else block.pattern
        if _same(self.linear[0], old.linear[0]):
            self.linear = old.linear[0], self.linear[1]
        self._parts, self._stacked = old._parts, old._stacked
        if "diagonal" in vars(old):
            self.diagonal = old.diagonal
        return True

    @cached_property
    def inequalities(self) -> Mask:
        """The stacked rows that a probe of the objective must respect."""
        inequalities = np.less(*self.stated) | (self.kind == int(Kind.BOUND))
        for block in self.nonlinear:
            inequalities[block.span] &= not block.guarded
        return inequalities

    @cached_property
    def diagonal(self) -> Pattern:
        return diagonal_pattern(self.n)

    def values_at(self, x: Array, step: Array | None = None, t: float = 1.0) -> Array:
        """x + t step, clipped to the bounds, with all its rows. Both may be stacked already."""
        values = self.limits.values_at(x, step, t)
        for block in self.nonlinear:
            block.function.fill(values, self.n, block.span.start)
        return values

    def objective_at(self, values: Array) -> float:
        return self.objective.value(values)

    def is_start(self, values: Array) -> bool:
        """Whether this is x0 as the user gave it."""
        return self.start_as_given and not np.count_nonzero(values[: self.n] != self.x0)

    def admits(self, x: Array) -> bool:
        """Whether the objective may be probed at x: equalities do not count."""
        n, limits = self.n, self.limits
        return (
            within_bounds(x, (self.lower[:n], self.upper[:n]))
            and not limits.excess(limits.values_at(x), None, Kind.LINEAR, False)
            and meets_nonlinear_rows(
                x, self.nonlinear, self.stated, self.allowance, self.inequalities
            )
        )

    def linearise(
        self, values: Array, jacobians: list[tuple[Pattern, Array]], lasting: bool = True
    ) -> Linearisation:
        """From each block's Jacobian. A `lasting` pattern stays one object while theirs do."""
        if len(jacobians) == 1:
            return Linearisation(self.limits, *jacobians[0], values)
        if not jacobians:
            return Linearisation(self.limits, *self.linear, values)
        parts = [pattern for pattern, _ in jacobians]
        stacked = self._stacked if parts == self._parts else stack_patterns(parts, self.n)
        if lasting:
            self._parts, self._stacked = parts, stacked
        entries = np.concatenate([entries for _, entries in jacobians])
        return Linearisation(self.limits, stacked, entries, values)

    def set_limits(self, rows: Indices | slice, lower: Array | float, upper: Array | float) -> None:
        """Those at which steps aim."""
        self.lower[rows], self.upper[rows] = lower, upper
        self.equations[:] = (self.kind == int(Kind.EQUATION)) & (self.lower == self.upper)

    def relax(self, rows: Mask, allowance: float) -> bool:
        """Let these inequalities be exceeded a little. Returns whether that is news."""
        news = rows & (self.allowance == 0) & np.isin(self.kind, (Kind.LINEAR, Kind.CURVED))
        self.allowance[news] = allowance
        return bool(news.any())

    def coarsen(self, part: Smooth, precision: float) -> None:
        """Note that this function's values are rounded more than doubles are."""
        part.precision = precision
        if isinstance(part, NonlinearRows):
            self.precision[part.span], self.coarsest_row = (
                precision,
                max(self.coarsest_row, precision),
            )

    @property
    def coarsest(self) -> Smooth:
        return max(self.smooth_parts, key=lambda part: part.precision)

    def row_name(self, index: int) -> str:
        for block in self.blocks:
            if block.span.start <= index < block.span.stop:
                return f"{block.name} row {index - block.span.start}"
        return f"the bounds of variable {index}"

    def limit_name(self, index: int, side: float) -> str:
        """Of a row, or of the bound on this side of a variable."""
        if index >= self.n:
            return self.row_name(index)
        fixed = self.stated[0][index] == self.stated[1][index]
        which = "fixed value" if fixed else "upper bound" if side > 0 else "lower bound"
        return f"the {which} of variable {index}"

    def user_functions(self) -> list[UserFunction]:
        return [f for part in self.smooth_parts for f in part.user_functions()]
