"""Gradients and Jacobians at a point, from the user's functions or by differences."""

import weakref
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from .._kernels import Linearisation, Pattern, first_non_finite, largest_product, same_numbers
from .._native.differences.admission import within_bounds
from .._native.differences.coloured import column_bends
from .._native.differences.errors import discount_noise, largest_variation, steepest_slopes
from .._native.differences.lengths import bounded_offsets, clipped_sum
from .._native.differences.slopes import visit_axes
from ..model import Array, Indices, Mask, Point, Problem
from ..model.blocks import LinearRows, NonlinearRows, Rows, Smooth, memo_capacity
from ..model.epigraph import EpigraphRows
from ..model.functions import Mapper
from ..model.matrices import as_csr, full_pattern, is_full, pattern_of
from ..run import Options
from ..subproblems.pool import SubproblemPool
from ..thresholds import EPS, NUDGE, SINGLE, TINY
from .affine import AFFINE_STEP, AffineRows, is_straight
from .coloured import coloured_jacobian, complex_step_jacobian, misses_entries
from .guarded import GuardedDifferences
from .interior import Interior
from .sparsity import changed, detect
from .steps import STARTS, StepRule, is_single, level_share, measure_noise

if TYPE_CHECKING:
    from .traces import Traces

WORTH_DETECTING = 80  # variables; with fewer, detection takes as many calls as it could save
CONSTANT = 100  # times its variation, from which a function's value is mostly a constant
NARROWINGS = 4  # attempts at a derivative, each with shorter probes
DETECTION_STEP = 1e-3  # units: long enough to show entries that the start hides
CHECK_STEP = 1e-7  # units: short enough to hide curvature
NOISIER = 10  # the factor by which noise must rise to be worth new steps
QUIETER = 100  # the factor by which it must fall
MOST_NOISE = 1e-3  # relative; more is the function's own variation
MOST_ROUNDING = 1e-12  # relative; more is noise, by which no step may raise the objective
NOISE_REACH = 1e-3  # norms: the rows this near decide which way a line of noise probes leads
ONE_WEIGHT = np.ones(1)


