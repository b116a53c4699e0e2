"""Compare the user's derivatives with differences, and locate the entries that disagree."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import first_non_finite
from .._native.differences.lengths import bounded_offsets
from ..model import Array, Indices
from ..model.blocks import NonlinearRows, Objective
from ..model.findings import Cause, Finding
from ..model.matrices import as_csr, entry_rows
from ..thresholds import EPS, SINGLE
from .first_order import Differentiator

STEP = 1e-5  # units, the length of a probe
TOLERANCE = 1e-4  # relative: a slip in a formula is far above this, and a difference's error below
CLEARANCE = 1e-3  # a point nearer to an inequality is moved inwards, so that probes fit
UNEVEN = np.sqrt([0, 0.3, 1, 2, 4, 7, 11, 16])  # steps; even ones may fall in with the rounding
SCATTERS = 8  # the weights of the difference add up to 4, and few probes understate the noise
OF_LARGEST = 1e-8  # the share of the largest entry by which a difference may be off
OF_BEND = 1e-3  # the same, of its second difference
FLOOR = 1e-15  # an absolute error that is always allowed


@dataclass(frozen=True)
class Mismatch:
    """An entry of a derivative that differences contradict. A gradient's `row` is None."""

    function: str
    row: int | None
    column: int
    given: float
    estimated: float

    def __str__(self) -> str:
        entry = self.column if self.row is None else f"{self.row}, {self.column}"
        return f"{self.function}[{entry}] is {self.given:.6g}, but should be {self.estimated:.6g}"


@dataclass(frozen=True)
class Claim:
    """That `matrix` is the derivative of `function`, which may be called where `admits`."""

    name: str
    function: Callable[[Array], Any]
    matrix: Any
    admits: Callable[[Array], bool]
    is_gradient: bool = False


