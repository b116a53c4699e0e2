"""Models of the Lagrangian's Hessian that learn from the change in its gradient."""

from typing import Any

import numpy as np

from .._kernels import bfgs_update, largest_product
from ..model import Array, Point
from ..model.matrices import as_csr, diagonal_pattern, full_pattern
from ..subproblems.quadratic import Curvature
from ..thresholds import LEAST_PROXIMAL

MOST_BFGS = 1000  # variables, beyond which a dense factor's updates cost too much
DAMPING = 0.2  # Powell's: the least share of the model's curvature that a pair may show
SR1_COSINE = 1e-6  # between the step and the miss, below which the update would be huge
FIRST_SHRINK = 1e-2  # the most that the first update scales down, since its guess is rough
SHRINK = 0.5  # the most that a later one does
GROWTH = 2.0  # the most that one scales up, while most directions have yet to be measured
MISJUDGED = 1e6  # times the first model's curvature, which shows that its gradient was only noise


class HessianModel:
    """The Hessian of f + y'c, or a model of it."""

    name: str

    def at(self, point: Point, y: Array) -> Curvature:
        raise NotImplementedError

    def of_objective(self, point: Point) -> Curvature | None:
        """The objective's own Hessian, or None if the model cannot tell it from the rows'."""
        return None

    def of_rows(self, point: Point, y: Array, plus: Curvature) -> Curvature:
        """The Hessian of y'c, added to a matrix that takes the objective's place."""
        return plus

    def update(self, old: Point, new: Point, y: Array) -> None:
        """Learn from a step."""

    def reset(self) -> bool:
        """Forget what was learnt. Returns whether there was anything."""
        return False

    def give_way(self) -> bool:
        """No step gains, perhaps at a kink, so start a secant model afresh if there can be one."""
        return self.reset()

    def rebind(self, derivatives: Any) -> None:
        """Serve another solve of a problem with the same shape."""

    def state(self) -> Any:
        """What was learnt, for a warm start."""
        return None

    def restore(self, state: Any) -> None:
        """Take up another run's `state`."""


def secant_pair(old: Point, new: Point, y: Array) -> tuple[Array, Array]:
    return new.rows.secant(new.gradient, old.rows, old.gradient, y)


def first_diagonal(point: Point) -> Array:
    """The curvature at which the steepest variable moves by one unit."""
    return (largest_product(point.gradient, point.rows.units) or 1.0) / point.rows.units**2


def convex_factor(curvature: Curvature, point: Point) -> Array:
    """The Cholesky factor of a matrix whose eigenvalues have the sizes of this one's.

    They are taken with the diagonal scaled to one, so that no variable's units hide another.
    """
    matrix = as_csr(curvature.pattern, curvature.entries).toarray()
    diagonal = np.abs(matrix.diagonal())
    roots = np.sqrt(np.where(diagonal > 0, diagonal, first_diagonal(point)))
    values, vectors = np.linalg.eigh(matrix / np.outer(roots, roots))
    sizes = np.maximum(np.abs(values), LEAST_PROXIMAL)
    factor = np.linalg.qr((vectors * np.sqrt(sizes)).T)[1] * roots
    return factor * np.sign(factor.diagonal())[:, None]


class _Dense(HessianModel):
    def __init__(self, n: int) -> None:
        self.pattern = full_pattern(n, n)
        self.matrix: Array | None = None
        self.updates = 0

    def reset(self) -> bool:
        learnt, self.matrix, self.updates = self.updates > 0, None, 0
        return learnt

    def state(self) -> Any:
        return None if self.matrix is None else self.matrix.copy()

    def restore(self, state: Any) -> None:
        if np.shape(state) == (self.pattern.rows, self.pattern.rows):
            self.matrix, self.updates = np.array(state, float, order="C"), 1


