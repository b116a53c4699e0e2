"""One problem: minimise f(x) with lower <= (x, c(x)) <= upper."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._kernels import CallbackModel, Kind, Limits, Linearisation, Model, Pattern
from .._native.differences.admission import meets_nonlinear_rows, within_bounds
from .._native.model.stacking import stack_limits
from ..thresholds import EPS
from .blocks import LinearRows, NonlinearRows, Objective, Rows, Smooth
from .findings import Finding
from .functions import UserFunction
from .inputs import Array, Indices, Mask
from .matrices import diagonal_pattern, empty_pattern, stack_patterns
from .scales import Scales

LINEAR, INEQUALITY, EQUATION = int(Kind.LINEAR), int(Kind.INEQUALITY), int(Kind.EQUATION)


def clipped(x: Array, bounds: tuple[Array, Array]) -> Array:
    return np.minimum(np.maximum(x, bounds[0]), bounds[1])


class Problem:
    """A `Model` with its numbers: the start, the limits and the scales.

    Arrays over the variables and the rows are stacked in that order, with the rows as given. They
    are allocated once, and the kernels read them in place.
    """

    #: Gives the Hessian of f + y'c in one call, as a function of x and the nonlinear rows' y.
    lagrangian_hessian: UserFunction | None = None
    #: Holds a solution against the model as its author stated it, and reports a disagreement.
    audit: Callable[[Array], Finding | None] | None = None

    def __init__(
        self, objective: Objective, x0: Array, bounds: tuple[Array, Array], blocks: Sequence[Rows]
    ) -> None:
        self.objective, self.blocks = objective, blocks
        self.n = size = n = x0.size
        #: The user's own variables come first; `reported` is the function that the user minimises.
        self.visible = n
        self.reported: Smooth = objective
        for block in blocks:
            block.span = slice(size, size := size + block.size)
        self.size = size
        self.nonlinear = [block for block in blocks if isinstance(block, NonlinearRows)]
        self.smooth_parts: list[Smooth] = [objective, *self.nonlinear]
        self.functions = [f for part in self.smooth_parts for f in part.user_functions()]
        #: Steps aim at `lower` and `upper`, which presolve may merge. `stated` has the user's own.
        #: An inequality may be exceeded by its `allowance`: zero, unless it has no interior.
        self.lower, self.upper, low, high, self.allowance, self.precision = np.empty((6, size))
        self.stated, self.scales, self.linear = (low, high), Scales(n), self._linear_part()
        self.kind, self.equations = np.zeros(size, np.int8), np.zeros(size, bool)
        #: The linear inequalities that must hold exactly.
        self.kept = np.zeros(size, bool)
        for block in blocks:
            if isinstance(block, LinearRows):
                self.kind[block.span], self.kept[block.span] = LINEAR, block.kept
            else:
                self.kind[block.span] = INEQUALITY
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
        rows = [(block.function, block.span.start) for block in self.nonlinear]
        self.use(CallbackModel(self.limits, objective.function, objective.joint, rows))
        self._parts: list[Pattern] | None = None
        self._stacked = self.linear[0]
        self._take_numbers(x0, bounds)

    def use(self, model: Model) -> None:
        """Evaluate through this model from now on."""
        self.model, self.values_at, self.objective_at = model, model.values_at, model.objective_at

    def restate(self, x0: Array, bounds: tuple[Array, Array]) -> None:
        """Prepare for another solve, with the limits that the blocks have now."""
        for function in self.functions:
            function.restart()
        for part in self.smooth_parts:
            part.precision, part.rounding, part.noise = EPS, EPS, 0.0
        vars(self).pop("inequalities", None)
        self._take_numbers(x0, bounds)

    def _take_numbers(self, x0: Array, bounds: tuple[Array, Array]) -> None:
        self.x0, self._given_start, (low, high) = clipped(x0, bounds), x0, self.stated
        stack_limits(self.stated, self.kind, bounds, self.blocks)
        self.has_equations = bool(np.count_nonzero(np.equal(self.kind, EQUATION, self.equations)))
        self.lower[:], self.upper[:], self.allowance[:] = low, high, 0
        self.precision[:] = self.coarsest_row = EPS

    def _linear_part(self) -> tuple[Pattern, Array]:
        """The matrix has a row for every row, which is empty unless that is linear."""
        if len(self.nonlinear) == len(self.blocks):
            return empty_pattern(self.size - self.n, self.n), np.zeros(0)
        patterns = [
            block.pattern if isinstance(block, LinearRows) else empty_pattern(block.size, self.n)
            for block in self.blocks
        ]
        entries = [block.entries for block in self.blocks if isinstance(block, LinearRows)]
        joined = entries[0] if len(entries) == 1 else np.concatenate(entries)
        return stack_patterns(patterns, self.n), joined

    @property
    def shape(self) -> tuple[object, ...]:
        """Problems of one shape can share their patterns and their Hessian model."""
        return self.n, *[(type(block), block.size) for block in self.blocks]

    def share_patterns(self, other: "Problem") -> None:
        """Take the patterns that the Jacobians of a problem of this shape have shown."""
        for block, known in zip(self.nonlinear, other.nonlinear, strict=True):
            block.assembler = known.assembler
            block.sparsity = block.sparsity if block.declared else known.sparsity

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

    def is_start(self, values: Array) -> bool:
        """Whether this is x0 as the user gave it."""
        return not np.count_nonzero(values[: self.n] != self._given_start)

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
        """Stack the blocks' Jacobians. A `lasting` pattern stays one object while theirs do."""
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
        """Set the limits at which steps aim. The user's own stay in `stated`."""
        self.lower[rows], self.upper[rows] = lower, upper
        self.equations[:] = (self.kind == EQUATION) & (self.lower == self.upper)

    def relax(self, rows: Mask, allowance: Array | float) -> bool:
        """Let these inequalities be exceeded a little. Returns whether that is news."""
        news = rows & (self.allowance == 0) & ((self.kind == LINEAR) | (self.kind == INEQUALITY))
        np.copyto(self.allowance, allowance, where=news)
        return bool(np.count_nonzero(news))

    def open_equations(self, above: Mask, below: Mask, allowance: float) -> None:
        """Equations that can only be missed from above, or from below, become inequalities."""
        self.lower[above], self.upper[below] = -np.inf, np.inf
        self.kind[above | below] = INEQUALITY
        self.equations &= ~(above | below)
        self.relax(above | below, allowance)

    def coarsen(self, part: Smooth, precision: float) -> None:
        """Note that this function's values are rounded more than doubles are."""
        part.precision, part.rounding = precision, max(precision, part.rounding)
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