class Checker:
    """Tests blocks of columns along a random direction, and halves the blocks that fail."""

    def __init__(self, derivatives: Differentiator, values: Array) -> None:
        self.derivatives, problem = derivatives, derivatives.problem
        self.x, rows = values[: problem.n], derivatives.rows_at(values)
        #: The functions that could not be probed along some variable.
        self.skipped: set[str] = set()
        if derivatives.feasible and rows.finite and problem.size > problem.n:
            inward = derivatives.interior.direction(problem, values, rows, 1e-2)[0]
            inside = self.x + inward * (CLEARANCE / max(rows.size_of(inward), 1))
            nearest = min(distance.min() for distance in rows.coordinate_bounds())
            if nearest < CLEARANCE and problem.admits(inside):
                self.x = inside
        lengths = STEP * rows.units * derivatives.random.uniform(0.5, 1, problem.n)
        self.steps = bounded_offsets(self.x, 4 * lengths, *derivatives.bounds, 1)[0] / 4

    def claims(self, second: bool) -> Iterator[Claim]:
        problem = self.derivatives.problem
        yield from self._objective_claims(problem.objective, second)
        for block in problem.nonlinear:
            if not block.guarded:
                yield from self._row_claims(block, second)

    def _objective_claims(self, objective: Objective, second: bool) -> list[Claim]:
        if objective.scheme is not None:
            return []
        x, admits = self.x, self.derivatives.admits
        claims = [Claim("jac", objective.value, objective.gradient(x)[None], admits, True)]
        if second and objective.hessian is not None:
            name = objective.hessian.name
            claims.append(Claim(name, objective.gradient, objective.hessian_at(x), admits))
        return claims

    def _row_claims(self, block: NonlinearRows, second: bool) -> list[Claim]:
        jacobian, admits = block.jacobian, self.derivatives.within_bounds
        if jacobian is None:
            return []
        claims = [Claim(jacobian.name, block.function, as_csr(*jacobian(self.x)), admits)]
        if second and block.hessian is not None:
            y = self.derivatives.random.uniform(0.5, 1.5, block.size)

            def gradient(x: Array) -> Array:
                pattern, entries = jacobian(x)
                return pattern.transposed_times(entries, y)

            claims.append(Claim(block.hessian.name, gradient, block.hessian_at(self.x, y), admits))
        return claims

    def _wrong_rows(self, claim: Claim, columns: Indices) -> tuple[Indices, Array, Array]:
        """The rows that disagree along these columns, with the given and estimated slopes."""
        step = np.zeros(self.x.size)
        step[columns] = self.steps[columns]
        probes = [np.clip(self.x + k * step, *self.derivatives.bounds) for k in (0, 1, 2, 4)]
        if not (step.any() and all([claim.admits(probe) for probe in probes])):
            self.skipped |= {claim.name} if step.any() else set()
            return columns[:0], step, step
        f0, f1, f2, f4 = [np.atleast_1d(claim.function(probe)) for probe in probes]
        with np.errstate(all="ignore"):
            fine, rough = (4 * f1 - f2 - 3 * f0) / 2, (4 * f2 - f4 - 3 * f0) / 4
            given = np.ravel(claim.matrix @ step)
            largest = np.abs(fine[np.isfinite(fine)]).max(initial=0)
            noise = 100 * EPS * np.abs(f0) + OF_LARGEST * largest
            noise += 4 * np.abs(fine - rough) + OF_BEND * np.abs(f2 - 2 * f1 + f0)
            agrees = np.abs(given - fine) <= TOLERANCE * np.abs(fine) + noise + FLOOR
            if not agrees.all():
                noise += self._scatter(claim, step)
                agrees |= np.abs(given - fine) <= TOLERANCE * np.abs(fine) + noise
            length = step[columns[0]]
            return np.flatnonzero(~agrees & np.isfinite(fine)), given / length, fine / length

    def _scatter(self, claim: Claim, step: Array) -> Array | float:
        """What the noise of the values, as from single precision, may do to a difference."""
        probes = [np.clip(self.x + t * step, *self.derivatives.bounds) for t in UNEVEN]
        if not all([claim.admits(probe) for probe in probes]):
            return 0.0
        table = np.array([np.atleast_1d(claim.function(probe)) for probe in probes])
        parabolas, changes = np.vander(UNEVEN, 3), table - table[0]
        scatter = np.abs(changes - parabolas @ np.linalg.pinv(parabolas) @ changes).max(axis=0)
        # A value too coarse to change over the probes shows no scatter.
        single = (table == table.astype(np.float32)).all(axis=0)
        single &= np.frexp(table[0])[0] * 2**16 % 1 != 0  # and not just a round number
        return SCATTERS * np.maximum(scatter, single * SINGLE / 2 * np.abs(table[0]))

    def mismatches(self, claim: Claim, blocks: int, most: int) -> list[Mismatch]:
        n, found = self.x.size, list[Mismatch]()
        pending = np.array_split(np.arange(n), min(blocks, n))[::-1]
        while pending and len(found) < most:
            columns = pending.pop()
            rows, given, estimated = self._wrong_rows(claim, columns)
            if rows.size and columns.size > 1:
                pending += np.array_split(columns, 2)[::-1]
                continue
            for row in rows[: most - len(found)].tolist():
                label = None if claim.is_gradient else row
                slopes = float(given[row]), float(estimated[row])
                found.append(Mismatch(claim.name, label, int(columns[0]), *slopes))
        return found


def quick_check(derivatives: Differentiator, values: Array) -> str:
    """A sentence on the first wrong first derivative, in a few calls; or nothing."""
    checker = Checker(derivatives, values)
    for claim in list(checker.claims(second=False)):
        if found := checker.mismatches(claim, blocks=4, most=1):
            return f"A derivative looks wrong: {found[0]}. Run fsqpfast.check_derivatives."
    return ""


def bad_derivative(derivatives: Differentiator, values: Array, f: float) -> Finding | None:
    """The first derivative that is not finite at a point."""
    problem, point = derivatives.problem, derivatives.point_at(values, f)
    if (bad := first_non_finite(point.rows.entries)) >= 0:
        return Finding(
            Cause.UNDEFINED_JACOBIAN, problem.n + int(entry_rows(point.rows.pattern)[bad])
        )
    if (bad := first_non_finite(point.gradient)) >= 0:
        return Finding(Cause.UNDEFINED_GRADIENT, bad, amount=point.gradient[bad])
    return None
