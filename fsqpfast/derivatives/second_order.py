"""The Lagrangian's Hessian: the user's matrices, plus the rest by coloured products."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._kernels import Pattern, first_non_finite, largest_product
from .._native.differences.lengths import bounded_offsets
from .._native.differences.responses import Response
from ..model import Point
from ..model.blocks import NonlinearRows, Objective, Smooth
from ..model.inputs import Array, Mask, vector
from ..model.matrices import (
    SMALL,
    Assembler,
    as_csr,
    as_rows,
    full_pattern,
    is_full,
    pattern_of,
    transpose,
)
from ..subproblems.quadratic import Curvature
from ..thresholds import EPS, FAIR_SHARE, FAR, FAR_OFF, TINY
from .coloured import Groups, misses_entries, star_colours, star_groups
from .first_order import WORTH_DETECTING, Differentiator
from .quasi_newton import HessianModel
from .sparsity import DENSE_ROW, Budget, NoPattern, changed, confirm_symmetric, detect

Terms = Literal["lagrangian", "objective", "rows"]

MOST_HESSIAN_CALLS = 150  # calls a Hessian, beyond which a secant model is cheaper
MOST_DETECTIONS = 4  # a pattern that still grows after them is taken as it is
EXACT_STEP = 1e-7  # units, for differences of a given gradient that is accurate to rounding
DETECTION_STEPS = (1e-4, 1e-6, 1e-8)  # units: the longest that stays feasible shows most
ASYMMETRY = 1e-2  # of the largest entry: more is no error of rounding or of differences
MOST_DEPTH = 300  # probe lengths: a base point further inside has another Hessian


def probe_length(derivatives: Differentiator, point: Point) -> float:
    """The share of the smooth lengths that balances truncation against the gradients' error."""
    if derivatives.rules:
        return min(max([rule.noise for rule in derivatives.rules.values()]) ** 0.25, FAIR_SHARE)
    size = abs(point.f) + largest_product(point.gradient, point.rows.units) + TINY
    return min(max(EXACT_STEP, (derivatives.problem.objective.noise / size) ** 0.5), FAR)


