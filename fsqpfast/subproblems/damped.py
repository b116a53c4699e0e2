"""The QP of a Gauss-Newton step: min g'd + d'(J'J + S + damping D^2)d / 2 within the rows.

D has the columns' scales, and S is a second-order term. A small model is held by its spectrum,
which comes from J itself and so keeps the digits that J'J would lose.
"""

from math import sqrt
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgeqrf, dsyevd

from .._kernels import Outcome, Pattern, Point, Solution, inner
from .._native.differences.admission import within_bounds
from .._native.linalg.gram import Gram
from .._native.linalg.spectrum import Spectrum
from ..model import Array
from ..model.matrices import Assembler, as_csr, as_rows, full_pattern, is_full
from ..model.residuals import Squares
from ..thresholds import (
    EPS,
    FADING,
    FIRST_FALL,
    HUGE,
    LEAST_PROXIMAL,
    POOR_CUT,
    ROUNDINGS,
    ROUNDOFF,
    SMALL_PROBLEM,
    SOME_GAIN,
    TINY,
)
from .quadratic import Curvature, Subproblem

SPECTRAL_SHARE = 0.3  # of non-zeros in J, from which it is treated as dense
LEAST_DAMPING = 1e-14  # keeps J'J definite in spite of its rounding


def dense(matrix: Any) -> Array:
    """Of an array, a sparse matrix or sparse rows."""
    if type(matrix) is np.ndarray:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), matrix.shape).toarray()


class DampedQp:
    """`load` a point, `add` any second-order terms, and `solve` for one damping after another."""

    #: The least damping.
    floor = 0.0
    #: The share of the radius that a damped step must reach, or else be found again.
    slack = SOME_GAIN

    def __init__(self, qp: Subproblem, limits: tuple[Array, Array]) -> None:
        size, self.is_bounded = limits[0].size, bool(np.count_nonzero(np.isfinite(limits)))
        self.qp, self.sides, self.multipliers = qp, np.zeros(size, np.int8), np.zeros(size)

    def load(self, point: Point, squares: Squares, scales: Array, accuracy: float) -> None:
        self.point, self.scales, self.gradient = point, scales, point.gradient

    @property
    def pattern(self) -> Pattern:
        """Where the Hessian may be non-zero."""
        return full_pattern(self.scales.size, self.scales.size)

    def add(self, terms: list[Any], insist: bool) -> bool:
        """Returns whether the sum is convex. If it is not, the terms are dropped; or with
        `insist`, what can be kept of them is."""
        raise NotImplementedError

    def is_definite(self) -> bool:
        """Whether J clearly has full rank."""
        raise NotImplementedError

    def along(self, d: Array) -> float:
        """The curvature along d, without the damping."""
        raise NotImplementedError

    def _damp(self, damping: float) -> None:
        raise NotImplementedError

    def solve(self, damping: float) -> Solution:
        self._damp(damping)
        self.qp.pose(self.gradient, *self.point.rows.step_bounds())
        found = self.qp.solve(self.multipliers, self.sides)
        if found.solved:
            self.multipliers, self.sides = found.multipliers, found.sides
        return found

    def response(self, force: Array) -> Array:
        """The step that this gradient alone would give, along the last solution's binding rows."""
        free = np.where(self.sides != 0, 0, np.inf)
        self.qp.pose(force, -free, free)
        return self.qp.least_squares(0.0, self.sides).step

    def stiffness(self, d: Array) -> float:
        """For the last solution d, the damping that would halve |D d|, were 1 / |D d| linear."""
        force = self.scales**2 * d
        return inner(force, d) / max(-inner(force, self.response(force)[: d.size]), TINY)


