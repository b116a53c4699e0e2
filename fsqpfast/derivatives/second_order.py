"""The Lagrangian's Hessian: the user's matrices, plus the rest by coloured products."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._kernels import Pattern, colour_stars, first_non_finite, plan_recovery
from ..problem.blocks import NonlinearRows, Objective, Smooth
from ..problem.functions import EPS
from ..problem.inputs import Array, Mask, vector
from ..problem.matrices import (
    Assembler,
    as_csr,
    as_rows,
    diagonal_pattern,
    full_pattern,
    is_full,
    pattern_of,
)
from ..problem.problem import Point
from ..subproblems.quadratic import Curvature
from .coloured import Groups, bounded_offsets, misses_entries
from .first_order import WORTH_DETECTING, Differentiator
from .quasi_newton import HessianModel
from .sparsity import LONG_ROW, changed, confirm, detect

#: The change in a gradient that a step causes.
Response = Callable[[Array], Array]

MOST_COLOURS = 150
MOST_DETECTIONS = 4


class DenseHessian(Exception):
    """The Hessian has no pattern that would make differences cheap."""


class CostlyPattern(DenseHessian):
    """Detecting the pattern would take more calls than its budget."""


def star_groups(pattern: Pattern, most: int) -> Groups:
    colours = None
    if not is_full(pattern):
        colours = colour_stars(pattern, 2 * LONG_ROW, most)
    elif pattern.rows <= most:
        colours = np.arange(pattern.rows, dtype=np.intc)
    if colours is None:
        raise DenseHessian
    return Groups(colours, int(colours.max()) + 1, *plan_recovery(pattern, colours))


class NewtonHessian(HessianModel):
    """With `differences`, functions' own Hessians are ignored. With `sparse_only`, a Hessian
    that needs many colours raises `DenseHessian`."""

    def __init__(
        self,
        derivatives: Differentiator,
        pattern: Pattern | None,
        differences: bool = False,
        sparse_only: bool = False,
    ) -> None:
        self.derivatives, n = derivatives, derivatives.problem.n
        self.ignore_given, self.most_colours = differences, MOST_COLOURS if sparse_only else n
        self.name = "fd" if any(map(self._is_differenced, self._parts())) else "exact"
        self.assembler = Assembler((n, n), symmetric=True)
        self.pattern, self.groups = pattern, None if pattern is None else star_groups(pattern, n)
        self.detections = 0 if pattern is None else MOST_DETECTIONS
        self.last: Curvature | None = None
        #: The calls that detecting one function's pattern may make.
        self.budget = np.inf

    def rebind(self, derivatives: Differentiator) -> None:
        self.derivatives = derivatives

    def _parts(self) -> list[Smooth]:
        return [self.derivatives.problem.objective, *self.derivatives.problem.nonlinear]

    def _is_differenced(self, part: Smooth) -> bool:
        return self.ignore_given or part.hessian is None

    def _given(self, part: Smooth, x: Array, y: Array) -> Any:
        if isinstance(part, NonlinearRows):
            return part.hessian_at(x, y[part.span])
        assert isinstance(part, Objective)
        return part.hessian_at(x)

    def at(self, point: Point, y: Array) -> Curvature:
        self.last = self._sum(self._parts(), point, y) or self.last or self._flat()
        return self.last

    def of_objective(self, point: Point) -> Curvature:
        return self._sum(self._parts()[:1], point, np.zeros(point.values.size)) or self._flat()

    def of_rows(self, point: Point, y: Array, plus: Curvature | None) -> Curvature:
        parts = [part for part in self._parts() if not part.guarded]
        return self._sum(parts, point, y, plus) or plus or self._flat()

    def _flat(self) -> Curvature:
        problem = self.derivatives.problem
        return Curvature(problem.diagonal, np.zeros(problem.n))

    def _sum(
        self, parts: list[Smooth], point: Point, y: Array, plus: Curvature | None = None
    ) -> Curvature | None:
        """These parts' Hessians, added up. None if there is no room for probes."""
        matrices, implicit, known = [], {}, [] if plus is None else [plus]
        for part in parts:
            given = None if self._is_differenced(part) else self._given(part, point.x, y)
            if given is None or isinstance(given, LinearOperator):
                implicit[part] = given
            else:
                matrices.append(given)
        if implicit:
            if (found := self._by_products(implicit, point, y)) is None:
                return None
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
        if mean[1] > 1e-2 and _is_triangle(pattern, entries):
            raise ValueError("hess must return the whole symmetric matrix, not one triangle")
        return Curvature(pattern, mean[0])

    def _base(self, point: Point, relative: float, guarded: bool) -> tuple[Array, Array] | None:
        """A point near x, and steps from it that may all be taken without leaving the interior."""
        derivatives, rows = self.derivatives, point.rows
        problem, x = derivatives.problem, point.x
        lengths = relative * rows.units
        if guarded and derivatives.feasible and problem.size > problem.n:
            # A probe moves many variables, so a row may change by many times its norm.
            swing = rows.pattern.times(np.abs(rows.entries), rows.units) / rows.norms[problem.n :]
            swing[~problem.inequalities[problem.n :]] = 0
            room = np.minimum(point.values - problem.lower, problem.upper - point.values)
            tight = room[problem.n :] < 2 * relative * swing * rows.norms[problem.n :]
            if (tight & (swing > 0)).any():
                depth = 3 * relative * swing[tight].max()
                p = derivatives.interior.direction(problem, point.values, rows, 30 * depth)[0]
                shrink = min(1.0, 300 * relative / max(depth * rows.size_of(p), 1e-300))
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
        bounds, n = self.derivatives.bounds, base.size
        before = {p: self._gradient(p, base, y) for p, given in parts.items() if given is None}

        def response(step: Array) -> Array:
            probe, total = np.clip(base + step, *bounds), np.zeros(n)
            for part, operator in parts.items():
                if operator is None:
                    after = self._gradient(part, probe, y)
                    with np.errstate(invalid="ignore"):
                        total += after - before[part]
                else:
                    total += vector(operator @ step, f"a product with {part.name}'s Hessian", n)
            return total

        return response, sum((np.abs(g) for g in before.values()), start=np.zeros(n))

    def _by_products(
        self, parts: dict[Smooth, Any], point: Point, y: Array
    ) -> tuple[Pattern, Array] | None:
        if self.pattern is None:
            self._detect(parts, point)
        differenced = [part for part, operator in parts.items() if operator is None]
        first = 1e-4 if any(part.scheme for part in differenced) else 1e-7
        guarded, whole_units = any(p.guarded for p in differenced), (point.x, point.rows.units)
        for relative in (first, first / 30, first / 1000):
            placed = self._base(point, relative, guarded) if differenced else whole_units
            if placed is None:
                continue
            base, steps = placed
            response, size = self._response(parts, base, y)
            while True:
                assert self.pattern is not None and self.groups is not None
                groups = self.groups
                self._prefetch(differenced, base, steps)
                table = np.array(
                    [response(steps * (groups.colours == c)) for c in range(groups.count)]
                )
                if not np.isfinite(table).all():
                    break
                entries = groups.entries(table, steps)
                if not self._misses(entries, response, steps, size) or not self._detect(
                    parts, point
                ):
                    return self.pattern, entries
        return None

    def _prefetch(self, parts: list[Smooth], base: Array, steps: Array) -> None:
        """Let the workers make the probes' calls, whose values then come from the cache."""
        derivatives, groups = self.derivatives, self.groups
        if derivatives.mapper is None or groups is None:
            return
        probes = [
            np.clip(groups.probe(base, steps, c), *derivatives.bounds) for c in range(groups.count)
        ]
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

    def _detect(self, parts: dict[Smooth, Any], point: Point) -> bool:
        """Grow the pattern by what probes near this point show. Returns whether it grew."""
        self.detections += 1
        n = point.x.size
        union = as_csr(self.pattern or diagonal_pattern(n))
        for part in parts:
            found = None if n < WORTH_DETECTING else self._pattern_of(part, point)
            if found is None:
                if n > self.most_colours or (self.most_colours != n and n >= WORTH_DETECTING):
                    raise DenseHessian
                union = as_csr(full_pattern(n, n))
                break
            union = union + as_csr(found)
        if self.pattern is not None and union.nnz == self.pattern.entries:
            return False
        self.pattern = pattern_of(union + union.T)
        self.groups = star_groups(self.pattern, self.most_colours)
        return True

    def _pattern_of(self, part: Smooth, point: Point) -> Pattern | None:
        derivatives, n = self.derivatives, point.x.size
        candidates = None
        if isinstance(part, NonlinearRows):  # a row couples only the variables that it holds
            jacobian = as_csr(derivatives.block_jacobian(part, point.x)[0])
            if np.diff(jacobian.indptr).max(initial=0) <= LONG_ROW:
                candidates = pattern_of(jacobian.T @ jacobian)
        if part.scheme in ("2-point", "3-point") and self._is_differenced(part):
            return candidates  # differences of differences are too noisy to show zeros
        y = derivatives.random.uniform(0.5, 1, point.values.size)
        for relative in (1e-4, 1e-6, 1e-8):
            if (placed := self._base(point, relative, part.guarded)) is None:
                continue
            weights = derivatives.random.uniform(0.25, 0.5, (2, n))
            base = np.clip(placed[0] + weights[0] * placed[1], *derivatives.bounds)
            steps = weights[1] * placed[1]
            if not part.guarded or (derivatives.admits(base) and derivatives.admits(base + steps)):
                break
        else:
            return None
        given = None if self._is_differenced(part) else self._given(part, base, y)
        response, size = self._response({part: given}, base, y)

        def changes(columns: Mask) -> Mask:
            return changed(size, size + response(steps * columns))

        left = self.budget

        def afford(calls: int, rounds: int) -> None:
            nonlocal left
            if calls * rounds > left:
                raise CostlyPattern
            left -= calls

        found = None if candidates is None else confirm(changes, candidates, 1, n, afford)
        return found or detect(changes, n, n, symmetric=True, afford=afford)


def _is_triangle(pattern: Pattern, entries: Array) -> bool:
    matrix = as_csr(pattern, entries).tocoo()
    above = (matrix.row < matrix.col)[matrix.data != 0]
    below = (matrix.row > matrix.col)[matrix.data != 0]
    return bool(above.any() != below.any())