class Bfgs(_Dense):
    """Powell's damped BFGS; `matrix` is the Cholesky factor. Unless `scaled`, it starts from I."""

    name = "bfgs"

    def __init__(self, n: int, scaled: bool = True) -> None:
        super().__init__(n)
        self.scaled = scaled

    def at(self, point: Point, y: Array) -> Curvature:
        if self.matrix is None:
            diagonal = first_diagonal(point) if self.scaled else np.ones(point.x.size)
            self.matrix = np.diag(np.sqrt(diagonal))
        return Curvature(self.pattern, self.matrix.ravel(), factored=True, convex=True)

    def update(self, old: Point, new: Point, y: Array) -> None:
        if self.matrix is None:
            return
        shrink = growth = 1.0
        s, change = secant_pair(old, new, y)
        if self.scaled:
            shrink = SHRINK if self.updates else FIRST_SHRINK
            growth = GROWTH if 0 < self.updates < old.x.size / 2 else 1.0
            if not self.updates and s @ change > MISJUDGED * np.square(self.matrix @ s).sum():
                growth = np.inf
        self.updates += bfgs_update(self.matrix, s, change, shrink, growth)


class Sr1(_Dense):
    """The symmetric rank-one update, skipped when it would be nearly singular or huge."""

    name = "sr1"

    def at(self, point: Point, y: Array) -> Curvature:
        if self.matrix is None:
            self.matrix = np.diag(first_diagonal(point))
        return Curvature(self.pattern, self.matrix.ravel())

    def update(self, old: Point, new: Point, y: Array) -> None:
        if self.matrix is None:
            return
        (s, change), units = secant_pair(old, new, y), new.rows.units
        miss = change - self.matrix @ s
        if abs(miss @ s) > SR1_COSINE * np.linalg.norm(miss * units) * np.linalg.norm(s / units):
            self.matrix += np.outer(miss, miss / (miss @ s))
            self.updates += 1


class LimitedBfgs(HessianModel):
    """The last few damped pairs, in the compact form D + sum(b b') - sum(a a')."""

    name = "lbfgs"
    MEMORY = 6

    def __init__(self, n: int) -> None:
        self.pattern = diagonal_pattern(n)
        self.pairs: list[tuple[Array, Array]] = []
        self.curvature: Curvature | None = None

    def at(self, point: Point, y: Array) -> Curvature:
        if self.pairs:
            (s, change), metric = self.pairs[-1], point.rows.units**-2.0
            diagonal = metric * np.sqrt((change @ (change / metric)) / (s @ (s * metric)))
        else:
            diagonal = first_diagonal(point)
        count = len(self.pairs)
        columns, signs = np.zeros((2 * count, diagonal.size)), np.repeat([1.0, -1.0], count)
        for k, (s, change) in enumerate(self.pairs):
            image = diagonal * s + (signs * (columns @ s)) @ columns
            if s @ image > 0:
                columns[k] = change / np.sqrt(s @ change)
                columns[count + k] = image / np.sqrt(s @ image)
        self.curvature = Curvature(
            self.pattern, diagonal, convex=True, low_rank=columns, signs=signs, rank=2 * self.MEMORY
        )
        return self.curvature

    def update(self, old: Point, new: Point, y: Array) -> None:
        model = self.curvature
        if model is None:
            return
        s, change = secant_pair(old, new, y)
        image = model.times(s)
        curvature, secant = s @ image, s @ change
        if curvature > 0:
            if secant < DAMPING * curvature:
                share = (1 - DAMPING) * curvature / (curvature - secant)
                change = image + (change - image) * share
            self.pairs = [*self.pairs[1 - self.MEMORY :], (s, change)]

    def reset(self) -> bool:
        learnt, self.pairs = bool(self.pairs), []
        return learnt

    def state(self) -> Any:
        return list(self.pairs)

    def restore(self, state: Any) -> None:
        self.pairs = [pair for pair in state if np.shape(pair) == (2, self.pattern.rows)]