class Differentiator:
    """With `feasible`, the objective is probed only where the inequalities hold."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        subproblems: SubproblemPool,
        feasible: bool,
        traces: "Traces | None" = None,
    ) -> None:
        self.problem, self.options, self.subproblems = problem, options, subproblems
        self.feasible, n = feasible, problem.n
        self.mapper: Mapper | None = None
        self.bounds = problem.lower[:n], problem.upper[:n]
        self.traces, self.traced = traces, {} if traces is None else traces.groups
        self.rules: dict[Smooth, StepRule] = {}
        #: Whether some derivative is too rough to certify a solution.
        self.coarse = False
        #: The last iterate with such derivatives, once they have been given up.
        self.rough_point: Point | None = None
        #: None for rows that have proved not to be affine.
        self.affine: dict[Smooth, AffineRows | None] = {}
        self._traced_affine: dict[Smooth, bool] = {}
        self._measured_at, self._top, self._variation = np.full(n, np.nan), 0.0, 0.0
        self._unmeasured = [p for p in problem.nonlinear if not isinstance(p, EpigraphRows)]
        self._last_rows: Linearisation | None = None
        for part in problem.smooth_parts:
            if part.scheme is not None and part not in self.traced:
                self._use_differences(part)
        if traces is not None and self.traced:
            traces.on_loss = partial(Differentiator._use_differences, weakref.proxy(self))

    def _use_differences(self, part: Smooth) -> None:
        if part.scheme == "cs":
            return
        self.rules[part], self.coarse = StepRule(part, self.options, self.problem.n), True
        self._unmeasured = [other for other in self._unmeasured if other is not part]
        if part is self.problem.reported:
            for block in self.problem.nonlinear:  # a probe's constraints are needed twice
                block.function.capacity = memo_capacity(block.size, 4, 2**25)

    def has_hessian(self, part: Smooth) -> bool:
        """Whether its exact Hessian can be had, from the user or from a trace."""
        if part.hessian is not None:
            return True
        return part in self.traced and not part.wanted_hessian and self.traced[part].has_hessian

    def beside(self, x: Array, guarded: bool) -> Array | None:
        """A point just beside x at which a function may be called, if there is one."""
        assert self.traces is not None
        if (near := self.traces.beside(x, guarded and self.feasible)) is not None:
            return near
        if self.problem.reported is not self.problem.objective:
            return None  # An epigraph's rows have no Jacobian yet, and so show no way inwards.
        rows = self.rows_at(self.problem.values_at(x))
        step = self.random_step(x, NUDGE * rows.units)
        return self.admitted(rows, step, NUDGE) if rows.finite else None

    def admitted(self, rows: Linearisation, step: Array, length: float) -> Array | None:
        """The rows' point plus a step of this length, bent inwards if the inequalities ask."""
        x = np.clip(rows.values[: self.problem.n] + step, *self.bounds)
        if self.admits(x):
            return x
        inward = self.interior.direction(self.problem, rows.values, rows, 10 * length)[0]
        bent = (np.clip(x + k * length * inward, *self.bounds) for k in (1, 4, 16))
        return next(filter(self.admits, bent), None)

    def _from_trace(self, parts: Sequence[Smooth], x: Array) -> tuple[Pattern, Array] | None:
        if (group := self.traced.get(parts[0])) is None:
            return None
        return group.jacobian(parts, x, partial(self.beside, guarded=parts[0].guarded))

    def traced_hessians(self, parts: Sequence[Smooth], x: Array, y: Array) -> list[Any]:
        """One matrix for the terms of each group, of those parts that leave theirs to a trace."""
        parts = [p for p in parts if p in self.traced and not (p.hessian or p.wanted_hessian)]
        groups = {self.traced[part]: partial(self.beside, guarded=part.guarded) for part in parts}
        found = [group.hessian(parts, x, y, nearby) for group, nearby in groups.items()]
        return [matrix for matrix in found if matrix is not None]

    def _jacobians(self, blocks: Sequence[Rows], x: Array) -> list[tuple[Pattern, Array]]:
        """Traced constraints that follow one another come as one matrix."""
        if not self.traced:
            return [self.block_jacobian(block, x) for block in blocks]
        found = []
        for is_traced, run in groupby(blocks, lambda b: b in self.traced and not b.guarded):
            parts: list[Any] = list(run)
            whole = self._from_trace(parts, x) if is_traced else None
            found += [whole] if whole else [self.block_jacobian(block, x) for block in parts]
        return found

    @cached_property
    def interior(self) -> Interior:
        return Interior(self.subproblems)

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def within_bounds(self, x: Array) -> bool:
        return within_bounds(x, self.bounds)

    @property
    def admits(self) -> Callable[[Array], bool]:
        return self.problem.admits if self.feasible else self.within_bounds

    def rows_at(self, values: Array) -> Linearisation:
        if self._last_rows is not None and same_numbers(self._last_rows.values, values):
            return self._last_rows
        problem, x = self.problem, values[: self.problem.n]
        if problem.model.jacobian_pattern is not None:
            rows = problem.model.rows_at(values)
        else:
            rows = problem.linearise(values, self._jacobians(problem.blocks, x))
            if not rows.finite:
                entries = self._without_fixed(rows.entries, rows.pattern.column)
                rows = Linearisation(problem.limits, rows.pattern, entries, values)
        self._last_rows = rows
        return rows

    def forget(self) -> None:
        """The scales, the limits or the steps have changed, so no linearisation holds."""
        self._last_rows = None

    def _without_fixed(self, slopes: Array, variables: Indices | slice) -> Array:
        """A fixed variable's slope does not matter, and may be infinite, as sqrt's is at 0."""
        return np.where(np.equal(*self.bounds)[variables] & ~np.isfinite(slopes), 0, slopes)

    def point_at(self, values: Array, f: float) -> Point:
        """Its derivatives may be non-finite: see `is_finite`."""
        if len(self.rules) > 1 and self.mapper is None:
            self._probe_together(values[: self.problem.n])
        x, rows, objective = values[: self.problem.n], self.rows_at(values), self.problem.objective
        if objective.scheme is None:
            gradient = objective.gradient(x)
            if first_non_finite(gradient) >= 0:
                gradient = self._without_fixed(gradient, slice(None))
            return Point(x, values, f, gradient, rows, objective.rounding)
        if not rows.finite:
            return Point(x, values, f, np.full(x.size, np.nan), rows)
        if (slopes := self._from_trace([objective], x)) is not None:
            gradient = slopes[0].transposed_times(slopes[1], ONE_WEIGHT)
            return Point(x, values, f, gradient, rows, objective.rounding)
        if objective.scheme == "cs":
            pattern = full_pattern(1, x.size)
            gradient = complex_step_jacobian(objective.function, pattern, x, rows.units)
            return Point(x, values, f, np.ascontiguousarray(gradient), rows)
        table, gain = self.guarded_jacobian(objective, values, rows)
        point = Point(x, values, f, np.ascontiguousarray(table[:, 0]), rows, objective.precision)
        if self.rules[objective].order == 2:
            point.blur = gain * max(point.rounding(), objective.noise)
        return point

    def _probe_together(self, x: Array) -> None:
        """One simulation often gives both objective and rows, and remembers only its last point.
        So call them in turn at each probe. The differences then find those values in the memos."""
        problem, rule = self.problem, self.rules.get(self.problem.objective)
        if rule is None or not self._variation or x.size >= WORTH_DETECTING:
            return
        units = problem.limits.units(x)
        lengths = rule.lengths(x, units)
        shared = [
            block.function
            for block in problem.nonlinear
            if block in self.rules
            and not self.affine.get(block)
            and same_numbers(self.rules[block].lengths(x, units), lengths)
        ]
        for offsets in bounded_offsets(x, lengths, *self.bounds, rule.order) if shared else ():
            visit_axes(problem.objective.function, shared, x, offsets, self.admits)

    def guarded_jacobian(
        self, part: Smooth, values: Array, rows: Linearisation
    ) -> tuple[Array, Array]:
        """The transposed Jacobian, and each variable's factor from noise to its slope's error."""
        rule, x = self.rules[part], values[: self.problem.n]
        centre = part.function(x)
        value = abs(centre) if isinstance(centre, float) else float(np.abs(centre).max())
        self._top = max(self._top, value)
        for _ in range(NARROWINGS):
            rule.offset = max(value / (CONSTANT * self._variation), 1) if self._variation else 1
            slopes, gain, curvature = self._probe_guarded(part, values, rows)
            steepest, largest_term = steepest_slopes(slopes, x)
            size = self._size(value) + largest_term
            # Probes that the constraints kept short show mostly noise as curvature.
            discount_noise(curvature, gain, rule.precision * size)
            first, seen = not self._variation, largest_variation(steepest, curvature, rows.units)
            self._variation = max(self._variation, seen, 1)
            if first and value > CONSTANT**2 * self._variation and rule.adaptive:
                continue
            if rule.order == 1 or not rule.narrow(x, rows.units, curvature / size, self.bounds):
                break
        return slopes, gain

    def _size(self, value: float) -> float:
        """The size of the objective's terms. They may cancel in a value that has fallen to zero."""
        return max(value, min(self._top, 1)) + TINY

    def _probe_guarded(
        self, part: Smooth, values: Array, rows: Linearisation
    ) -> tuple[Array, Array, Array]:
        problem, rule = self.problem, self.rules[part]
        x, allowance = values[: problem.n], self.options.feas_tol
        lengths = rule.lengths(x, rows.units)
        probes = GuardedDifferences(
            problem, self.interior, values, rows, lengths, rule.order, self.admits, allowance
        )
        probes.straight = [block.span for block in problem.nonlinear if self._is_straight(block)]
        if not self.feasible:
            probes.room = x - self.bounds[0], self.bounds[1] - x
        free = (self.bounds[0] < self.bounds[1])[: problem.visible].nonzero()[0].tolist()
        return probes.jacobian(part.function, free, self.mapper)

    def _is_straight(self, block: NonlinearRows) -> bool:
        if (group := self.traced.get(block)) is None or not group.sources:
            return bool(self.affine.get(block))
        if block not in self._traced_affine:
            self._traced_affine[block] = group.is_affine(block)
        return self._traced_affine[block]

    def block_jacobian(self, block: Rows, x: Array) -> tuple[Pattern, Array]:
        if isinstance(block, LinearRows):
            return block.pattern, block.entries
        if isinstance(block, EpigraphRows):
            return self._epigraph_jacobian(block, x)
        if block.jacobian is not None:
            return block.jacobian(x)
        if (found := self._from_trace([block], x)) is not None:
            return found
        units = self.problem.limits.units(x)
        if block.sparsity is None:
            block.sparsity = self._detect(block, x, units)
        if (affine := self._affine_rows(block, block.sparsity, x, units)) is not None:
            return affine.pattern, affine.entries
        entries = self._differences(block, block.sparsity, x, units)
        if not block.declared and self._incomplete(block, block.sparsity, entries, x, units):
            union = as_csr(block.sparsity) + as_csr(self._detect(block, x, units))
            if union.nnz > block.sparsity.entries:
                block.sparsity = pattern_of(union)
                entries = self._differences(block, block.sparsity, x, units)
        return block.sparsity, entries

    def _affine_rows(
        self, block: NonlinearRows, pattern: Pattern, x: Array, units: Array
    ) -> AffineRows | None:
        affine = self.affine.get(block)
        if affine is None and (block in self.affine or block not in self.rules):
            return None

        probe = partial(self._random_probe, x, AFFINE_STEP * units)
        untried = affine is None and self.rules[block].adaptive
        if untried and is_straight(block.function, x, probe()):
            offsets = bounded_offsets(x, AFFINE_STEP * units, *self.bounds, 1)
            found = coloured_jacobian(block.function, pattern, x, offsets, self.bounds, self.mapper)
            affine = AffineRows(block.function, pattern, found[0], x)
        self.affine[block] = affine if affine is not None and affine.predicts(x, probe()) else None
        return self.affine[block]

    def _epigraph_jacobian(self, block: EpigraphRows, z: Array) -> tuple[Pattern, Array]:
        if block.anchor is None or self.problem.admits(z):
            found = block.jacobian(z) if block.jacobian else self._from_trace([block], z)
            pattern, entries = found or self._guarded_rows(block, z)
            block.anchor = z[:-1].copy(), block.function(z), pattern, entries
        return block.with_level(*block.anchor[2:])

    def _guarded_rows(self, block: EpigraphRows, z: Array) -> tuple[Pattern, Array]:
        """The objectives' Jacobian, by probes for which only the user's constraints count."""
        problem, pattern = self.problem, full_pattern(block.count, z.size - 1)
        if block.scheme == "cs":
            units = problem.limits.units(z)[:-1]
            return pattern, complex_step_jacobian(block.function, pattern, z[:-1], units)
        values = problem.values_at(z)
        values[block.span] = -1e200
        jacobians = self._jacobians(problem.blocks[:-1], z)
        rows = problem.linearise(values, [*jacobians, (block.absent, np.zeros(0))], lasting=False)
        return pattern, self.guarded_jacobian(block, values, rows)[0][:-1].T.ravel()

    def _differences(self, block: NonlinearRows, pattern: Pattern, x: Array, units: Array) -> Array:
        if block.scheme == "cs":
            return complex_step_jacobian(block.function, pattern, x, units)
        rule = self.rules[block]
        for _ in range(NARROWINGS):
            entries, second = self._probe_rows(block, pattern, x, rule.lengths(x, units))
            if second is None:
                break
            sizes = np.abs(entries)
            terms = np.abs(block.function(x)) + pattern.times(sizes, np.abs(x))
            terms = np.maximum(terms, np.minimum(pattern.times(sizes, units), 1)) + TINY
            if not rule.narrow(x, units, column_bends(pattern, second, terms), self.bounds):
                break
        return entries

    def _probe_rows(
        self, block: NonlinearRows, pattern: Pattern, x: Array, lengths: Array
    ) -> tuple[Array, Array | None]:
        def within(lower: Array, upper: Array) -> tuple[Array, Array | None]:
            offsets = bounded_offsets(x, lengths, lower, upper, self.rules[block].order)
            return coloured_jacobian(block.function, pattern, x, offsets, self.bounds, self.mapper)

        entries, second = within(*self.bounds)
        for side in ((self.bounds[0], x), (x, self.bounds[1])):  # the model may end just beside x
            if first_non_finite(entries) >= 0:
                entries = np.where(np.isfinite(entries), entries, within(*side)[0])
        return entries, second

    def random_step(self, x: Array, lengths: Array) -> Array:
        """Between a half and the whole of each length, towards a side that the bounds allow."""
        lengths = lengths * self.random.uniform(0.5, 1, x.size)
        return bounded_offsets(x, lengths, *self.bounds, 1)[0]

    def _random_probe(self, x: Array, lengths: Array) -> Array:
        return clipped_sum(x, self.random_step(x, lengths), self.bounds)

    def _detect(self, block: NonlinearRows, x: Array, units: Array) -> Pattern:
        """Probes a perturbed point, since a start often hides entries."""
        n = x.size
        if n < WORTH_DETECTING:
            return full_pattern(block.size, n)
        base = self._random_probe(x, DETECTION_STEP * units)
        moved = self._random_probe(base, DETECTION_STEP * units)
        before = block.function(base)

        def changes(columns: Mask) -> Mask:
            return changed(before, block.function(np.where(columns, moved, base)))

        found = detect(changes, block.size, n, symmetric=False)
        return found if isinstance(found, Pattern) else full_pattern(block.size, n)

    def _incomplete(
        self, block: NonlinearRows, pattern: Pattern, entries: Array, x: Array, units: Array
    ) -> bool:
        if is_full(pattern) or not np.isfinite(entries).all():
            return False
        probe = self._random_probe(x, CHECK_STEP * units)
        centre = block.function(x)
        noise = 100 * EPS * (np.abs(centre) + pattern.times(np.abs(entries), units)) + 1e-13
        return misses_entries(pattern, entries, probe - x, block.function(probe) - centre, noise)

    def raise_order(self, last: Point | None) -> None:
        """Differences after those at this point are of second order."""
        self.coarse, self.rough_point = False, last
        self.forget()
        for rule in self.rules.values():
            rule.order = 2

    def agree(self, forward: Point, central: Point, share: float, scale: float) -> bool:
        """If differences of such unlike lengths agree, the noise is too slight to need measuring.

        Slopes that are all zero show nothing, since coarse values stay put over short probes.
        """
        rows, n = central.rows, self.problem.n
        if forward.rows.pattern is not rows.pattern or not forward.gradient.any():
            return False
        sizes = rows.pattern.times(np.abs(rows.entries), rows.units)
        misses = rows.pattern.times(np.abs(rows.entries - forward.rows.entries), rows.units)
        flat = any(
            not sizes[b.span.start - n : b.span.stop - n].any() for b in self.problem.nonlinear
        )
        miss = largest_product(central.gradient - forward.gradient, rows.units)
        return not flat and miss <= share * scale and bool((misses <= share * sizes).all())

    def measure(self, point: Point) -> bool:
        """Measure the functions' noise here, and go to differences of second order that suit it.

        Returns whether the derivatives or the rounding have changed.
        """
        if same_numbers(point.x, self._measured_at):
            return False
        problem, self._measured_at = self.problem, point.x
        news = bool(self.rules) and (self.coarse or point is self.rough_point)
        self.raise_order(self.rough_point)
        given: list[Smooth] = [] if problem.objective in self.rules else [problem.objective]
        given, self._unmeasured = [*given, *self._unmeasured], []
        for part in given:
            before, precision = part.rounding, self._precision(part, point)
            if part is problem.objective and precision > NOISIER * before:
                part.rounding = max(part.rounding, min(precision, MOST_ROUNDING))
            news |= part.rounding > before
        for part, rule in self.rules.items():
            precision = EPS if self.affine.get(part) else self._precision(part, point)
            if precision > NOISIER * rule.precision or precision < rule.precision / QUIETER:
                news, rule.precision = True, precision
        return news

    def smooth_lengths(self, units: Array) -> Array:
        """The length over which the differenced functions are smooth in each variable."""
        shares = [rule.shares for rule in self.rules.values()]
        return units * np.min(shares, axis=0) if shares else units

    def _precision(self, part: Smooth, point: Point) -> float:
        """The relative noise of its values. Single precision is noted in the problem."""
        x, units = point.x, self.smooth_lengths(point.rows.units)
        line = self.random_step(x, 0.1 * units) * 10
        guarded = part.guarded and self.feasible
        if guarded and not self.admits(x + STARTS[0] * line):
            inward = self.interior.direction(self.problem, point.values, point.rows, NOISE_REACH)[0]
            line = inward + line / (4 * x.size)
            line /= max(np.abs(line / units).max(), TINY)

        def along(distances: Array) -> list[Any] | None:
            probes = [np.clip(x + t * line, *self.bounds) for t in distances]
            if guarded and not all([self.admits(probe) for probe in probes]):
                return None
            found = part.function.many(probes, self.mapper)
            return [value[0] if isinstance(value, tuple) else value for value in found]

        terms, is_objective = self._terms(part, point), part is self.problem.objective
        if is_objective and part.count == 1:
            line *= level_share(along, point.f)
        noise = measure_noise(along, terms.size)
        if is_objective and part.count == 1:
            part.noise = float(noise[0])
        noise /= terms + TINY
        if part.precision == EPS and is_single(along, noise, point.rows.size_of(line)):
            # Doubles that cancel give a staircase too, but may keep more digits.
            self.problem.coarsen(part, min(QUIETER * float(noise.max()), SINGLE))
            self.forget()
        return float(np.clip(noise.max(initial=0), part.precision, MOST_NOISE))

    def _terms(self, part: Smooth, point: Point) -> Array:
        """The size of each of its values, against which their noise is measured."""
        if isinstance(part, NonlinearRows):
            centre = np.atleast_1d(part.function(point.x))
            return np.abs(centre) + point.rows.norms[part.span][: centre.size]
        if part in self.rules:  # Its slopes may be nothing but noise.
            return np.array([self._size(abs(point.f))])
        return np.abs([point.f]) + np.abs(point.gradient * point.rows.units).max()


def is_finite(point: Point) -> bool:
    return point.rows.finite and point.rows.size_of(point.gradient) < np.inf