class SpectralQp(DampedQp):
    """In the variables D x, the model has the eigenvalues `values`, and the gradient `forces` along
    the eigenvectors V. A step d has the parts V'D d along those, and is D^-1 V times its parts."""

    _spectrum: Spectrum | None = None

    def load(self, point: Point, squares: Squares, scales: Array, accuracy: float) -> None:
        super().load(point, squares, scales, accuracy)
        pattern, entries = squares.pattern, squares.entries
        if not is_full(pattern):
            entries = as_csr(pattern, entries).toarray().ravel()
        self._spectrum = self._spectrum or Spectrum(pattern.rows, scales.size)
        singular, self._basis, self._cobasis, parts = self._spectrum.of(
            entries, scales, squares.values
        )
        # A singular value within the Jacobian's error shows no direction of descent.
        largest, smallest = singular.item(0), singular.item(-1)
        least = ROUNDINGS * accuracy * largest
        self._has_full_rank = smallest > sqrt(least * largest)
        if smallest <= least:
            singular[singular <= least] = 0
        self._take(singular * singular, singular * parts)

    def _take(self, values: Array, forces: Array) -> None:
        self.values = self._definite = values
        self.forces = forces
        if np.count_nonzero(values) < values.size:
            self._definite = np.where(values > 0, values, LEAST_PROXIMAL)

    def add(self, terms: list[Any], insist: bool) -> bool:
        extra = self._basis @ sum([dense(term) for term in terms]) @ self._basis.T
        if not np.isfinite(extra).all():
            return False
        values, vectors, _ = dsyevd(extra + np.diag(self.values))
        is_convex = bool(values[0] > ROUNDINGS * EPS * values[-1])
        if is_convex or insist:
            self._basis, self._cobasis = vectors.T @ self._basis, vectors.T @ self._cobasis
            sizes = np.abs(values)
            self._take(np.maximum(sizes, EPS * sizes.max()), self.forces @ vectors)
        return is_convex

    def is_definite(self) -> bool:
        return self._has_full_rank

    def along(self, d: Array) -> float:
        parts = self._cobasis.dot(d)
        return inner(parts * parts, self.values)

    def _damp(self, damping: float) -> None:
        n, root = self.scales.size, np.sqrt(self._damped)[:, None] * self._cobasis
        factor = np.ascontiguousarray(np.triu(dgeqrf(root)[0]))
        factor *= np.sign(factor.diagonal())[:, None]
        self.gradient = self.forces.dot(self._cobasis)
        curvature = Curvature(full_pattern(n, n), factor.ravel(), True, True)
        self.qp.load(curvature, self.point.rows, self.gradient)

    def solve(self, damping: float) -> Solution:
        """Where there are only bounds and none blocks the step, the spectrum has the answer."""
        self._damped = self._definite + damping if damping else self._definite
        self._parts: Array | None = None
        if self.sides.size == self.scales.size:
            parts = self.forces / self._damped
            step = -parts.dot(self._basis)
            if not self.is_bounded or within_bounds(step, self.point.rows.step_bounds()):
                self._parts, self.sides = parts, np.zeros(step.size, np.int8)
                return Solution(Outcome.SOLVED, step, np.zeros(step.size), self.sides)
        return super().solve(damping)

    def response(self, force: Array) -> Array:
        if self._parts is None:
            return super().response(force)
        return -(self._basis.dot(force) / self._damped).dot(self._basis)

    def stiffness(self, d: Array) -> float:
        if (parts := self._parts) is None:
            return super().stiffness(d)
        return inner(parts, parts) / max(inner(parts, parts / self._damped), TINY)


class SparseQp(DampedQp):
    """A row of J that would fill J'J stays apart, as a border of the KKT matrix."""

    floor, slack = LEAST_DAMPING, POOR_CUT
    _gram: Gram | None = None
    _assembler: Assembler | None = None
    #: The last multiple of D^2 that made a sum convex.
    _shift = 0.0

    def load(self, point: Point, squares: Squares, scales: Array, accuracy: float) -> None:
        super().load(point, squares, scales, accuracy)
        pattern, n = squares.pattern, scales.size
        if self._gram is None or self._gram.source is not pattern:
            lengths = np.diff(pattern.start).astype(float)
            self._apart = lengths**2 > ROUNDINGS * max(pattern.entries, n)
            self._gram = Gram(pattern, self._apart.view(np.uint8))
        self._border: tuple[Any, ...] = ()
        if rank := int(np.count_nonzero(self._apart)):
            self._border = (
                as_csr(pattern, squares.entries)[self._apart].toarray(),
                np.ones(rank),
                rank,
            )
        self._take(self._gram.pattern, self._gram.entries(squares.entries))

    @property
    def pattern(self) -> Pattern:
        return self.curvature.pattern

    def _take(self, pattern: Pattern, entries: Array) -> None:
        if self._assembler is not None:  # One pattern serves with and without the further terms.
            pattern, entries = self._assembler.assemble([as_rows(pattern, entries)])
        self._use(Curvature(pattern, entries, False, True, *self._border))

    def _use(self, curvature: Curvature) -> None:
        self.curvature = curvature
        self.qp.load(curvature, self.point.rows, self.gradient)

    def add(self, terms: list[Any], insist: bool) -> bool:
        plain, n = self.curvature, self.scales.size
        self._assembler = self._assembler or Assembler((n, n), symmetric=True)
        total = self._assembler.assemble([as_rows(plain.pattern, plain.entries), *terms])
        if np.isfinite(total[1]).all():
            self._use(Curvature(*total, False, True, *self._border))
            self._damp(self.floor)
            if self.qp.is_convex():
                return True
            shift = max(self._shift / FIRST_FALL, LEAST_PROXIMAL)
            while insist and shift < HUGE:
                self._damp(shift)
                if self.qp.is_convex():
                    self._shift, diagonal = shift, sparse.diags_array(2 * shift * self.scales**2)
                    total = self._assembler.assemble([as_rows(*total), diagonal.tocsr()])
                    self._use(Curvature(*total, False, True, *self._border))
                    return False
                shift *= FADING
        self._take(plain.pattern, plain.entries)
        return False

    def is_definite(self) -> bool:
        """Two steps of inverse iteration find the least curvature."""
        if self._damping != self.floor:
            self._damp(self.floor)
        d = np.random.default_rng(0).normal(size=self.scales.size)
        for _ in range(2):
            d = self.scales * self.response(self.scales * d / (np.linalg.norm(d) + TINY))[: d.size]
        return bool(np.linalg.norm(d) * ROUNDOFF < 1)

    def along(self, d: Array) -> float:
        return self.curvature.along(d)

    def _damp(self, damping: float) -> None:
        self._damping = damping
        self.qp.shift(damping * self.scales**2)


def is_spectral(pattern: Pattern) -> bool:
    """Whether a Jacobian is small or dense enough for its singular values to be found."""
    size = pattern.rows * pattern.columns
    small = pattern.columns <= SMALL_PROBLEM and size <= SMALL_PROBLEM**3
    return small or (
        pattern.entries > SPECTRAL_SHARE * size and 2 * pattern.rows >= pattern.columns
    )