class NewtonHessian(HessianModel):
    """With `differences`, functions' own Hessians are ignored. With `sparse_only`, a Hessian
    that needs many colours is refused, so it must be asked for through `attempt`."""

    def __init__(
        self,
        derivatives: Differentiator,
        pattern: Pattern | None,
        differences: bool = False,
        sparse_only: bool = False,
    ) -> None:
        self.derivatives, n = derivatives, derivatives.problem.n
        self.ignore_given, self.most_colours = differences, MOST_HESSIAN_CALLS if sparse_only else n
        self.assembler = Assembler((n, n), symmetric=True)
        if derivatives.traced and n * n <= SMALL:  # Its KKT matrix is then factored with pivoting.
            self.assembler.pattern = full_pattern(n, n)
        self._choose_name()
        self.pattern, self.groups = pattern, None if pattern is None else star_groups(pattern)
        self.detections = 0 if pattern is None else MOST_DETECTIONS
        self.last: Curvature | None = None
        #: The most that the objective and its change over a unit have been.
        self.size = 1.0
        #: The calls that detecting one function's pattern may make.
        self.budget = np.inf

    def rebind(self, derivatives: Differentiator) -> None:
        self.derivatives = derivatives
        self._choose_name()

    def _choose_name(self) -> None:
        differenced = any(map(self._is_differenced, self.derivatives.problem.smooth_parts))
        self.name = "fd" if differenced else "exact"

    def _is_differenced(self, part: Smooth) -> bool:
        return self.ignore_given or not self.derivatives.has_hessian(part)

    def _given(self, part: Smooth, x: Array, y: Array) -> Any:
        if isinstance(part, NonlinearRows):
            return part.hessian_at(x, y[part.span])
        assert isinstance(part, Objective)
        return part.hessian_at(x)

    def at(self, point: Point, y: Array) -> Curvature:
        return _granted(self.attempt("lagrangian", point, y))

    def of_objective(self, point: Point) -> Curvature:
        return _granted(self.attempt("objective", point, np.zeros(point.values.size)))

    def of_rows(self, point: Point, y: Array, plus: Curvature | None) -> Curvature:
        return _granted(self.attempt("rows", point, y, plus))

    def attempt(
        self, terms: Terms, point: Point, y: Array, plus: Curvature | None = None
    ) -> Curvature | NoPattern:
        """The Hessian of these terms, or why it is refused."""
        problem, whole = self.derivatives.problem, terms == "lagrangian"
        if self.name == "exact" and problem.model.hessian_pattern is not None and plus is None:
            rows = None if terms == "objective" else y
            return problem.model.hessian_at(point.x, terms != "rows", rows)
        parts = problem.smooth_parts[:1] if terms == "objective" else problem.smooth_parts
        parts = [part for part in parts if not (terms == "rows" and part.guarded)]
        found = self._sum(parts, point, y, plus) or (self.last if whole else plus)
        found = found or Curvature(problem.diagonal, np.zeros(problem.n))
        if whole and isinstance(found, Curvature):
            self.last = found
        return found

    def _sum(
        self, parts: list[Smooth], point: Point, y: Array, plus: Curvature | None
    ) -> Curvature | NoPattern | None:
        """These parts' Hessians, added up. None if no probes are feasible and finite."""
        matrices, implicit, whole = [], {}, self.derivatives.problem.lagrangian_hessian
        if whole is not None and len(parts) == 2 and self.name == "exact":
            rows = self.derivatives.problem.nonlinear[0]
            matrices, parts = [whole.read(whole.raw(point.x, y[rows.span].copy()))], []
        known = [] if plus is None else [plus]
        if self.derivatives.traced and not self.ignore_given:
            matrices += self.derivatives.traced_hessians(parts, point.x, y)
            parts = [part for part in parts if part.hessian or self._is_differenced(part)]
        for part in parts:
            given = None if self._is_differenced(part) else self._given(part, point.x, y)
            if given is None or isinstance(given, LinearOperator):
                implicit[part] = given
            else:
                matrices.append(given)
        if implicit:
            if not isinstance(found := self._by_products(implicit, point, y), tuple):
                return found
            known.append(Curvature(*found))
            if self.assembler.pattern is None and not matrices and known[0].pattern is found[0]:
                return Curvature(found[0], found[1] if plus is None else found[1] + plus.entries)
        return self._symmetric_sum([*matrices, *(as_rows(c.pattern, c.entries) for c in known)])

    def _symmetric_sum(self, matrices: list[Any]) -> Curvature:
        pattern, entries = self.assembler.assemble(matrices)
        if first_non_finite(entries) >= 0:  # as on a bound, where x^1.5 has no second derivative
            entries = np.where(np.isfinite(entries), entries, 0)
        mean = pattern.mirror_mean(entries)
        assert mean is not None
        if mean[1] > ASYMMETRY and _is_triangle(pattern, entries):
            raise ValueError("hess must return the whole symmetric matrix, not one triangle")
        return Curvature(pattern, mean[0])

    def _base(self, point: Point, relative: float, guarded: bool) -> tuple[Array, Array] | None:
        """A point near x, and steps from it that may all be taken without leaving the interior."""
        derivatives, rows = self.derivatives, point.rows
        problem, x = derivatives.problem, point.x
        lengths = relative * derivatives.smooth_lengths(rows.units)
        if guarded and derivatives.feasible and problem.size > problem.n:
            # A probe moves many variables, so a row may change by many times its norm.
            swing = rows.pattern.times(np.abs(rows.entries), rows.units) / rows.norms[problem.n :]
            swing[~problem.inequalities[problem.n :]] = 0
            slack = np.minimum(point.values - problem.lower, problem.upper - point.values)
            tight = slack[problem.n :] < 2 * relative * swing * rows.norms[problem.n :]
            if (tight & (swing > 0)).any():
                depth = 3 * relative * swing[tight].max()
                p = derivatives.interior.direction(problem, point.values, rows, 30 * depth)[0]
                shrink = min(1.0, MOST_DEPTH * relative / max(depth * rows.size_of(p), TINY))
                x, lengths = np.clip(x + shrink * depth * p, *derivatives.bounds), shrink * lengths
                if not derivatives.admits(x):
                    return None
        return x, bounded_offsets(x, lengths, *derivatives.bounds, 1)[0]

    def _gradient(self, part: Smooth, x: Array, y: Array) -> Array:
        derivatives = self.derivatives
        if part.guarded and not derivatives.admits(x):
            return np.full(x.size, np.nan)
        if isinstance(part, NonlinearRows):
            if affine := derivatives.affine.get(part):
                return affine.pattern.transposed_times(affine.entries, y[part.span])
            pattern, entries = derivatives.block_jacobian(part, x)
            return pattern.transposed_times(entries, y[part.span])
        assert isinstance(part, Objective)
        if part.scheme is None:
            return part.gradient(x)
        values = derivatives.problem.values_at(x)
        return derivatives.point_at(values, part.value(x)).gradient

    def _response(self, parts: dict[Smooth, Any], base: Array, y: Array) -> tuple[Response, Array]:
        """Also returns the size of the gradients that are differenced."""
        terms: list[tuple[Callable[[Array], Array], Array | None]] = []
        size = np.zeros(base.size)
        for part, operator in parts.items():
            if operator is None:
                before = self._gradient(part, base, y)
                terms.append((partial(self._gradient, part, y=y), before))
                size += np.abs(before)
            else:
                terms.append((partial(_product, operator, part.name), None))
        return Response(terms, base, self.derivatives.bounds), size

    def _by_products(
        self, parts: dict[Smooth, Any], point: Point, y: Array
    ) -> tuple[Pattern, Array] | NoPattern | None:
        if self.pattern is None and isinstance(grew := self._detect(parts, point), NoPattern):
            return grew
        differenced = [part for part, operator in parts.items() if operator is None]
        first = probe_length(self.derivatives, point)
        guarded, whole_units = any(p.guarded for p in differenced), (point.x, point.rows.units)
        for relative in (first, first / 30, first / 1000):
            placed = self._base(point, relative, guarded) if differenced else whole_units
            if placed is None:
                continue
            base, steps = placed
            if differenced and not self.derivatives.rules:
                steps = self._shortened(steps, base, point)
            response, size = self._response(parts, base, y)
            while True:
                assert self.pattern is not None and self.groups is not None
                groups = self.groups
                self._prefetch(differenced, groups, base, steps)
                table = response.table(steps, groups.colours, groups.count)
                if first_non_finite(table.ravel()) >= 0:
                    break
                entries = groups.entries(table, steps)
                grew = self._misses(entries, response, steps, size) and self._detect(parts, point)
                if grew is not True:
                    return grew or (self.pattern, entries)
        return None

    def _shortened(self, steps: Array, base: Array, point: Point) -> Array:
        """Shorten the probes where the last Hessian changes the gradient wholly within a unit, as
        it does near a pole or far from the origin."""
        units = point.rows.units
        self.size = max(self.size, abs(point.f) + largest_product(point.gradient, units))
        if self.last is None:
            return steps
        bends = self.last.pattern.dominance_deficit(self.last.entries, units)[1] * units**2
        shares = np.maximum(self.size / (bends + TINY), np.abs(base) / units / FAR_OFF)
        return (base + steps * np.minimum(shares, 1)) - base

    def _prefetch(self, parts: list[Smooth], groups: Groups, base: Array, steps: Array) -> None:
        """Let the workers make the probes' calls, whose values then come from the cache."""
        derivatives, bounds = self.derivatives, self.derivatives.bounds
        if derivatives.mapper is None:
            return
        probes = [np.clip(groups.probe(base, steps, c), *bounds) for c in range(groups.count)]
        for part in parts:
            if part.scheme is None:
                function = part.jacobian or part.function
                function.capacity = max(function.capacity, groups.count + 2)
                admitted = [x for x in probes if not part.guarded or derivatives.admits(x)]
                function.many(admitted, derivatives.mapper)

    def _misses(self, entries: Array, response: Response, steps: Array, size: Array) -> bool:
        assert self.pattern is not None
        if self.detections >= MOST_DETECTIONS or is_full(self.pattern):
            return False
        step = steps * self.derivatives.random.uniform(0.2, 1, steps.size)
        return misses_entries(self.pattern, entries, step, response(step), 1e3 * EPS * size.max())

    def _detect(self, parts: dict[Smooth, Any], point: Point) -> bool | NoPattern:
        """Grow the pattern by what probes near this point show. Returns whether it grew."""
        self.detections += 1
        n = point.x.size
        union = self.pattern or self.derivatives.problem.diagonal
        for part in reversed(parts):  # a row's Jacobian makes its pattern the cheaper one to find
            found = NoPattern.DENSE if n < WORTH_DETECTING else self._pattern_of(part, point)
            if isinstance(found, NoPattern):
                if found is NoPattern.COSTLY or (self.most_colours != n and n >= WORTH_DETECTING):
                    return found
                union = full_pattern(n, n)
                break
            union = union.union(found)
        if self.pattern is not None and union.entries == self.pattern.entries:
            return False
        self.pattern = union.union(transpose(union)[0])
        if (colours := star_colours(self.pattern, self.most_colours)) is None:
            return NoPattern.DENSE
        self.groups = star_groups(self.pattern, colours)
        return True

    def _pattern_of(self, part: Smooth, point: Point) -> Pattern | NoPattern:
        derivatives, n = self.derivatives, point.x.size
        candidates = None
        if isinstance(part, NonlinearRows):  # a row couples only the variables that it holds
            rows = derivatives.block_jacobian(part, point.x)[0]
            if np.diff(rows.start).max(initial=0) <= DENSE_ROW:
                candidates = pattern_of(as_csr(rows).T @ as_csr(rows))
        if part in derivatives.rules and self._is_differenced(part):
            # Differences of differences are too noisy to show zeros.
            return candidates or NoPattern.DENSE
        y = derivatives.random.uniform(0.5, 1, point.values.size)
        for relative in DETECTION_STEPS:
            if (placed := self._base(point, relative, part.guarded)) is None:
                continue
            weights = derivatives.random.uniform(0.25, 0.5, (2, n))
            base = np.clip(placed[0] + weights[0] * placed[1], *derivatives.bounds)
            steps = weights[1] * placed[1]
            if not part.guarded or (derivatives.admits(base) and derivatives.admits(base + steps)):
                break
        else:
            return NoPattern.DENSE
        given = None if self._is_differenced(part) else self._given(part, base, y)
        response, size = self._response({part: given}, base, y)

        def changes(columns: Mask) -> Mask:
            return changed(size, size + response(steps * columns))

        budget = Budget(self.budget)
        found = confirm_symmetric(changes, candidates, budget) if candidates else NoPattern.DENSE
        return detect(changes, n, n, True, budget) if found is NoPattern.DENSE else found


def _product(operator: LinearOperator, name: str, step: Array) -> Array:
    return vector(operator @ step, f"a product with {name}'s Hessian", step.size)


def _granted(found: Curvature | NoPattern) -> Curvature:
    assert isinstance(found, Curvature)  # only a model that is `sparse_only` refuses
    return found


def _is_triangle(pattern: Pattern, entries: Array) -> bool:
    matrix = as_csr(pattern, entries).tocoo()
    above = (matrix.row < matrix.col)[matrix.data != 0]
    below = (matrix.row > matrix.col)[matrix.data != 0]
    return bool(above.any() != below.any())
